import numpy as np
import pytest
from scipy import special

from simselect.live.model import gaussian_process as gp
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import Sample

LINE = np.linspace(0, 1, 21)[:, None]


def test_the_kernel_is_materns_of_order_five_halves():
    r = np.sqrt(5) * LINE[1:, 0] / 0.3
    expected = 2**-1.5 / special.gamma(2.5) * r**2.5 * special.kv(2.5, r)
    assert gp._Prior((0.3,), 0.0).covariance(LINE, np.arange(21))[0, 1:] == pytest.approx(expected)


def test_kriging_is_conditioning_with_a_vague_centre():
    covariance, visited = gp._Prior((0.3,), 0.1, 2.0).covariance(LINE, np.arange(21)), np.array([0, 4, 5, 17])
    y, error = np.array([3.0, 5.0, 4.0, -1.0]), np.array([0.1, 0.5, 0.2, 1.0])
    vague = covariance + 1e6
    gain = np.linalg.solve(vague[np.ix_(visited, visited)] + np.diag(error), vague[visited]).T
    mean, left = gp._conditioned(covariance, visited, y, error)
    assert mean == pytest.approx(gain @ y, abs=1e-4)
    assert left == pytest.approx(vague - gain @ vague[visited], abs=1e-4)


def test_the_pilot_spreads_out():
    assert gp.spread_out(LINE, 5, 10).tolist() == [10, 0, 20, 5, 15]


def errors_with_and_without_features(truth, seed):
    sample = Sample.of(np.random.default_rng(seed).normal(truth[:, None], 1, (21, 4)))
    return [np.square(Posterior(sample, features).mean - truth).mean() for features in (LINE, None)]


def test_neighbours_sharpen_a_smooth_surface():
    truth = np.sin(4 * LINE[:, 0])
    sharing, alone = np.mean([errors_with_and_without_features(truth, seed) for seed in range(10)], axis=0)
    assert sharing < 0.5 * alone


def test_features_that_say_nothing_cost_little():
    rng = np.random.default_rng(0)
    found = [errors_with_and_without_features(rng.normal(0, 0.7, 21), seed) for seed in range(1, 21)]
    sharing, alone = np.mean(found, axis=0)
    assert sharing < 1.15 * alone
