import math

import pytest

from simselect_baselines import generate_task
from simselect_env import Alternative, Problem
from simselect_env.families import FAMILIES

PROBLEMS = [generate_task(seed).problem for seed in range(1000)]


def test_every_key_and_family_is_drawn():
    assert {problem.family for problem in PROBLEMS} == set(FAMILIES)
    alternatives = [alternative for problem in PROBLEMS for alternative in problem.alternatives]
    for drawn, keys in ((PROBLEMS, Problem.model_fields), (alternatives, Alternative.model_fields)):
        fixed = {key for key in keys if len({getattr(one, key) for one in drawn}) == 1}
        assert fixed <= {"version", "count"}  # a built problem lists each copy


def test_the_twists_also_come_together():
    assert any(p.parallel > 1 and p.max_replications and p.stop_now < 0 for p in PROBLEMS)
    assert any(max(arm.sd for arm in p.arms) > 900 * min(arm.sd for arm in p.arms) for p in PROBLEMS)
    assert any(p.fallback is None and p.discount_rate == 0 for p in PROBLEMS)
    assert any(all(arm.mean + 3 * arm.sd < p.stop_now for arm in p.arms) for p in PROBLEMS)


def test_the_extended_generator_adds_slivers_vague_priors_and_step_limits():
    tasks = [generate_task(seed, extended=True) for seed in range(200)]
    assert any(task.problem.max_replications == 2 and task.arms[0].samples > 1e4 for task in tasks)
    assert any(task.arms[0].samples < 1e-4 for task in tasks)
    assert any(task.step_limit < 5 for task in tasks)


def test_a_released_seed_keeps_its_task():
    assert sum(problem.k for problem in PROBLEMS) == 5237
    assert sum(math.log(problem.arms[0].sd) for problem in PROBLEMS) == pytest.approx(3914.6888)


def test_the_extreme_generator_adds_heavy_tails_and_huge_levels():
    arms = [generate_task(seed, extreme=True).arms[0] for seed in range(300)]
    assert any(arm.freedom < 2.02 for arm in arms)
    assert any(arm.family == "exponential" and arm.samples < 1.1 for arm in arms)
    assert any(1e6 < abs(arm.mean) / arm.sd < 1e9 for arm in arms)
    assert any(abs(arm.mean) / arm.sd > 1e11 for arm in arms)
