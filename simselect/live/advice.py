"""What to do next, given the replications so far."""

import contextlib
import dataclasses
import math
from typing import Literal

import numpy as np

from simselect.live.results import Given, checked_results, posterior
from simselect.solving import simulate_pairwise
from simselect_baselines import make_policy, posterior_eoc, posterior_pics, solve_bernoulli
from simselect_baselines.single import single_value
from simselect_env import Problem, State, Task, Unsupported
from simselect_env.task import ProblemLike
from simselect_env.wording import amount, printable, with_error


@dataclasses.dataclass(frozen=True)
class Advice:
    """All money is as of now: what has been spent is sunk.

    `expected_npv` is the value of following the advice to the end, and `value_of_going_on` is that less `stop_now`.
    They are exact where `method` is "optimal". Where it is "pairwise" they are that policy's, by simulation, with a
    standard error. `best_now` (None for the fallback) is what one would choose at once.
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
    method: Literal["optimal", "pairwise", "deadline"]


def advise(problem: ProblemLike, results: Given) -> Advice:
    """`results` maps each alternative's name to its results so far."""
    problem = Task.load(problem).single_problem("advice")
    known = checked_results(problem, results)
    left, over = posterior(problem, known)
    names, means = left.names, np.array([arm.mean for arm in left.arms])
    best = None if left.stop_now == left.fallback else names[int(means.argmax())]
    method, index, gain, error = ("deadline", None, 0.0, 0.0) if over else _next_step(left)
    return Advice(
        "simulate" if index is not None else "fallback" if best is None else "implement",
        best if index is None else names[index],
        dict(zip(names, means.tolist(), strict=True)),
        {name: arm.sd for name, arm in zip(names, left.arms, strict=True)},
        {name: len(values) for name, values in known.items()},
        best,
        left.stop_now,
        left.stop_now + gain,
        gain,
        error,
        posterior_pics(left),
        posterior_eoc(left),
        method,  # type: ignore[arg-type]
    )


def _next_step(problem: Problem) -> tuple[str, int | None, float, float]:
    """The method, the alternative to simulate (None to stop), and the gain with its standard error."""
    if problem.k == 1 and problem.parallel == 1:
        arm = problem.arms[0]
        gain = single_value(arm, problem.fallback, problem.max_replications).value - problem.stop_now
        return ("optimal", 0, gain, 0.0) if gain > 1e-9 * arm.sd else ("optimal", None, 0.0, 0.0)
    state = State.at(Task(problem))
    with contextlib.suppress(Unsupported):
        if (exact := solve_bernoulli(problem, 3_000_000)).exact:
            index = int(exact(state)[0]) - 1
            going = 0 <= index < problem.k
            return "optimal", index if going else None, exact.lower - problem.stop_now if going else 0.0, 0.0
    index = int(make_policy("pairwise", problem)(state)[0]) - 1
    if 0 <= index < problem.k:
        # The beliefs are all that is known of the simulator, so the estimate comes from their model.
        found = simulate_pairwise(Task(problem.replace(autocorrelation=0.0)), 2000)
        return "pairwise", index, found.npv - problem.stop_now, found.npv_se
    if problem.floor > problem.stop_now and math.isfinite(problem.floor):  # every choice loses: put it off
        return (
            "pairwise",
            int(np.argmax([arm.never_stop for arm in problem.arms])),
            problem.floor - problem.stop_now,
            0.0,
        )
    return "pairwise", None, 0.0, 0.0


def in_words(advice: Advice) -> str:
    name = printable(advice.alternative or "")
    best = f"implementing {printable(advice.best_now)}" if advice.best_now else "taking the fallback"
    risk = "under 0.1%" if advice.chance_of_wrong_choice < 0.001 else f"{advice.chance_of_wrong_choice:.1%}"
    if advice.action == "simulate":
        lines = [
            f"Simulate {name} next.",
            f"Going on is worth {with_error(advice.value_of_going_on, advice.value_of_going_on_se)} more than "
            f"stopping now, after its costs and delay. The expected NPV is {amount(advice.expected_npv)}, "
            f"against {amount(advice.stop_now)} for {best} now.",
        ]
    else:
        why = {
            "deadline": "The deadline has been reached.",
            "optimal": "More replications would cost more than they are worth.",
        }
        lines = [
            f"Stop simulating, and implement {name}."
            if advice.alternative
            else "Stop simulating, and take the fallback.",
            why.get(advice.method, "No comparison is close enough to repay more replications.")
            + f" The expected NPV is {amount(advice.expected_npv)}, and going on would add nothing.",
        ]
    lines.append(
        f"The chance that {best} is the wrong choice is {risk}. "
        f"Knowing every true mean would add {amount(advice.expected_opportunity_cost)}."
    )
    width = max(11, *map(len, advice.posterior_mean))
    lines += ["", f"{'alternative':<{width}}  {'results':>9}  {'mean':>12}  {'sd':>12}"]
    for each, mean in advice.posterior_mean.items():
        count, sd = advice.replications[each], advice.posterior_sd[each]
        lines.append(f"{printable(each):<{width}}  {count:>9,}  {amount(mean):>12}  {amount(sd):>12}")
    return "\n".join(lines)
