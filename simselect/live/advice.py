"""What to do next, given the replications so far."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from simselect.live import cautions
from simselect.live.answer import Advice as Advice
from simselect.live.data_file import Data, direction_warning
from simselect.live.features import Features, checked_features, named_in
from simselect.live.model.contests import plan_batch
from simselect.live.model.first_stage import FIRST_PILOT
from simselect.live.model.gaussian_process import LEAST_VISITED
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import Sample
from simselect.live.model.terms import ByDesign, Terms, checked_terms
from simselect.live.model.value_of_information import Gain, Risk, choice, gain_range, risk
from simselect.live.next_step import Step, normal_beliefs, problem_risk, step_by_contests, step_for_problem
from simselect.live.results import (
    Given,
    as_data,
    best_at_hand,
    checked_names,
    checked_results,
    negated,
    updated_problem,
    usual_fallback,
)
from simselect.live.summary import describe, ranked, sample_means
from simselect_env import Problem, SimSelectError, Task
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.task import ProblemLike


def advise(
    problem: ProblemLike | None = None,
    results: Given | None = None,
    *,
    minimise: bool = False,
    batch: int | None = None,
    cost: ByDesign | None = None,
    annual_rate: float | None = None,
    minutes_per_replication: ByDesign | None = None,
    discount_rate: ByDesign | None = None,
    fallback: float | Literal["none"] | None = None,
    features: Features | None = None,
) -> Advice:
    """Say what to do next. With no problem, σ and the prior are learned from the results, as `select` learns them.

    >>> results = {"Old": [102, 95, 110, 99], "New": [108, 97, 104, 113]}
    >>> advise(results=results, cost=0.01).action
    'simulate'

    Args:
        problem: A `Problem`, a dict of its keys, a problem file's path, or an id.
        results: The results so far: by name, as a DataFrame, or as `read_data` gives them.
        minimise: Whether the results are costs. A problem's means are still NPVs, and so negative.
        batch: Plan this many replications.
        cost: With no problem, as in `select`.
        annual_rate: With no problem, as in `select`.
        minutes_per_replication: With no problem, as in `select`.
        discount_rate: With no problem, as in `select`.
        fallback: With no problem, the NPV of walking away (its cost, with `minimise`), or "none". By default it is 0,
            unless the results are costs or are all negative.
        features: With no problem, a row of numbers for each design, as in `select`. A dict may also name designs that
            have no results yet. By default they are those that `read_data` read, if any.

    Returns:
        The advice.
    """
    if results is None:
        raise SimSelectError("advice needs results: give results=, which may be empty if there is a problem")
    size = None if batch is None else whole_number("batch", batch, 1, 10**6)
    if problem is not None:
        if any(given is not None for given in (cost, annual_rate, minutes_per_replication, discount_rate, fallback)):
            raise SimSelectError(
                "the problem sets the cost, the discounting and the fallback: do not give them as well"
            )
        stated = Task.load(problem).single_problem("advice")
        data = as_data(results, stated)
        if features is not None or data.features:
            raise SimSelectError("a problem sets the prior, so features cannot be used: give one or the other")
        return _advice(_from_problem(stated, data, minimise, size), data, minimise)

    data = as_data(results)
    features = data.features if features is None else features
    names = list(data.results)
    if unvisited := [name for name in named_in(features) if name not in data.results]:
        names += checked_names([*names, *unvisited])[len(names) :]
    table = checked_features(features, names) if names else None
    _check_enough({name: len(data.results.get(name, ())) for name in names}, needs_each=table is None)
    terms = checked_terms(
        names,
        cost=0.0 if cost is None else cost,
        discount_rate=discount_rate,
        annual_rate=annual_rate,
        minutes_per_replication=minutes_per_replication,
        fallback=usual_fallback(data.results, minimise) if fallback is None else fallback,
        minimise=minimise,
    )
    return _advice(_from_results(names, data, table, terms, minimise, size), data, minimise)


class _Findings(NamedTuple):
    """The advice in the model's terms: by name, and with more as better."""

    step: Step
    candidates: Sequence[str]  # what the step and the plan index
    plan: Ints | None
    mean: dict[str, float]
    sd: dict[str, float]
    best: str | None
    stop_now: float
    fallback: float | None
    risk: Risk
    warnings: list[str]
    paired: bool = False
    hopeless: tuple[str, ...] = ()
    gain_range: tuple[float, float] | None = None  # where the prior was learned


def _check_enough(counts: dict[str, int], needs_each: bool) -> None:
    if not counts or max(counts.values()) < 2 or (needs_each and min(counts.values()) < 1):
        short = ", ".join(name for name, count in counts.items() if count < 2) or "each design"
        raise SimSelectError(f"too few results to tell the noise: run {FIRST_PILOT} or more of {short:.200}")
    if not needs_each and sum(count > 0 for count in counts.values()) < LEAST_VISITED:
        raise SimSelectError(f"features need results of {LEAST_VISITED} designs or more: run some that lie far apart")


def _from_results(
    names: Sequence[str], data: Data, features: Floats | None, terms: Terms, minimise: bool, batch: int | None
) -> _Findings:
    """Learn the noise and the prior from the results."""
    given = negated(data.results) if minimise else data.results
    # In an order that the results fix, so that the order they came in cannot change even a simulation's draws.
    keys = [(-math.fsum(given.get(name, ())), name) for name in names]
    order = np.array(sorted(range(len(names)), key=keys.__getitem__))
    results = {names[index]: given.get(names[index], []) for index in order}
    labels = [data.replications.get(name, ()) for name in results] if data.replications else None
    found = Posterior(Sample.of(list(results.values()), labels), None if features is None else features[order])

    beliefs, terms = found.beliefs, terms.of_designs(order[found.contenders])
    contenders = [names[index] for index in order[found.contenders]]
    at_stake = risk(found, terms.fallback)
    step = step_by_contests(found, terms, at_stake)
    best, places = int(choice(beliefs.mean, terms.fallback)), np.argsort(order)
    hopeless = ~np.isin(found.originals, found.contenders)
    return _Findings(
        step=step,
        candidates=contenders,
        plan=plan_batch(beliefs, terms, batch) if batch and step.design is not None else None,
        mean=dict(zip(names, found.mean[places].tolist(), strict=True)),
        sd=dict(zip(names, found.sd[places].tolist(), strict=True)),
        best=[*contenders, None][best],
        stop_now=[*beliefs.mean.tolist(), terms.fallback or 0.0][best],
        fallback=terms.fallback,
        risk=at_stake,
        warnings=cautions.model_warnings(results, found) + cautions.unmarked_pairing_warning(data),
        paired=found.paired,
        hopeless=tuple(names[index] for index in order[hopeless]),
        gain_range=None if step.design is None else gain_range(found, terms, Gain(step.gain, step.error)),
    )


def _from_problem(problem: Problem, data: Data, minimise: bool, batch: int | None) -> _Findings:
    """Update the problem's own prior."""
    known = checked_results(problem, negated(data.results) if minimise else data.results)
    warnings = cautions.misfit_warnings(problem, known, minimise) + cautions.pairing_warning(data)
    left, over = updated_problem(problem, known)
    if cautions.delay_pays(left):
        warnings.append(f"{cautions.DELAY_WARNING} This advice gives delay no gain.")
        left = cautions.without_gain_from_delay(left)
    at_stake = problem_risk(left)
    step = Step("deadline") if over else step_for_problem(left, at_stake, warnings)

    plan = None
    if batch and step.design is not None:
        plan = plan_batch(normal_beliefs(left), Terms.of(left), min(batch, left.max_replications or batch))
    return _Findings(
        step=step,
        candidates=left.names,
        plan=plan,
        mean={name: arm.mean for name, arm in zip(left.names, left.arms, strict=True)},
        sd={name: arm.sd for name, arm in zip(left.names, left.arms, strict=True)},
        best=best_at_hand(left),
        stop_now=left.stop_now,
        fallback=left.fallback,
        risk=at_stake,
        warnings=warnings,
    )


def _advice(found: _Findings, data: Data, minimise: bool) -> Advice:
    """The findings in the user's terms."""

    def in_own_sign(value: float) -> float:
        return 0.0 - value if minimise else value

    step, plan = found.step, None
    if found.plan is not None:
        largest_first = np.argsort(-found.plan, kind="stable")
        plan = {found.candidates[index]: int(found.plan[index]) for index in largest_first if found.plan[index]}
    mean = {name: in_own_sign(value) for name, value in found.mean.items()}
    results = {name: data.results.get(name, []) for name in mean}
    return Advice(
        action="simulate" if step.design is not None else "fallback" if found.best is None else "implement",
        alternative=found.best if step.design is None else found.candidates[step.design],
        posterior_mean=mean,
        posterior_sd=found.sd,
        replications={name: len(values) for name, values in results.items()},
        best_now=found.best,
        stop_now=found.stop_now,
        expected_npv=found.stop_now + step.gain,
        value_of_going_on=step.gain,
        value_of_going_on_se=step.error,
        chance_of_wrong_choice=found.risk.chance,
        expected_opportunity_cost=found.risk.opportunity_cost,
        method=step.method,
        plan=plan,
        paired=found.paired,
        minimise=minimise,
        warnings=(*data.warnings, *direction_warning(data, minimise), *found.warnings),
        sample_mean=sample_means(results),
        ranking=ranked(mean, minimise, found.best),
        hopeless=found.hopeless,
        fallback=None if found.fallback is None else in_own_sign(found.fallback),
        description=describe(data, minimise),
        flags=tuple(data.flags or ()),
        value_of_going_on_range=found.gain_range or (step.gain - 1.96 * step.error, step.gain + 1.96 * step.error),
    )
