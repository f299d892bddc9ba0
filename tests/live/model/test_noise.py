import numpy as np
import pytest
from scipy import optimize, stats

from simselect.live.model import noise


def moderated(variances, degrees):
    degrees = np.full(len(variances), float(degrees))
    return noise.moderated(np.asarray(variances) * degrees, degrees, np.full(len(variances), 1e-20))


def test_one_design_keeps_its_sample_variance():
    value, degrees = moderated([7.0], 4)
    assert (value[0], degrees[0]) == pytest.approx((7, 4), rel=1e-4)


def test_the_estimate_is_the_mode_of_the_posterior(monkeypatch):
    monkeypatch.setattr(noise, "_HIGH_DEVIANCE", np.inf)
    variances, degrees = np.array([0.4, 1.0, 1.3, 2.5, 0.9]), np.full(5, 6.0)
    centre, dispersion = noise._prior(variances * degrees, degrees, np.ones(5, bool))

    def minus_log_posterior(theta):
        likelihood = stats.chi2.logpdf(6 * variances[3], 6, scale=np.exp(theta))
        return -likelihood - stats.norm.logpdf(theta, centre[3], np.sqrt(dispersion[3]))

    mode = optimize.minimize_scalar(minus_log_posterior, (0, 1)).x
    assert moderated(variances, 6).value[3] == pytest.approx(np.exp(mode))


def test_many_equal_variances_are_pooled_without_bias():
    value, degrees = moderated(np.random.default_rng(0).chisquare(2, 1000) / 2, 2)
    assert np.median(value) == pytest.approx(1, abs=0.15)
    assert np.median(degrees) > 10
    assert value.min() > 0.1  # the least sample variance is near 0.001


@pytest.mark.parametrize("odd", [1e-4, 1e4])
def test_a_variance_that_stands_out_is_kept(odd):
    value = moderated([*np.random.default_rng(1).chisquare(9, 50) / 9, odd], 9).value
    assert value[-1] == pytest.approx(odd, rel=0.1)
    assert np.median(value) == pytest.approx(1, abs=0.2)


def test_results_that_have_not_varied_yet_are_not_taken_as_exact():
    soon, later = (moderated([1.0, 1.2, 0.0], degrees).value[-1] for degrees in (2, 200))
    assert 0.5 < soon < 1.5
    assert later == pytest.approx(1 / 200, rel=0.3)


@pytest.mark.parametrize("degrees", [1, 2, 5, 50])
def test_a_widened_normal_interval_is_students(degrees):
    assert 1.96 * np.sqrt(noise.t_widening(degrees)) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-4)
