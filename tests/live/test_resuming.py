"""A run that was broken off ends as the unbroken one does, and its log loses nothing."""

import functools
import shutil

import numpy as np
import pytest

import simselect
from simselect.live.pilot import as_toml
from simselect_env import Problem, SimSelectError, SimulatorError

ARM = {"prior_mean": 0, "prior_samples": 1, "sigma": 1, "cost": 1e-4}
PROBLEM = Problem(discount_rate=1e-4, alternatives=[ARM | {"name": name} for name in ("=A", "B", "C")])
PILOT = {"=A": [0.5, 0.9, 0.1], "B": [0.4, 1.1], "C": [0.8, 0.3]}


def simulator(index, rng):
    return rng.normal((0.2, 1.0, -0.5)[index])


@pytest.fixture
def failing_after(breaking):
    return functools.partial(breaking, simulator)


def five_each(state):
    fewest = state.replications.argmin(axis=1)
    return np.where(state.replications.min(axis=1) < 5, 1 + fewest, state.stop())


def wandering(state):
    return np.where(state.discount > 0.998, 1 + (3 * state.uniform).astype(int), state.stop())


@pytest.mark.parametrize("given", [None, PILOT], ids=["from the prior", "after a pilot"])
@pytest.mark.parametrize(
    ("policy", "changes"),
    [
        *((policy, {}) for policy in ("pairwise", "one-stage", "ll-eock", "pretrained", five_each, wandering)),
        ("pairwise", {"parallel": 4}),
        ("pairwise", {"max_replications": 13}),
    ],
)
def test_a_resumed_run_ends_as_the_unbroken_one(failing_after, tmp_path, policy, changes, given):
    problem = PROBLEM.replace(**changes)
    whole = simselect.run(problem, simulator, policy, seed=1, results=given)
    new = whole.replications - sum(map(len, (given or {}).values()))
    assert new > 2
    for cut in (1, new // 2, new - 1):
        log = tmp_path / f"{cut}.csv"
        with pytest.raises(SimulatorError) as caught:
            simselect.run(problem, failing_after(cut), policy, seed=1, results=given, log=log)
        assert simselect.run(problem, simulator, policy, seed=1, results=caught.value.results) == whole
        assert simselect.run(problem, failing_after(new - cut), policy, seed=1, results=given, log=log) == whole
        assert simselect.run(problem, failing_after(0), policy, seed=1, log=log) == whole
        if given is None:  # stored and loaded again, the results have lost their order
            assert simselect.run(problem, simulator, policy, seed=1, results=dict(caught.value.results)) == whole


def test_a_resumed_run_keeps_its_count_towards_the_limit(failing_after, tmp_path):
    options = {"policy": five_each, "log": tmp_path / "log.csv", "max_replications": 6}
    with pytest.raises(SimulatorError):
        simselect.run(PROBLEM, failing_after(4), **options)
    assert simselect.run(PROBLEM, simulator, **options).replications == 6
    assert simselect.run(PROBLEM, simulator, **options).replications == 12


def test_results_in_an_unfinished_stage_count():
    assert simselect.run(PROBLEM.replace(parallel=4), simulator, "stop-now", results={"C": [9.0]}).alternative == "C"


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_log_cut_at_any_byte_resumes(tmp_path):
    log = tmp_path / "log.csv"
    whole = simselect.run(PROBLEM, simulator, five_each, log=log)
    written = log.read_bytes()
    for length in [*range(70), *range(len(written) - 4, len(written))]:
        log.write_bytes(written[:length])
        assert simselect.run(PROBLEM, simulator, five_each, log=log) == whole
        assert log.read_bytes() == written
    log.write_bytes(written[:-5])
    with pytest.warns(UserWarning, match="cut short"):
        simselect.run(PROBLEM, simulator, five_each, log=log)


def test_a_second_writer_is_refused(tmp_path):
    log = tmp_path / "log.csv"

    def starts_another(index, rng):
        with pytest.raises(SimSelectError, match="in use by another run"):
            simselect.run(PROBLEM, simulator, log=log)
        return simulator(index, rng)

    assert simselect.run(PROBLEM, starts_another, five_each, log=log).replications == 15
    assert len(log.read_text().splitlines()) == 1 + 15


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my notes", "not a log"),
        ("name,npv\nB,1\nB,2", "not a log"),
        ("alternative,value\nD,1\nD,2", "row 2: unknown alternative 'D'"),
        ("alternative,value\nB,1B,2\n", "row 2 is damaged"),
    ],
)
def test_another_file_is_left_as_it_is(tmp_path, text, message):
    log = tmp_path / "log.csv"
    log.write_text(text)
    with pytest.raises(SimSelectError, match=message):
        simselect.run(PROBLEM, simulator, log=log)
    assert log.read_text() == text


def test_a_log_of_format_1_resumes(failing_after, tmp_path, root):
    log = shutil.copy(root / "tests/data/run-log-format-1.csv", tmp_path)
    whole = simselect.run(PROBLEM, simulator, seed=1)
    resumed = simselect.run(PROBLEM, failing_after(whole.replications - 6), seed=1, log=log)
    assert (resumed.alternative, resumed.replications) == (whole.alternative, whole.replications)
    assert resumed.posterior_mean == pytest.approx(whole.posterior_mean)


def test_a_pilot_survives_ctrl_c_and_its_names_survive_the_log(failing_after, tmp_path):
    names, log = ["+10%", 'Night, "late"', "-"], tmp_path / "log.csv"
    with pytest.raises(KeyboardInterrupt) as caught:
        simselect.pilot(failing_after(7, KeyboardInterrupt), names, 4, log=log)
    assert sum(map(len, caught.value.results.values())) == 7
    resumed = simselect.pilot(failing_after(5), names, 4, log=log)
    assert resumed == simselect.pilot(simulator, names, 4) == simselect.read_data(log).results


def test_control_characters_in_names_spoil_neither_the_log_nor_the_problem_file(failing_after, tmp_path):
    names, log = ["\x1b[2Jred", "nul\0del\x7f", "two\r\nlines"], tmp_path / "log.csv"
    results = simselect.pilot(simulator, names, 4, log=log)
    assert all(line.isprintable() for line in log.read_text().splitlines())
    assert simselect.pilot(failing_after(0), names, 4, log=log) == results
    (tmp_path / "p.toml").write_text(as_toml(simselect.fit_problem(results, discount_rate=0.01)))
    assert simselect.read_data(log, Problem.from_file(tmp_path / "p.toml")).results == results
