"""The pilot: how many results each design gets before the model is trusted to drop it.

A few results can hide a design's noise altogether. So the pilot is longer where replications are cheap beside the
noise, and where there are few designs to pool the noise over. With k contenders, each gets

    1.2 · (sd / price)^(1/3) / √k,        but at least 3 and at most 24/√k.

A design that is ruled out gets a pilot too, with k as the number of all designs. But one that is too far behind for
hidden noise to explain it gets only the first three results.

Designs that have tied in all their n replications may still differ now and then. The next replication shows that with
a chance of about 1/n, and would move their difference by about sd/n. So while that could make it the leader, each gets

    √(sd / price) / 3,        but at most 100, and at most half of an equal share of the budget.
"""

import numpy as np

from simselect.live.model.gaussian_process import spread_out
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import Sample, resolution
from simselect.live.model.terms import Terms
from simselect_env.numerics.arrays import Floats, Ints

FIRST_PILOT = 3
_LENGTH = 1.2
_LONGEST = 24.0
_TIE_DIVISOR = 3.0  # half of the differences are no gain, a tie takes two results, and the price must be repaid twice
_BUDGET_SHARE = 0.25  # the most of a budget that the pilot is lengthened to
_ALL_EQUAL = 100  # results for each design, where not one has differed from another
_PILOT_DESIGNS, _PER_FEATURE = 4, 3  # with features, the pilot visits this many designs, and more for each feature


def first_pilot(k: int, features: Floats | None) -> Ints:
    """The results that are needed before anything can be fitted: of every design, or of a few that lie far apart."""
    if features is None:
        return np.full(k, FIRST_PILOT)
    order = np.lexsort(features.T[::-1])  # so that the designs' own order breaks no tie
    central = int(np.square(features[order] - 0.5).sum(axis=1).argmin())
    counts = np.zeros(k, np.int64)
    counts[order[spread_out(features[order], _PILOT_DESIGNS + _PER_FEATURE * features.shape[1], central)]] = FIRST_PILOT
    return counts


def pilot_size(posterior: Posterior, terms: Terms, budget: int) -> Ints:
    """The least count for each design. The contenders' do not depend on the others."""
    found, mean, contenders = posterior.evidence, posterior.mean, posterior.contenders
    sd, rounding = posterior.usual_sd, 2 * resolution(found.mean).max()
    if sd <= rounding:  # what a rare event might change is then judged by the differences
        sd = float(np.ptp(mean if terms.fallback is None else np.append(mean, terms.fallback)))
        if sd <= rounding:
            return np.full(len(mean), _ALL_EQUAL)
    price = _positive_price(posterior, terms, sd)
    length = np.minimum(_LENGTH * np.cbrt(sd) / np.cbrt(price), _LONGEST)
    length[~posterior.within_reach(sd)] = 0.0
    k = np.full(len(mean), len(mean))
    k[contenders] = max(len(contenders), min(len(mean), 2))  # a design that has beaten its rivals still had one
    size: Ints = np.minimum(np.round(length / np.sqrt(k)), _BUDGET_SHARE * budget // k).astype(np.int64)
    return size


def tie_size(sample: Sample, posterior: Posterior, terms: Terms, budget: int) -> Ints:
    """The least count for each design that has tied with another so far. It is 0 for the rest."""
    originals, sd = sample.originals(FIRST_PILOT), posterior.usual_sd
    tied = (np.bincount(originals)[originals] > 1) & posterior.tie_may_matter(sample.count)
    price = _positive_price(posterior, terms, sd)
    length = np.minimum(np.sqrt(sd) / np.sqrt(price) / _TIE_DIVISOR, min(_ALL_EQUAL, budget // (2 * len(originals))))
    return np.where(tied, np.round(length), 0).astype(np.int64)


def _positive_price(posterior: Posterior, terms: Terms, sd: float) -> Floats:
    """The price of a replication of each design. It is never quite 0, because the lengths divide by it."""
    return np.maximum(terms.price(posterior.beliefs.mean, np.array(sd)), 1e-300)
