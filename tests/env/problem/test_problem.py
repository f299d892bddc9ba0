import codecs
import math
import pickle
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect.live.pilot import as_toml
from simselect.studies.random_problems import random_task
from simselect_env import Problem, ProblemError, Task

TEXT = """family = "normal"
annual_rate = 0.1
minutes_per_replication = 20
fallback = -2.5
max_replications = 5400

[[alternatives]]
name = "Café"
count = 2
prior_mean = 0.0
prior_samples = 4
sigma = 1e7

[[alternatives]]
prior_mean = 3
prior_sd = 2.0
sigma = 6
cost = 1
"""


def read(tmp_path, data):
    path = tmp_path / "problem.toml"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return Problem.from_file(path)


def test_a_file_gives_the_problem_that_it_describes(tmp_path):
    problem = read(tmp_path, TEXT)
    assert problem.names == ("Café1", "Café2", "3")
    assert problem.discount_rate == pytest.approx(3.805175e-6, rel=1e-6)
    assert [(arm.samples, arm.sd, arm.cost) for arm in problem.arms] == [(4, 5e6, 0), (4, 5e6, 0), (9, 2, 1)]
    assert (problem.fallback, problem.max_replications, problem.stop_now) == (-2.5, 5400, 3)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("sigma", "Sigma").replace("normal", "Normal").replace("alternatives", "Alternatives"),
        TEXT.replace('"normal"', "“normal”").replace(" = ", "\xa0= ").replace("-2.5", "−2.5"),
        "version = 1\n" + TEXT.replace("5400", "5.4e3"),
    ],
)
def test_files_as_people_save_them_read_the_same(tmp_path, data):
    assert read(tmp_path, data) == read(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 6", "sigmma = 6", "alternative 2: unknown key 'sigmma': did you mean 'sigma'"),
        ("sigma = 6", "sigma = nan", "sigma = nan is not allowed"),
        ("sigma = 6", "sigma = -6", "sigma = -6 is not allowed: make it greater"),
        ("sigma = 6", "sigma = true", "sigma = True"),
        ("sigma = 6", "", "sigma is missing"),
        ("sigma = 6", "sigma = 6\nalpha = 2", "alpha does not belong to the normal family"),
        ("prior_sd = 2.0", "prior_sd = 2,5", "line 16.*decimal point"),
        ("prior_sd = 2.0", "prior_sd = 2.0\nprior_samples = 1", "exactly one of"),
        ("count = 2", "count = 1000", "limit is 1000"),
        ("prior_mean = 3", 'prior_mean = 3\nname = "café1"', "used 2 times"),
        ("annual_rate = 0.1", "annual_rate = 10", "write 10% as 0.10"),
        ("annual_rate = 0.1", "annual_rate = 0.1\ndiscount_rate = 0.1", "not both"),
        ("minutes_per_replication = 20", "", "needs minutes_per_replication"),
        ('"normal"', "normal", "double quotes"),
        ('"normal"', '"poisson"', "family = 'poisson'"),
        ("fallback = -2.5", 'fallback = "zero"', 'or "none"'),
        ("fallback = -2.5", "version = 2", "reads version 1"),
        (TEXT, "", "is empty"),
        (TEXT, "#" * 1_000_001, "limit of 1 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_names_the_key_and_the_mend(tmp_path, old, new, message):
    with pytest.raises(ProblemError, match=message):
        read(tmp_path, TEXT.replace(old, new))


def test_no_discount_needs_costs_or_a_deadline():
    free = {"prior_mean": 0, "prior_samples": 1, "sigma": 1}
    with pytest.raises(ProblemError, match="never ends"):
        Problem(discount_rate=0, alternatives=[free])
    assert Problem(discount_rate=0, max_replications=3, alternatives=[free]).floor == 0


def test_with_no_fallback_walking_away_is_never_stopping():
    alternative = {"prior_mean": -1, "prior_samples": 1, "sigma": 1, "cost": 2}
    problem = Problem(discount_rate=-math.log(0.9), fallback="none", alternatives=[alternative])
    assert (problem.stop_now, problem.walk_away) == (-1, pytest.approx(-20))


def test_a_problem_is_frozen(tmp_path):
    with pytest.raises(ValueError, match="frozen"):
        read(tmp_path, TEXT).fallback = 1.0


@given(st.integers(0, 10**6))
def test_a_problem_survives_every_round_trip(tmp_path_factory, seed):
    problem = random_task(seed).problem
    assert Problem(**problem.to_dict()) == pickle.loads(pickle.dumps(problem)) == problem
    assert read(tmp_path_factory.getbasetemp(), as_toml(problem)) == problem


@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text(max_size=6))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, at, cut, junk):
    try:
        found = read(tmp_path_factory.getbasetemp(), TEXT[:at] + junk + TEXT[at + cut :]).k
    except ProblemError as error:
        found = str(error).count("problem.toml")
    assert found >= 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('name = "' + '\\"' * 400_000, "not valid TOML"),
        ("name = " + "'a\" " * 200_000, "not valid TOML"),
        ("count = " + "9" * 5000, "line 19 has a number or a key that is far too long"),
        ("count = 0x" + "f" * 5000, "far too long"),
        ("a." * 200_000 + "a = 1", "far too long"),
        ('"a".' * 200_000 + "a = 1", "far too long"),
        ("count = " + "[" * 100_000, "nested too deeply"),
        ("count = " + "9" * 199, "count = 999.* is not allowed"),
        ('"\\u001b[2J" = 1', r"unknown key '\\x1b"),
    ],
    ids=lambda value: value[:12],
)
def test_a_monstrous_line_gets_a_short_message(tmp_path, line, message):
    with pytest.raises(ProblemError, match=message) as caught:
        read(tmp_path, TEXT + line)
    assert len(str(caught.value)) < len(str(tmp_path)) + 250


KEYS = [line.split(" = ")[0] for line in TEXT.splitlines() if " = " in line] + ["version", "parallel", "duration"]
ODD_VALUES = [
    "nan",
    "-inf",
    "1e999",
    "1e-320",
    "-1",
    "0",
    "9" * 150,
    "true",
    '""',
    '"1"',
    "[]",
    "[1]",
    "{}",
    "1979-05-27",
]


@pytest.mark.parametrize("key", sorted(set(KEYS)))
def test_any_value_of_any_key_is_read_or_refused(tmp_path, key):
    refused = 0
    for value in ODD_VALUES:
        changed, count = re.subn(rf"(?m)^{key} = .*", f"{key} = {value}", TEXT)
        try:
            assert Task(read(tmp_path, changed if count else f"{key} = {value}\n{TEXT}")).scale > 0
        except ProblemError:
            refused += 1
    assert refused > len(ODD_VALUES) / 2
