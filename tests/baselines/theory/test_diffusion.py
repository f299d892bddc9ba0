import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import simselect_baselines as theory
from simselect.studies.paper import setting
from simselect.studies.paper.setting import arm
from simselect_baselines.gaussian import expected_excess, psi
from simselect_baselines.single import normal
from simselect_env import Arm, SimSelectError

# s, b1(s) and B1(0, s), computed apart from this project and given to seven digits.
TABLE = np.array(
    [
        (0.01, 0.007053585, 0.002588469),
        (0.1, 0.06910953, 0.02486019),
        (1, 0.6079361, 0.1953213),
        (10, 4.111293, 1.008435),
        (100, 21.14631, 3.776608),
        (1e4, 353.3571, 39.81251),
        (1e6, 4609.502, 398.9219),
    ]
)


def test_the_standard_problem_matches_the_table():
    np.testing.assert_allclose(theory.standard_boundary(TABLE[:, 0]), TABLE[:, 1], rtol=1e-6)
    np.testing.assert_allclose(theory.standard_value(0, TABLE[:, 0]), TABLE[:, 2], rtol=1e-6)
    assert isinstance(theory.standard_boundary(1), float)
    assert isinstance(theory.standard_value(0, 1), float)


@pytest.mark.parametrize("s", [1e-3, 0.3, 5e6])
def test_the_standard_value_matches_backward_induction(s):
    """A second method: decide on a grid of times, and extrapolate in its spacing."""
    t = 1e9
    one, edge = Arm("normal", 0.0, t, math.sqrt(t * s), 0.0, 1 / (s * t)), theory.standard_boundary(s)
    scale, points = min(t, 1 / one.rate), edge * np.array([-0.5, 0, 0.3])
    values = []
    for share in (0.002, 0.004, 0.008):
        counts = scale * np.expm1(np.arange(0, math.log(25 / one.rate / scale), share))
        solved = normal.solve_at(one, 0.0, counts)
        values.append([solved.gain(w) + max(w, 0) for w in points])
    # The error has terms in the spacing to the powers 1 and 3/2.
    limit = np.linalg.solve([[1, h, h**1.5] for h in (1, 2, 4)], values)[0]
    np.testing.assert_allclose(theory.standard_value(points, s), limit, rtol=1e-5)


@given(st.floats(-3, 6.7))
def test_value_matching_and_smooth_pasting(log_s):
    s = 10**log_s
    edge = theory.standard_boundary(s)
    excess = theory.standard_value(edge * (1 - 1e-5), s) / (edge * (1 - 1e-5)) - 1
    assert 0 <= excess < 1e-7  # a kink would give 1e-5
    assert theory.standard_value(0.5 * edge, s) > 0.5 * edge


def test_it_is_sensible_far_beyond_the_solved_range():
    s = np.geomspace(1e-30, 1e30, 601)
    edge = theory.standard_boundary(s)
    assert (np.diff(edge) > 0).all()
    assert edge[0] == pytest.approx(1e-30 / math.sqrt(2), rel=1e-6)
    assert edge[-1] == pytest.approx(theory.brezzi_lai_boundary(1e30), rel=0.01)
    assert theory.standard_value(0, [1e-30, 1e30]) == pytest.approx(
        [edge[0] / math.e, 1e15 * stats.norm.pdf(0)], rel=1e-5
    )
    assert (theory.standard_boundary(0), theory.standard_value(-1, 0)) == (0, 0)
    with pytest.raises(SimSelectError, match="variance"):
        theory.standard_boundary(-1)


@pytest.mark.parametrize("z", [0.0, 1.5, 8.0, 19.9, 20.1, 35.0])
def test_psi_keeps_its_digits_in_the_tail(z):
    exact = stats.norm.pdf(z) * integrate.quad(lambda x: x * math.exp(-z * x - x * x / 2), 0, np.inf, epsrel=1e-13)[0]
    assert [psi(z), expected_excess(-z, 1.0)] == pytest.approx([exact] * 2, rel=1e-9, abs=0)


def test_the_papers_one_alternative_examples():
    """Each figure was computed apart from this project, and is held to its last digit."""
    assert theory.diffusion_value(arm()) == pytest.approx(1_993_772, abs=1)
    assert theory.diffusion_boundary(arm()) == pytest.approx(2.00262e7, abs=100)
    assert [theory.inverse_boundary(arm(), m) for m in (1e7, 1e6, 1e5)] == pytest.approx(
        [13.71, 665.7, 19_637], rel=4e-4
    )
    days = [theory.inverse_boundary(arm(cost=1.0), mean) / 72 for mean in (1e6, 1e5, 0)]
    assert days == pytest.approx([6.36, 44.2, 71.0], rel=1.2e-3)
    assert [setting.building_gain(mean, 4) for mean in (4e6, 0)] == pytest.approx([236_457, 1_694_546], abs=1)
    assert [setting.flexibility_gain(mean, 4) for mean in (0, 4e6)] == pytest.approx([25_272, 58_036], abs=1)
    for samples, threshold in ((1, 12.00e6), (4, 5.18e6)):
        assert setting.building_gain(threshold - 5e3, samples) > 0 > setting.building_gain(threshold + 5e3, samples)
    # In discrete time the value is 2 less.
    assert theory.flexible_stopping_gain(setting.problem(), 4380, 26_280 / 26) == pytest.approx(25_270, abs=1)


@pytest.mark.parametrize(
    ("level", "t", "formula", "optimum"),
    [(0, 1000, 109_442, 114_960), (0, 5120, 0, 39_190), (-2e5, 1000, -79_201, -80_215)],
)
def test_theorem_4_is_only_an_approximation(level, t, formula, optimum):
    assert theory.fallback_approximation(arm(level, t, 1.0), level) == pytest.approx(formula, abs=1)
    assert theory.solve_single(arm(level, t, 1.0), level).value == pytest.approx(optimum, rel=1e-4)


def test_the_named_approximations_err_as_known():
    assert theory.chick_gans_boundary(1 / 7) / theory.standard_boundary(1 / 7) == pytest.approx(1.032, abs=1e-3)
    assert theory.chick_gans_boundary(100.001) / theory.standard_boundary(100) == pytest.approx(0.918, abs=1e-3)
    assert theory.brezzi_lai_boundary([4, 9]) == pytest.approx([2 * 0.63 - 0.26, 3 * 0.77 - 0.58])


@given(st.floats(-2, 2), st.floats(0.5, 100), st.floats(0, 0.01), st.floats(1e-4, 0.1))
def test_lemma_3_is_a_lower_bound_and_the_inverse_inverts(mean, samples, cost, rate):
    one = Arm("normal", mean, samples, 1.0, cost, rate)
    assert max(mean, -cost / rate) <= theory.one_stage_bound(one) <= theory.diffusion_value(one) + 1e-9
    assert theory.inverse_boundary(one, theory.diffusion_boundary(one)) == pytest.approx(samples, rel=1e-6)
