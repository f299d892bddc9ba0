"""A log and given results are read by replication, and a log that cannot be trusted is refused."""

import builtins
import errno
import random

import numpy as np
import pandas as pd
import pytest

import simselect
from simselect_env import SimSelectError, SimulatorError

NAMES = ["Small", "Medium", "Large"]


def simulator(index, rng):
    return (100.0, 104.0, 90.0)[index] + rng.normal(0, 30) + rng.normal(0, 10, 3)[index]


def select(model=simulator, **options):
    return simselect.select(model, NAMES, cost=0.005, **options)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


def test_a_log_sorted_by_value_resumes_as_the_unbroken_run(breaking, log):
    whole = select()
    with pytest.raises(SimulatorError):
        select(breaking(simulator, whole.replications // 2), log=log)
    header, *rows = log.read_text().splitlines()
    log.write_text("\n".join([header, *sorted(rows, key=lambda row: float(row.split(",")[1])), ""]))
    assert select(results=simselect.read_data(log)).results == whole.results
    assert select(log=log) == whole


def test_a_shuffled_frame_is_paired_by_its_seeds():
    rows = [
        (name, seed, simulator(index, np.random.default_rng(seed)))
        for index, name in enumerate(NAMES)
        for seed in (70, 81, 92, 103)
    ]
    frame = pd.DataFrame(rows, columns=["design", "seed", "value"])
    assert select(results=frame.sample(frac=1, random_state=0)).results == select(results=frame).results


def test_a_row_that_was_deleted_is_run_again(breaking, log):
    whole = select(log=log)
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(lines[:4] + lines[5:]))
    assert select(breaking(simulator, 1), log=log) == whole


@pytest.mark.parametrize("common", [True, False])
def test_resuming_with_common_random_numbers_turned_over_is_refused(log, common):
    select(log=log, common_random_numbers=common)
    with pytest.raises(SimSelectError, match=f"give common_random_numbers={common}"):
        select(log=log, common_random_numbers=not common)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Small,1.5,1\nSmall,2.5,1\n", "row 3 is a second result for replication 1"),
        ("Small,1.5,\n", "row 2 is damaged"),
        ("Small,1.5,0\n", "row 2 is damaged"),
        ("Small,1.5,99000000\n", "too few before it"),
    ],
)
def test_a_wrong_replication_number_is_refused(log, rows, message):
    log.write_text("alternative,value,replication\n" + rows)
    with pytest.raises(SimSelectError, match=message):
        select(log=log)


def test_a_full_disk_hands_over_the_results(log, monkeypatch):
    calls = []

    def counted(index, rng):
        calls.append(index)
        return simulator(index, rng)

    def open_until_full(*arguments, **keywords):
        if len(calls) > 6:
            raise OSError(errno.ENOSPC, "No space left on device")
        return builtins.open(*arguments, **keywords)

    monkeypatch.setattr("simselect.live.log.open", open_until_full, raising=False)
    with pytest.raises(SimSelectError, match="No space left") as caught:
        select(counted, log=log)
    assert sum(map(len, caught.value.results.values())) == len(calls) == 7
    assert select(results=caught.value.results) == select()


@pytest.mark.parametrize(
    ("model", "mend"),
    [
        (lambda index, rng: random.Random(rng).random(), r"int\(rng.integers"),
        (lambda index, rng: np.random.RandomState(rng).rand(), r"int\(rng.integers"),
        (lambda index, rng: int(rng), r"int\(rng.integers"),
        (lambda index, rng: rng.randint(9), r"is a NumPy Generator"),
        (lambda index: 1.0, r"called as simulator\(index, rng\)"),
        (lambda index, rng: {"profit": 1.0, "wait": 2.0}, "The keys are 'profit', 'wait'"),
        (lambda index, rng: rng.normal(size=3), "one number for each call"),
        (lambda index, rng: None, "return statement"),
    ],
)
def test_a_simulator_of_another_form_is_told_the_mend(model, mend):
    with pytest.raises(SimulatorError, match=mend):
        select(model)
