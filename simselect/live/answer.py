"""What `advise` returns, and how it reads in words."""

import dataclasses
import shlex
from collections.abc import Sequence
from typing import Literal

from simselect.live.next_step import Method
from simselect.live.summary import Row, design_table, percentage, warning_lines
from simselect_env.render.wording import amount, from_to, printable

_WHY_STOP = {
    "deadline": "The deadline has been reached.",
    "optimal": "More replications would cost more than they are worth.",
}


@dataclasses.dataclass(frozen=True)
class Advice:
    """What to do next, and what it is worth. All money is as of now: what has been spent is sunk.

    `print` shows it in words, with the best design first.

    Attributes:
        action: "simulate", "implement" or "fallback".
        alternative: The design to simulate or implement.
        posterior_mean: Each design's expected result, given all the results: a cost, where costs are minimised.
        posterior_sd: The posterior standard deviation of each design's true mean.
        replications: How many results each design has.
        best_now: What one would choose at once, or None for the fallback.
        stop_now: The expected NPV of choosing at once. A cost is a negative NPV.
        expected_npv: The expected NPV of following the advice to the end.
        value_of_going_on: `expected_npv` less `stop_now`.
        value_of_going_on_se: The standard error of its simulation, if any. It says nothing of the model's error.
        chance_of_wrong_choice: The posterior probability that `best_now` is not truly the best.
        expected_opportunity_cost: What knowing every true mean would add to `stop_now`.
        method: The rule that gave the action. "optimal" is exact, "pairwise" is that policy, and "select" is the rule
            that `select` follows. "deadline" means that no replication is left.
        plan: How many replications of each design to run next, if a batch was asked for and simulating pays.
        paired: Whether results were paired by their replication.
        minimise: Whether the results are costs.
        warnings: Reasons to doubt the advice or the problem, and all that was left out of the results.
        sample_mean: The plain average of each design's results, or None if it has none.
        ranking: The designs by their posterior means, with the best first.
        hopeless: The designs that their own results rule out. They have no say in the advice on the others.
        fallback: The NPV of walking away (its cost, with `minimise`), or None if a design must be chosen.
        description: What was read, and whether higher or lower is better.
        flags: How a table was read, as `Data.flags`.
        value_of_going_on_range: The (low, high) of `value_of_going_on`, over how far apart the true means may plausibly
            lie. Where a problem states that, it is the 95% interval of the simulation.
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
    sample_mean: dict[str, float | None] | None = None
    ranking: tuple[str, ...] = ()
    hopeless: tuple[str, ...] = ()
    fallback: float | None = None
    description: str = ""
    flags: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    value_of_going_on_range: tuple[float, float] | None = None

    def __str__(self) -> str:
        return _in_words(self)


def _in_words(advice: Advice) -> str:
    """What to do, why, the risk of choosing now, what was read, and a row for each design."""
    best = f"implementing {printable(advice.best_now)}" if advice.best_now else "taking the fallback"
    lines = _going_on(advice, best) if advice.action == "simulate" else _stopping(advice)
    lines.append(
        f"The chance that {best} is the wrong choice is {percentage(advice.chance_of_wrong_choice)}. Knowing every "
        f"true mean would {'save' if advice.minimise else 'add'} {_money(advice.expected_opportunity_cost, advice)}."
    )
    lines += warning_lines(advice.warnings)
    if advice.description:  # advice that an earlier release pickled has none
        lines += ["", f"{printable(advice.description)} {_fallback(advice)}"]
    if advice.flags:
        lines.append(flags_line(advice.flags))
    if advice.paired:
        lines.append("Results were paired by replication, so differences are surer than the sds below suggest.")
    return "\n".join([*lines, "", *design_table(_rows(advice))])


def flags_line(flags: Sequence[str]) -> str:
    return f"Read as: {printable(shlex.join(flags))}"


def _fallback(advice: Advice) -> str:
    if advice.fallback is None:
        return "One design must be chosen."
    return f"Walking away {'costs' if advice.minimise else 'is worth'} {amount(advice.fallback)}."


def _money(value: float, advice: Advice) -> str:
    """An amount, or 0 if it is lost beside the doubt in every mean."""
    return amount(value if abs(value) > 1e-4 * min(advice.posterior_sd.values()) else 0.0)


def _expected(npv: float, advice: Advice) -> str:
    return f"The expected cost is {amount(-npv)}" if advice.minimise else f"The expected NPV is {amount(npv)}"


def _going_on(advice: Advice, best: str) -> list[str]:
    if advice.plan:
        runs = ", ".join(f"{count:,} of {printable(name)}" for name, count in advice.plan.items())
        first = f"Run these {sum(advice.plan.values()):,} next: {runs}."
    else:
        first = f"Simulate {printable(advice.alternative or '')} next."
    now = amount(-advice.stop_now if advice.minimise else advice.stop_now)
    expected = f"{_expected(advice.expected_npv, advice)}, against {now} for {best} now."
    return [first, f"{_worth(advice)} {expected}"]


def _worth(advice: Advice) -> str:
    """Advice that an earlier release pickled has no range."""
    gain = advice.value_of_going_on
    low, high = advice.value_of_going_on_range or (gain, gain)
    worth = amount(gain, 6) if low == high else f"from {from_to((low, high))}"
    doubt = " So it may gain nothing." if low <= 0 else ""
    return f"Going on is worth {worth} more than stopping now, after its costs and delay.{doubt}"


def _stopping(advice: Advice) -> list[str]:
    choice = f"implement {printable(advice.alternative)}" if advice.alternative else "take the fallback"
    why = _WHY_STOP.get(advice.method, "No comparison is close enough to repay more replications.")
    return [
        f"Stop simulating, and {choice}.",
        f"{why} {_expected(advice.expected_npv, advice)}, and going on would add nothing.",
    ]


def _rows(advice: Advice) -> list[Row]:
    """Advice that an earlier release pickled has no ranking or sample means."""
    return [
        Row(
            name,
            advice.replications[name],
            (advice.sample_mean or {}).get(name),
            advice.posterior_mean[name],
            advice.posterior_sd[name],
            "ruled out" if name in advice.hopeless else "",
        )
        for name in advice.ranking or advice.posterior_mean
    ]
