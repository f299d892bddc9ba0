"""What to do next, given the replications so far."""

import contextlib
import dataclasses
from typing import Literal, NamedTuple

import numpy as np

from simselect.live import cautions
from simselect.live.data_file import Results
from simselect.live.model import evidence, outlook
from simselect.live.model.beliefs import Beliefs
from simselect.live.model.contests import Standing, judge, plan_batch
from simselect.live.model.pilot import FIRST_PILOT
from simselect.live.model.terms import ByDesign, Terms, checked_terms
from simselect.live.results import Given, as_data, best_at_hand, checked_results, negated, posterior, usual_fallback
from simselect_env import Problem, SimSelectError, Task, Unsupported
from simselect_env.errors import whole_number
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Ints
from simselect_env.task import ProblemLike

Method = Literal["optimal", "pairwise", "deadline", "select"]

_MOST_IN_THE_ENV = 20  # alternatives that are simulated step by step, which takes time k²


@dataclasses.dataclass(frozen=True)
class Advice:
    """What to do next, and what it is worth. All money is as of now: what has been spent is sunk.

    Attributes:
        action: "simulate", "implement" or "fallback".
        alternative: The design to simulate or implement.
        posterior_mean: Each design's expected result: a cost, where costs are minimised.
        posterior_sd: The doubt in it.
        replications: How many results each design has.
        best_now: What one would choose at once, or None for the fallback.
        stop_now: The expected NPV of choosing at once. A cost is a negative NPV.
        expected_npv: The expected NPV of following the advice to the end.
        value_of_going_on: `expected_npv` less `stop_now`.
        value_of_going_on_se: Its standard error, where it is simulated.
        chance_of_wrong_choice: The posterior probability that `best_now` is not truly the best.
        expected_opportunity_cost: What knowing every true mean would add to `stop_now`.
        method: "optimal" is exact. "pairwise" is that policy, and "select" is the rule that `select` follows.
            "deadline" means that no replication is left.
        plan: How many replications of each design to run next, if a batch was asked for and simulating pays.
        paired: Whether results were paired by their replication.
        minimise: Whether the results are costs.
        warnings: Reasons to doubt the advice, or the problem.
    """

    action: Literal["simulate", "implement", "fallback"]
    alternative: str | None
    posterior_mean: dict[str, float]
    posterior_sd: dict[str, float]
    replications: dict[str, int]
    best_now: str | None
    stop_now: float
    expected_npv: float
    value_of_going_on: float
    value_of_going_on_se: float
    chance_of_wrong_choice: float
    expected_opportunity_cost: float
    method: Method
    plan: dict[str, int] | None = None
    paired: bool = False
    minimise: bool = False
    warnings: tuple[str, ...] = ()


class _Step(NamedTuple):
    """The design to simulate next (None to stop), and what going on gains."""

    method: Method
    design: int | None = None
    gain: float = 0.0
    error: float = 0.0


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
        return _with_problem(Task.load(problem).single_problem("advice"), results, minimise, size)

    data = as_data(results)
    terms = checked_terms(
        list(data.results),
        cost=0.0 if cost is None else cost,
        discount_rate=discount_rate,
        annual_rate=annual_rate,
        minutes_per_replication=minutes_per_replication,
        fallback=usual_fallback(data.results, minimise) if fallback is None else fallback,
        minimise=minimise,
    )
    return _from_results_alone(data.results, data.replications, terms, minimise, size)


def _from_results_alone(
    results: Results, replications: dict[str, list[str]] | None, terms: Terms, minimise: bool, batch: int | None
) -> Advice:
    names, values = list(results), list((negated(results) if minimise else results).values())
    if not results or min(map(len, values)) < 1 or max(map(len, values)) < 2:
        short = ", ".join(name for name in names if len(results[name]) < 2) or "each design"
        raise SimSelectError(f"too few results to tell the noise: run {FIRST_PILOT} or more of {short:.200}")
    found = evidence.paired(values, list(replications.values())) if replications else evidence.independent(values)
    beliefs = Beliefs(found)
    standing, risk = beliefs.standing(), outlook.risk(beliefs, terms.fallback)

    step, verdict = _Step("select"), judge(standing, terms)
    if verdict.go_on:
        futures = outlook.LearnedFutures(beliefs, terms, _episodes(len(names)))
        gain, error = outlook.gain_from_going_on(futures, beliefs.mean, terms, risk.opportunity_cost)
        if gain > 0:
            step = _Step("select", int(verdict.score.argmax()), gain, error)

    best = int(outlook.choice(beliefs.mean, terms.fallback))
    stop_now = [*beliefs.mean.tolist(), terms.fallback or 0.0][best]
    plan = plan_batch(standing, terms, batch) if batch and step.design is not None else None
    advice = _advice(
        step, results, beliefs.mean.tolist(), beliefs.sd.tolist(), [*names, None][best], stop_now, risk, plan
    )
    warnings = (*cautions.skew_warning(results), *cautions.no_noise_warning(results))
    return _in_own_sign(dataclasses.replace(advice, paired=found.shock > 0, warnings=warnings), minimise)


def _with_problem(problem: Problem, results: Given, minimise: bool, batch: int | None) -> Advice:
    data = as_data(results, problem)
    known = checked_results(problem, negated(data.results) if minimise else data.results)
    warnings = cautions.misfit_warnings(problem, known, minimise) + cautions.pairing_warning(data)
    left, over = posterior(problem, known)
    if cautions.delay_pays(left):
        warnings.append(f"{cautions.DELAY_WARNING} This advice gives delay no gain.")
        left = cautions.without_gain_from_delay(left)
    risk = _risk(left)
    step = _Step("deadline") if over else _next_step(left, risk, warnings)

    plan = None
    if batch and step.design is not None:
        plan = plan_batch(_standing(left), Terms.of(left), min(batch, left.max_replications or batch))
    means, sds = [arm.mean for arm in left.arms], [arm.sd for arm in left.arms]
    advice = _advice(step, known, means, sds, best_at_hand(left), left.stop_now, risk, plan)
    return _in_own_sign(dataclasses.replace(advice, warnings=tuple(warnings)), minimise)


def _episodes(k: int) -> int:
    """How many episodes stand behind a simulated gain. Fewer for many designs, to bound the memory."""
    return min(1000, 100_000 // k)


def _advice(
    step: _Step,
    results: Results,
    means: list[float],
    sds: list[float],
    best: str | None,
    stop_now: float,
    risk: outlook.Risk,
    plan: Ints | None,
) -> Advice:
    names = list(results)
    return Advice(
        action="simulate" if step.design is not None else "fallback" if best is None else "implement",
        alternative=best if step.design is None else names[step.design],
        posterior_mean=dict(zip(names, means, strict=True)),
        posterior_sd=dict(zip(names, sds, strict=True)),
        replications={name: len(values) for name, values in results.items()},
        best_now=best,
        stop_now=stop_now,
        expected_npv=stop_now + step.gain,
        value_of_going_on=step.gain,
        value_of_going_on_se=step.error,
        chance_of_wrong_choice=risk.chance,
        expected_opportunity_cost=risk.opportunity_cost,
        method=step.method,
        plan=None if plan is None else {name: int(n) for name, n in zip(names, plan, strict=True) if n},
    )


def _in_own_sign(advice: Advice, minimise: bool) -> Advice:
    if not minimise:
        return advice
    costs = {name: 0.0 - mean for name, mean in advice.posterior_mean.items()}
    return dataclasses.replace(advice, posterior_mean=costs, minimise=True)


def _standing(problem: Problem) -> Standing:
    """The problem's beliefs, seen as normal ones."""
    sigma, samples = np.array([FAMILIES[problem.family].normal_view(arm.belief) for arm in problem.arms]).T
    return Standing(samples, np.array([arm.mean for arm in problem.arms]), sigma**2 / samples, sigma**2, known=True)


def _risk(problem: Problem) -> outlook.Risk:
    if FAMILIES[problem.family].gaussian and problem.k > 1:  # the general route takes longer to import than all else
        return outlook.normal_risk(_standing(problem), problem.fallback)
    from simselect_baselines import posterior_eoc, posterior_pics

    return outlook.Risk(posterior_pics(problem), posterior_eoc(problem))


def _next_step(problem: Problem, risk: outlook.Risk, warnings: list[str]) -> _Step:
    """The optimal step where a solver knows it, and otherwise that of `pairwise`'s contests."""
    with contextlib.suppress(Unsupported):
        return _optimal_step(problem)
    if FAMILIES[problem.family].gaussian and problem.parallel == 1 and problem.max_replications is None:
        step = _step_in_rounds(problem, risk)
        # Rounds are coarse where only a few replications are left to pay, and the env then has the last word.
        if step.gain > 4 * step.error or problem.k > _MOST_IN_THE_ENV:
            return step
    return _step_in_the_env(problem, warnings)


def _optimal_step(problem: Problem) -> _Step:
    if problem.k == 1 and problem.parallel == 1:
        from simselect_baselines.single import single_value

        arm = problem.arms[0]
        gain = single_value(arm, problem.fallback, problem.max_replications).value - problem.stop_now
        return _Step("optimal", 0, gain) if gain > 1e-9 * arm.sd else _Step("optimal")
    if FAMILIES[problem.family].discrete:
        from simselect_baselines import solve_bernoulli
        from simselect_env import State

        if (exact := solve_bernoulli(problem, 3_000_000)).exact:
            index = int(exact(State.at(Task(problem)))[0]) - 1
            going = 0 <= index < problem.k
            return _Step("optimal", index, exact.lower - problem.stop_now) if going else _Step("optimal")
    raise Unsupported("no solver knows the optimum")


def _step_in_rounds(problem: Problem, risk: outlook.Risk) -> _Step:
    """The contests as `select` runs them, which need no compiler and take time linear in k."""
    standing, terms = _standing(problem), Terms.of(problem)
    verdict = judge(standing, terms)
    if not verdict.go_on:
        return _Step("pairwise")
    futures = outlook.KnownFutures(standing, terms, 2 * _episodes(problem.k))
    gain, error = outlook.gain_from_going_on(futures, standing.mean, terms, risk.opportunity_cost)
    return _Step("pairwise", int(verdict.score.argmax()), gain, error) if gain > 0 else _Step("pairwise")


def _step_in_the_env(problem: Problem, warnings: list[str]) -> _Step:
    """The `pairwise` policy itself, unless simulation shows that following it loses."""
    from simselect.scoring.solving import simulate_pairwise
    from simselect_baselines import make_policy
    from simselect_env import State

    index = int(make_policy("pairwise", problem)(State.at(Task(problem)))[0]) - 1
    if not 0 <= index < problem.k:
        return _Step("pairwise")
    if problem.k > _MOST_IN_THE_ENV:
        leader = int(np.argmax([arm.mean for arm in problem.arms]))
        promise = [np.inf if i == leader else arm.mean + 2 * arm.sd for i, arm in enumerate(problem.arms)]
        kept = np.argsort(promise)[-_MOST_IN_THE_ENV:]
        problem = problem.replace(alternatives=[problem.alternatives[place] for place in kept])
        warnings.append(f"The gain counts only the {_MOST_IN_THE_ENV} most promising alternatives, so it may be more.")
    # The beliefs are all that is known of the simulator, so the estimate comes from their model.
    found = simulate_pairwise(Task(problem.replace(autocorrelation=0.0)), 2000)
    gain = found.npv - problem.stop_now
    return _Step("pairwise", index, gain, found.npv_se) if gain > -2 * found.npv_se else _Step("pairwise")
