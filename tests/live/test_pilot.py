import numpy as np
import pytest

import simselect
from simselect_env import SimSelectError


def test_a_pilot_gives_each_sigma():
    results = simselect.pilot(lambda index, rng: rng.normal(50, 1 + 9 * index), ["calm", "wild"], 2000)
    problem = simselect.fit_problem(results, discount_rate=0.01)
    assert [arm.scale for arm in problem.arms] == pytest.approx([1, 10], rel=0.065)  # 4 standard errors
    for bad, message in (([1, 2], "at least 4"), ([1] * 5, "every pilot result"), ("1234", "list of numbers")):
        with pytest.raises(SimSelectError, match=message):
            simselect.fit_problem({"A": bad}, discount_rate=0.01)


@pytest.mark.parametrize("spread", [0.3, 10.0])
def test_the_fitted_prior_has_the_designs_spread_and_not_the_noise(spread):
    means = np.random.default_rng(0).normal(7, spread, 200)
    results = simselect.pilot(lambda index, rng: rng.normal(means[index]), range(200), 10)
    arm = simselect.fit_problem(results, discount_rate=0.01).arms[0]
    assert arm.sd == pytest.approx(means.std(), rel=0.3)  # 3 standard errors, at the smaller spread
    assert arm.mean == pytest.approx(means.mean(), abs=0.07)


def test_a_constant_pilot_gets_a_pooled_sigma():
    problem = simselect.fit_problem({"safe": [4, 4, 4, 4], "bold": [9, -2, 7, 1]}, discount_rate=0.01)
    safe, bold = (arm.scale for arm in problem.arms)
    assert bold / 2 < safe < bold
