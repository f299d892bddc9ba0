"""Which design to simulate next, and what going on gains: by a solver, by `select`'s rule, or by `pairwise`."""

import contextlib
from typing import Literal, NamedTuple

import numpy as np

from simselect.live.model.beliefs import Beliefs
from simselect.live.model.contests import appraise
from simselect.live.model.posterior import Posterior
from simselect.live.model.terms import Terms
from simselect.live.model.value_of_information import Risk, gain_from_going_on, normal_risk
from simselect_env import Problem, Task, Unsupported
from simselect_env.families import FAMILIES

Method = Literal["optimal", "pairwise", "deadline", "select"]

_MOST_IN_THE_ENV = 20  # alternatives that are simulated step by step, which takes time k²


class Step(NamedTuple):
    """The rule that ran, the design to simulate next (None to stop), and what going on gains."""

    method: Method
    design: int | None = None
    gain: float = 0.0
    error: float = 0.0


def step_by_contests(source: Posterior | Beliefs, terms: Terms, risk: Risk) -> Step:
    """`select`'s step, unless simulation shows that following it loses. It needs no compiler."""
    go_on, score = appraise(source if isinstance(source, Beliefs) else source.beliefs, terms)
    if go_on and (gain := gain_from_going_on(source, terms, risk.opportunity_cost)).value > 0:
        return Step("select", int(score.argmax()), *gain)
    return Step("select")


def normal_beliefs(problem: Problem) -> Beliefs:
    """The problem's beliefs, seen as normal ones."""
    sigma, samples = np.array([FAMILIES[problem.family].normal_view(arm.belief) for arm in problem.arms]).T
    return Beliefs(samples, np.array([arm.mean for arm in problem.arms]), sigma**2 / samples, sigma**2, known=True)


def problem_risk(problem: Problem) -> Risk:
    if FAMILIES[problem.family].gaussian and problem.k > 1:  # the general route takes longer to import than all else
        return normal_risk(normal_beliefs(problem), problem.fallback)
    from simselect_baselines import posterior_eoc, posterior_pics

    return Risk(posterior_pics(problem), posterior_eoc(problem))


def step_for_problem(problem: Problem, risk: Risk, warnings: list[str]) -> Step:
    """The optimal step where a solver knows it, and otherwise that of the contest rule."""
    with contextlib.suppress(Unsupported):
        return _optimal_step(problem)
    if FAMILIES[problem.family].gaussian and problem.parallel == 1 and problem.max_replications is None:
        step = step_by_contests(normal_beliefs(problem), Terms.of(problem), risk)
        # Rounds are coarse where only a few replications are left to pay, and the env then has the last word.
        if step.gain > 4 * step.error or problem.k > _MOST_IN_THE_ENV:
            return step
    return _step_in_the_env(problem, warnings)


def _optimal_step(problem: Problem) -> Step:
    if problem.k == 1 and problem.parallel == 1:
        from simselect_baselines.single import single_value

        arm = problem.arms[0]
        gain = single_value(arm, problem.fallback, problem.max_replications).value - problem.stop_now
        return Step("optimal", 0, gain) if gain > 1e-9 * arm.sd else Step("optimal")
    if FAMILIES[problem.family].discrete:
        from simselect_baselines import solve_bernoulli
        from simselect_env import State

        if (exact := solve_bernoulli(problem, 3_000_000)).exact:
            index = int(exact(State.at(Task(problem)))[0]) - 1
            going = 0 <= index < problem.k
            return Step("optimal", index, exact.lower - problem.stop_now) if going else Step("optimal")
    raise Unsupported("no solver knows the optimum")


def _step_in_the_env(problem: Problem, warnings: list[str]) -> Step:
    """The `pairwise` policy itself, unless simulation shows that following it loses."""
    from simselect.scoring.solving import simulate_pairwise
    from simselect.scoring.summary import margins_of
    from simselect_baselines import make_policy
    from simselect_baselines.precision import measured_from_zero
    from simselect_env import State

    index = int(make_policy("pairwise", problem)(State.at(Task(problem)))[0]) - 1
    if not 0 <= index < problem.k:
        return Step("pairwise")
    if problem.k > _MOST_IN_THE_ENV:
        leader = int(np.argmax([arm.mean for arm in problem.arms]))
        optimistic = [np.inf if i == leader else arm.mean + 2 * arm.sd for i, arm in enumerate(problem.arms)]
        kept = np.argsort(optimistic)[-_MOST_IN_THE_ENV:]
        problem = problem.replace(alternatives=[problem.alternatives[place] for place in kept])
        warnings.append(f"The gain counts only the {_MOST_IN_THE_ENV} most promising alternatives, so it may be more.")
    # The beliefs are all that is known of the simulator, so the estimate comes from their model.
    problem = measured_from_zero(problem.replace(autocorrelation=0.0))
    found = simulate_pairwise(Task(problem), 2000)
    gain = found.npv - problem.stop_now
    may_pay = gain + max(margins_of(found.measured())) > 0
    return Step("pairwise", index, gain, found.npv_se) if may_pay else Step("pairwise")
