"""Any names and values, written in each shape, are read back exactly or are refused."""

import csv

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import simselect
from simselect.live.log import open_log
from simselect.live.reading.words import fold, is_identifier
from simselect_env import SimSelectError

AWKWARD = ["Batch", "Sim 1", "Sim 2", "Run", "Seed", "Mean", "Total", "Max", "None", "NA", "TRUE", "2026-03-01", "1.0"]
AWKWARD += ["2.5", "7", "Day 1", "Time", "=A1", "-5%", "a, b", 'say "x"', "x;y", "# 1", "value", "Scenario", "Ünï"]
NAMES = st.sampled_from(AWKWARD) | st.text(st.characters(categories=["L", "N", "P"]), min_size=1, max_size=6)
VALUES = st.floats(-1e9, 1e9) | st.integers(0, 500).map(float)
RESULTS = st.lists(
    st.tuples(NAMES.filter(lambda name: name[0] != "'"), st.lists(VALUES, min_size=4, max_size=4)),
    min_size=2,
    max_size=4,
    unique_by=lambda pair: fold(pair[0]),
).map(dict)


def tidy(results):
    return [["Scenario", "Replication", "Profit"]] + [
        [name, number, value] for name, values in results.items() for number, value in enumerate(values, 1)
    ]


def own(results):
    return [["alternative", "value"]] + [[name, value] for name, _, value in tidy(results)[1:]]


def columns(results):
    return [["Replication", *results]] + [[n, *row] for n, row in enumerate(zip(*results.values(), strict=True), 1)]


def rows(results):
    return [["Design", "Run 1", "Run 2", "Run 3", "Run 4"]] + [[name, *values] for name, values in results.items()]


FLAGS = {tidy: {}, own: {}, columns: {"designs_in": "columns"}, rows: {"designs_in": "rows"}}


@pytest.mark.parametrize("shape", FLAGS)
@settings(max_examples=60)
@given(results=RESULTS, delimiter=st.sampled_from(",;\t"))
def test_a_table_comes_back(tmp_path_factory, shape, results, delimiter):
    # The one exception: whole numbers under a heading such as Seed are taken as seeds if unlike the rest.
    seeds = [name for name, values in results.items() if is_identifier(name) and all(map(float.is_integer, values))]
    assume(shape is not columns or not seeds)
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(shape(results))
    assert simselect.read_data(path, decimal="point", **FLAGS[shape]).results == results
    try:
        unflagged = simselect.read_data(path).results
    except SimSelectError:
        return
    assert unflagged == results


@given(results=RESULTS)
def test_a_frame_comes_back(results):
    header, *body = tidy(results)
    assert simselect.read_data(pd.DataFrame(body, columns=header)).results == results


@given(results=RESULTS, paired=st.booleans())
def test_a_log_comes_back(tmp_path_factory, results, paired):
    path = tmp_path_factory.mktemp("log") / "log.csv"
    with open_log(path, list(results), paired=paired) as log:
        for number in range(4):
            for index, values in enumerate(results.values()):
                log.append(index, number, values[number])
    assert simselect.read_data(path).results == results
