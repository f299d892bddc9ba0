import numpy as np
import pytest

import simselect
from simselect.live.model.beliefs import Beliefs
from simselect.live.model.evidence import independent
from simselect.live.model.sample import Sample
from simselect.live.model.terms import Terms
from simselect.live.model.value_of_information import gain_from_going_on, normal_risk, plausible_spread
from simselect.studies.calibration import Instance
from simselect_baselines import posterior_eoc, posterior_pics
from simselect_env import Problem


@pytest.mark.parametrize("fallback", ["none", 1e6, 1e6 + 3])
@pytest.mark.parametrize("sds", [(1, 1, 1), (0.002, 1, 5), (30, 0.03, 1)])
def test_the_risk_of_a_normal_problem_agrees_with_the_general_integrals(sds, fallback):
    designs = [
        {"prior_mean": 1e6 + mean, "prior_sd": sd, "sigma": 1, "cost": 1}
        for mean, sd in zip((1, 0.5, -2), sds, strict=True)
    ]
    problem = Problem(discount_rate=0, fallback=fallback, alternatives=designs)
    sd = np.array(sds, float)
    beliefs = Beliefs(sd, 1e6 + np.array([1, 0.5, -2]), sd**2, sd)
    expected = (posterior_pics(problem), posterior_eoc(problem))
    assert normal_risk(beliefs, problem.fallback) == pytest.approx(expected, abs=1e-5)  # the step's square


def test_the_gain_for_one_design_is_near_the_optimum():
    design = {"prior_mean": 0.1, "prior_samples": 4, "sigma": 1, "cost": 1e-3}
    optimal = simselect.advise(Problem(discount_rate=0, alternatives=[design]), {})
    beliefs = Beliefs(*np.array([[4.0], [0.1], [0.25], [1.0]]), known=True)
    gain = gain_from_going_on(beliefs, Terms(np.array([1e-3]), np.zeros(1), 0.0), optimal.expected_opportunity_cost)
    assert optimal.method == "optimal"
    assert gain.value == pytest.approx(optimal.value_of_going_on, abs=4 * gain.error)


def test_the_plausible_spread_of_two_designs_has_a_closed_form():
    """Their difference d has the variance e₁ + e₂ + 2τ², so τ² = (d²/z² − e₁ − e₂)/2."""
    found = independent(Sample.of([[1.0, 2.0, 3.5], [9.0, 11.0, 10.5]]))
    expected = np.sqrt((np.ptp(found.mean) ** 2 / 1.959964**2 - found.error.sum()) / 2)
    assert plausible_spread(found, 0.05) == pytest.approx(expected, rel=1e-4)
    assert plausible_spread(found, 1e-30) == 0


def test_the_range_allows_that_near_equals_gain_nothing():
    advice = Instance("Near equals", 1).advice(1e-3)
    low, high = advice.value_of_going_on_range
    assert low < 0 < advice.value_of_going_on <= high
    assert "So it may gain nothing." in str(advice)
