"""Signs that a model does not fit the results, or that a problem does not say what its writer meant."""

import math

import numpy as np
import scipy

from simselect.live.data_file import Data, Results
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import Sample
from simselect.live.model.shocks import evidence_of
from simselect.live.model.terms import Terms
from simselect_env import Problem, SimSelectError
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Floats, Ints

_MEAN_SKEW = 0.4  # a sample mean more skewed than this is far from normal: Cochran's rule allows 0.2
_SURE = 3.3  # standard errors of a normal sample's skewness that it must exceed
_FAR_FROM_PRIOR = 5.0  # sds
_LEAST_PAIRED = 5  # results of each design, before a pairing is remarked on
_FALSE_ALARMS = 0.002


def model_warnings(results: Results, posterior: Posterior) -> list[str]:
    """Reasons to doubt a posterior that was learned from these results. A hopeless design gives none."""
    names = list(results)
    contenders = {names[index]: results[names[index]] for index in posterior.contenders}
    return skew_warning(contenders) + _no_noise_warning(results) + _twins_warning(names, posterior.originals)


def skew_warning(results: Results) -> list[str]:
    """A warning if the results are so skewed that their means are far from normal.

    It looks at each design alone, and at all together, since one rare loss can show in only a few of them.
    """
    arrays = {name: np.asarray(values) for name, values in results.items() if len(values) > 2}
    residuals = {name: values - values.mean() for name, values in arrays.items() if np.ptp(values) > 0}
    if not residuals:
        return []
    sure = _SURE + math.log(len(residuals)) / 3  # of many designs, some look skewed by chance
    skewed = [name for name, values in residuals.items() if _too_skewed(values, len(values), sure)]
    usual = float(np.median([len(values) for values in residuals.values()]))
    scaled = np.concatenate([values / values.std() for values in residuals.values()])
    if not (skewed or _too_skewed(scaled, usual, _SURE) or _has_outlier(list(residuals.values()))):
        return []
    whose = f" of {', '.join(skewed):.100}" if skewed else ""
    return [
        f"The results{whose} look too skewed for the normal model, as with a rare large loss or gain. A design that "
        "has not met one yet is misjudged, so a wrong choice is likelier than stated. Run more replications of "
        "every design, or make each result the average of many."
    ]


def _too_skewed(residuals: Floats, count: float, sure: float) -> bool:
    """Whether the skewness is beyond chance, and large enough to show in a mean of `count` results."""
    n = len(residuals)
    skewness = abs(float(np.mean((residuals / residuals.std()) ** 3)))
    error = math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
    return skewness > sure * error and skewness / math.sqrt(count) > _MEAN_SKEW


def _has_outlier(residuals: list[Floats]) -> bool:
    """Whether one result holds nearly all of its design's variance, and dwarfs the noise of the usual design."""
    usual = float(np.median([np.median(np.abs(values - np.median(values))) for values in residuals]))
    for values in residuals:
        rest = np.delete(values, np.abs(values).argmax())
        distance = np.abs(values).max() * len(values) / len(rest)
        if len(rest) > 3 and usual > 0 and distance > max(10, len(rest) ** 0.5) * max(rest.std(ddof=1), 1.5 * usual):
            return True
    return False


def _no_noise_warning(results: Results) -> list[str]:
    if any(min(values) < max(values) for values in results.values() if values):
        return []
    return [
        "No design's results vary, so they are taken as exact. If the simulator seeds itself, give it a new seed for "
        "each replication, such as int(rng.integers(2**31)). If a rare event could change a result, run many more."
    ]


def _twins_warning(names: list[str], originals: Ints) -> list[str]:
    twins = [f"{names[other]} and {names[own]}" for own, other in enumerate(originals) if own != other]
    if not twins:
        return []
    return [
        f"These designs have tied in every replication so far: {'; '.join(twins):.200}. They may still differ in a "
        "rare event, which only more replications can show. If they should differ often, check that the simulator "
        "uses the setting that tells them apart."
    ]


def unmarked_pairing_warning(data: Data) -> list[str]:
    """A warning if results that are not paired move together, place by place. They are never paired on that ground."""
    # Results that were sorted move together too.
    lists = [own for own in data.results.values() if len(own) >= _LEAST_PAIRED and _unsorted(own)]
    if data.replications is not None or len(lists) < 2:
        return []
    n = min(map(len, lists))
    ranks = np.array([_centred_ranks(np.array(own[:n])) for own in lists])
    # The F test of a two-way analysis of variance on ranks (Iman and Davenport 1980).
    between = len(lists) * np.square(ranks.mean(axis=0)).sum()
    within = (np.square(ranks).sum() - between) / (len(lists) - 1)
    critical = scipy.special.fdtri(n - 1, (n - 1) * (len(lists) - 1), 1 - _FALSE_ALARMS)
    if between <= max(critical, 1 + len(lists) / 4) * within:
        return []
    return [
        "The designs' results rise and fall together, row by row, as if they shared random numbers. If they do, add a "
        "column named Replication that numbers the rows. The results are then paired, and the advice is far surer."
    ]


def _centred_ranks(values: Floats) -> Floats:
    """Half of how many values lie below each, less half of how many lie above."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right") - len(values)) / 2


def _unsorted(values: list[float]) -> bool:
    steps = np.diff(values)
    return bool(steps.min() < 0 < steps.max())


def misfit_warnings(problem: Problem, results: Results, minimise: bool) -> list[str]:
    """Warnings where the results, as NPVs, contradict the problem. Costs whose sign it mistakes are refused."""
    family = FAMILIES[problem.family]
    as_given, turned = [], []
    for arm, values in zip(problem.arms, results.values(), strict=True):
        if values:
            mean, sd = (
                float(np.mean(values)),
                math.hypot(arm.sd, family.normal_view(arm.belief)[0] / len(values) ** 0.5),
            )
            as_given.append(abs(mean - arm.mean) / sd)
            turned.append(abs(-mean - arm.mean) / sd)
    warnings = skew_warning(results) if family.gaussian else []
    if as_given and min(as_given) > _FAR_FROM_PRIOR > float(np.median(turned)):
        if minimise:
            raise SimSelectError(
                "the problem fits these results only as they stand, and --minimise turns their sign: a problem's "
                "means are NPVs, so write costs in it as negative numbers"
            )
        warnings.append("The results fit the problem only with their sign turned. If they are costs, give --minimise.")
    return warnings


def pairing_warning(data: Data) -> list[str]:
    """A problem's alternatives are independent, so advice from one cannot use pairing."""
    if not data.replications or min(map(len, data.results.values())) < _LEAST_PAIRED:
        return []
    found = evidence_of(Sample.of(list(data.results.values()), [data.replications[name] for name in data.results]))
    if found.shock < np.median(found.noise):
        return []
    return ["Most of the noise is shared within a replication. Leave out the problem file, to make use of that."]


def without_gain_from_delay(problem: Problem) -> Problem:
    """The problem with no discounting, and with the interest on `Terms.stake` in each cost."""
    from simselect_baselines.price import replication_price

    stake = Terms.of(problem).stake(np.array([arm.mean for arm in problem.arms]))[0]
    stake = max(float(stake), *(arm.sd for arm in problem.arms))  # equal means must not make replications free
    alternatives = [
        given.model_copy(update={"cost": replication_price(arm, stake, problem.parallel)})
        for given, arm in zip(problem.alternatives, problem.arms, strict=True)
    ]
    return problem.replace(alternatives=alternatives, discount_rate=0.0)


def delay_pays(problem: Problem) -> bool:
    """Whether every choice loses so much that the interest on the loss is more than a replication costs."""
    return problem.floor > problem.stop_now


DELAY_WARNING = (
    "In this problem every choice loses, so its discounting makes putting off the loss pay. To mend it, give a "
    "fallback that you would really take, or set discount_rate = 0 and add what a replication's delay costs you to "
    "its cost. If the results are costs, give them as they are with --minimise and no problem file."
)
