import math
import os

import numpy as np
import pytest

import simselect
from simselect.scoring import evaluation, references
from simselect.scoring.solving import compute_reference
from simselect_env import SimSelectError, Task, Unsupported
from simselect_env.ids import SPECS


@pytest.mark.parametrize(
    "name", ["Normal5", "Bernoulli3", "Exponential3", "Mixed5", "Parallel10", "Table1K3", "UnknownSigma5"]
)
def test_the_precise_estimator_agrees_with_the_plain_one(name):
    precise, plain = (
        simselect.evaluate(name, "one-stage" if "Table" in name else "kg-star", 8000, estimator=kind)
        for kind in ("precise", "plain")
    )
    assert precise.regret == pytest.approx(plain.regret, abs=4 * plain.regret_se)
    assert precise.npv == pytest.approx(plain.npv, abs=4 * plain.npv_se)
    assert precise.npv_se < plain.npv_se / 3


def test_the_evaluator_plays_the_scalar_envs_episodes():
    task = Task.load("Glazebrook")
    env, policy, total, right, used = (
        task.make(payoff="true_mean"),
        simselect.load_policy("pairwise", task),
        0.0,
        0,
        0,
    )
    for episode in range(40):
        env.reset(seed=9 if episode == 0 else None)
        info = {}
        while not info:
            _, reward, _, _, info = env.step(policy(env.unwrapped.state)[0])
            total += reward * task.scale
        right, used = right + (info["choice"] == 1 + info["true_means"].argmax()), used + info["replications"]
    found = simselect.evaluate(task, policy, 40, 9, estimator="plain")
    assert (found.npv, found.pcs, found.days) == pytest.approx((total / 40, right / 40, used / 40 / 72), rel=1e-12)


@pytest.mark.parametrize("policy", ["random", "ll-eock", "pairwise", "kg-star", "hierarchical", "one-stage"])
def test_results_do_not_depend_on_workers_or_blocks(policy, monkeypatch):
    whole = simselect.evaluate("Normal5", policy, 700, workers=1, keep_episodes=True)
    monkeypatch.setattr(evaluation, "_BLOCK", 233)
    split = simselect.evaluate("Normal5", policy, 700, workers=3, keep_episodes=True)
    np.testing.assert_allclose(split.regrets, whole.regrets, atol=1e-14)
    assert (split.regret, split.regret_se) == pytest.approx(
        (whole.regrets.mean(), whole.regrets.std(ddof=1) / math.sqrt(700))
    )


def test_a_policy_that_never_stops_gets_a_finite_run():
    done = []
    found = simselect.evaluate(
        "Normal1", lambda state: np.ones(len(state), int), 20, estimator="plain", progress=done.append
    )
    assert (found.truncated, found.pcs, found.replications, sum(done)) == (1, 0, 2000, 20)
    assert found.npv == pytest.approx(0.001 / math.expm1(-0.01))


def test_misuse_is_refused():
    with pytest.raises(Unsupported, match="exact model"):
        simselect.evaluate("Queue5", "stop-now", 10, estimator="precise")
    with pytest.raises(SimSelectError, match="one for each episode"):
        simselect.evaluate("Normal1", lambda state: 1, 10)
    with pytest.raises(ValueError, match="read-only"):
        simselect.evaluate("Normal1", lambda state: state.mean.fill(9), 10)


@pytest.mark.parametrize("name", SPECS)
def test_each_shipped_reference_is_what_the_solvers_give(name):
    task = Task.load(name)
    shipped, fresh = simselect.solve(name), compute_reference(task, 100)
    # Processors differ in their last digits, and a root or a spline's knot may then move within its own tolerance.
    # That stays far below the stated error, and below 1e-8 of the stakes where none is stated.
    slack = 0.01 * shipped.error + 1e-8 * (shipped.perfect_information - shipped.stop_now)
    for key in ("upper", "exact", "error", "proven_lower", "stop_now", "perfect_information"):
        assert (getattr(shipped, key) or 0.0) == pytest.approx(getattr(fresh, key) or 0.0, abs=slack), key
    for key in ("implement_above", "fall_back_below"):  # roots are found to 1e-7 or so
        assert (getattr(shipped, key) or 0.0) == pytest.approx(getattr(fresh, key) or 0.0, rel=1e-6), key
    assert (shipped.kind, shipped.upper_method) == (fresh.kind, fresh.upper_method)
    # The shipped `lower` is from a longer simulation.
    ordered = [fresh.stop_now, fresh.proven_lower, shipped.lower, fresh.upper, fresh.perfect_information]
    assert np.diff(ordered).min() >= -slack


def test_a_problems_reference_is_remembered_and_a_damaged_copy_is_remade(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSELECT_CACHE", str(tmp_path))
    problem = Task.load("Normal1").problem
    first = references.solve(problem)
    with monkeypatch.context() as patch:
        patch.setattr("simselect.scoring.solving.compute_reference", lambda task: pytest.fail("computed again"))
        assert references.solve(problem) == first
    next(tmp_path.iterdir()).write_text('{"lower": ')
    assert references.solve(problem) == first
    monkeypatch.setenv("SIMSELECT_CACHE", "/dev/null/nowhere")
    assert references.solve(problem.replace(fallback=0.1)).exact > first.exact


@pytest.mark.parametrize(("setting", "threads"), [("1", 1), ("3", 3), ("64", 4), ("0", 4), ("2,1", 4), ("", 4)])
def test_the_default_threads_keep_to_omp_num_threads(monkeypatch, setting, threads):
    sizes = []

    def policy(state):
        sizes.append(len(state))
        return state.stop()

    policy.thread_safe = True
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    simselect.evaluate("Normal5", policy, 120, estimator="plain")
    assert sizes == [120 // threads] * threads
