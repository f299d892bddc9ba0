import numpy as np
import pytest
from scipy import stats

from simselect.live.model.evidence import independent
from simselect.live.model.exchangeable import OUTLIER_SHARES, exchangeable
from simselect.live.model.sample import Sample
from simselect.live.model.shocks import evidence_of


def posterior_means(mixture):
    inside = mixture.membership
    return mixture.weight @ (inside * mixture.shrunk_mean + (1 - inside) * mixture.outlier_mean)


@pytest.mark.parametrize(("k", "spread", "odd"), [(5, 3.0, 0), (12, 0.1, 2.0), (40, 0.0, 0), (40, 0.5, 0)])
def test_the_posterior_mean_is_tweedies_on_a_fine_grid(k, spread, odd):
    """E[μ | y] = y + e · ∂ log p(y)/∂y, with p(y) summed by brute force over the centre, the spread and ε."""
    rng = np.random.default_rng(k)
    means = rng.normal(0, spread, k) + odd * (np.arange(k) == 0)
    found = independent(Sample.of([rng.normal(mean, 1, 4 + i % 3) for i, mean in enumerate(means)]))
    leader, reach = found.mean.argmax(), 1 + spread
    centre, sd = np.linspace(-6, 6, 161)[:, None, None] * reach, np.geomspace(0.003, 30 * reach, 60)[:, None]
    prior = np.sqrt(sd[:, 0])  # the density 1/√τ, times the grid's spacing

    def log_density(y):
        normal = stats.norm.pdf(y, centre, np.sqrt(sd**2 + found.error))
        cauchy = stats.cauchy.pdf(y, centre, np.sqrt(sd**2 + found.error + found.noise))
        return np.log(sum((((1 - e) * normal + e * cauchy).prod(axis=-1) * prior).sum() for e in OUTLIER_SHARES))

    step = 1e-4 * (np.arange(k) == leader)
    slope = (log_density(found.mean + step) - log_density(found.mean - step)) / 2e-4
    expected = found.mean[leader] + found.error[leader] * slope
    assert posterior_means(exchangeable(found))[leader] == pytest.approx(expected, abs=0.1 * found.error[leader] ** 0.5)


def test_the_spread_of_many_designs_is_found_from_a_pilot_of_three():
    rng = np.random.default_rng(0)
    spreads = [
        exchangeable(independent(Sample.of(rng.normal(rng.normal(0, 3, (1000, 1)), 10, (1000, 3))))).spread
        for _ in range(10)
    ]
    assert np.mean(spreads) == pytest.approx(9, abs=2.5)  # about 4 standard errors


def test_two_designs_are_not_shrunk():
    found = independent(Sample.of([[1.0, 2.0, 4.0], [2.0, 3.0, 7.0]]))
    assert posterior_means(exchangeable(found)) == pytest.approx([7 / 3, 4])


def test_one_design_with_replications_of_its_own_does_not_hide_the_spread():
    rng = np.random.default_rng(1)
    table = rng.normal(rng.normal(0, 0.5, (500, 1)), 1, (500, 40)) + rng.normal(0, 3, 40)

    def spread(longest):
        results = [table[0, :longest], *table[1:, :3]]
        return exchangeable(evidence_of(Sample.of(results, [range(len(own)) for own in results]))).spread

    assert spread(40) > 0.75 * spread(3)  # counted as each design's own error, the link would leave nothing
