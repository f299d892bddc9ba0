"""Seeded properties: the order of the rows, and the place of a bad cell, never change how a table is read."""

import itertools
import random
import re

import pytest

from simselect import read_data
from simselect_env import SimSelectError

FACTORS = [
    {"Scenario": ["Old", "New", "Bold"]},
    {"plan": ["a", "b"]},
    {"Design": [1, 2, 3]},
    {"servers": [3, 5]},
    {"staff": [1, 2], "buffer": [5, 10]},
]


def draw_result(rng):
    digits, level = rng.choice([(2, 100), (1, 10), (None, 500), (None, 20)])
    return rng.choice([lambda: round(rng.gauss(level, level / 8), digits)] * 5 + [lambda: rng.randint(0, 1)])


def tidy_table(rng):
    factors, result, runs = rng.choice(FACTORS), draw_result(rng), rng.randint(3, 7)
    cases = list(itertools.product(*factors.values(), range(1, runs + 1)))
    columns = dict(zip([*factors, "Rep"], zip(*cases, strict=True), strict=True))
    if rng.random() < 0.4:
        del columns["Rep"]
    columns["Profit"] = [result() for _ in cases]
    extras = {"RunId": range(len(cases)), "Wait": [round(rng.uniform(1, 9), 2) for _ in cases]}
    extras["Seed"] = [rng.randrange(10**6) for _ in cases]
    columns = {name: cells for name, cells in extras.items() if rng.random() < 0.25} | columns
    return columns, rng.choice([{}, {"value": "Profit"}])


def wide_table(rng):
    result, runs = draw_result(rng), rng.randint(4, 14)
    first = rng.choice([{}, {}, {"Run": range(1, runs + 1)}, {"": range(runs)}, {"Day": range(10, 10 * runs + 1, 10)}])
    names = rng.choice([["Old", "New"], ["Control", "Treatment"], ["A", "B", "C"], ["Profit"]])
    return first | {name: [result() for _ in range(runs)] for name in names}, {}


def random_table(seed):
    rng = random.Random(seed)
    columns, options = rng.choice([tidy_table, wide_table])(rng)
    return rng, list(columns), [list(map(str, row)) for row in zip(*columns.values(), strict=True)], options


def outcome(path, header, rows, options):
    """The flags and each design's results, or the refusal less its row."""
    path.write_text("".join(",".join(row) + "\n" for row in (header, *rows)))
    try:
        data = read_data(path, **options)
    except SimSelectError as error:
        return re.sub(r"row \d+", "row", str(error))
    return data.flags, {name: sorted(values) for name, values in data.results.items()}


def test_the_order_of_the_rows_changes_nothing(tmp_path):
    read = 0
    for seed in range(150):
        rng, header, rows, options = random_table(seed)
        first = outcome(tmp_path / "t.csv", header, rows, options)
        for others in (rng.sample(rows, len(rows)), sorted(rows, key=lambda row: float(row[-1]))):
            assert outcome(tmp_path / "t.csv", header, others, options) == first, seed
        read += not isinstance(first, str)
    assert read > 100


@pytest.mark.parametrize("cell", ["failed", "#DIV/0!", "oops", "NA", ""])
def test_the_place_of_a_bad_cell_changes_nothing(tmp_path, cell):
    for seed in range(30):
        _, header, (bad, *rows), options = random_table(seed)
        if len(header) == 1 and cell == "oops":  # under a lone title, it could be the heading
            continue
        tables = ([*rows[:place], [*bad[:-1], cell], *rows[place:]] for place in (0, 1, 2, len(rows)))
        first, *others = (outcome(tmp_path / "t.csv", header, table, options) for table in tables)
        assert others == [first] * 3, seed
        assert isinstance(first, str) or cell in ("NA", ""), seed
