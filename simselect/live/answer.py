"""The answer of `advise` or `select` in words, with a row for each design and the best first."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from simselect.live.data_file import Data, Results
from simselect_env.render.wording import amount, printable, with_error

if TYPE_CHECKING:
    from simselect.live.advice import Advice
    from simselect.live.decision import Decision

_MOST_WARNINGS = 20
_WHY_STOP = {
    "deadline": "The deadline has been reached.",
    "optimal": "More replications would cost more than they are worth.",
}


def describe(data: Data | None, minimise: bool) -> str:
    """What was read, if anything, and which way is better."""
    direction = "Lower is better." if minimise else "Higher is better."
    return direction if data is None else f"{data.description} {direction}"


def sample_means(results: Results) -> dict[str, float | None]:
    return {name: math.fsum(values) / len(values) if values else None for name, values in results.items()}


def ranked(mean: Mapping[str, float], minimise: bool, chosen: str | None) -> tuple[str, ...]:
    """The designs with the best first. Of equals, the `chosen` one leads."""
    return tuple(sorted(mean, key=lambda name: (mean[name] if minimise else -mean[name], name != chosen, name)))


def in_words(advice: "Advice") -> str:
    """What to do, why, the risk of choosing now, what was read, and a row for each design."""
    best = f"implementing {printable(advice.best_now)}" if advice.best_now else "taking the fallback"
    lines = _going_on(advice, best) if advice.action == "simulate" else _stopping(advice)
    lines.append(
        f"The chance that {best} is the wrong choice is {percentage(advice.chance_of_wrong_choice)}. Knowing every "
        f"true mean would {'save' if advice.minimise else 'add'} {_money(advice.expected_opportunity_cost, advice)}."
    )
    lines += [*_warnings(advice.warnings), "", f"{printable(advice.description)} {_fallback(advice)}"]
    if advice.paired:
        lines.append("Results were paired by replication, so differences are surer than the sds below suggest.")
    return "\n".join([*lines, "", *_table(advice, advice.replications, advice.hopeless)])


def decision_in_words(decision: "Decision") -> str:
    """What was chosen, its risk, and a row for each design."""
    chosen = f"Implement {printable(decision.alternative)}" if decision.alternative else "Take the fallback"
    lines = [f"{chosen}, after {decision.replications:,} replications. {printable(decision.description)}"]
    if decision.chance_of_wrong_choice is not None:
        lines.append(f"The chance that this is the wrong choice is {percentage(decision.chance_of_wrong_choice)}.")
    counts = {name: len(values) for name, values in decision.results.items()}
    return "\n".join([*lines, *_warnings(decision.warnings), "", *_table(decision, counts, ())])


def percentage(chance: float) -> str:
    return "under 0.1%" if chance < 0.001 else f"{chance:.1%}"


def _warnings(warnings: Sequence[str]) -> list[str]:
    """The reader's warnings come first and may be many, so a long list is cut in its middle."""
    lines, half = [f"Warning: {printable(warning)}" for warning in warnings], _MOST_WARNINGS // 2
    if len(lines) > _MOST_WARNINGS + 1:
        lines[half:-half] = [f"Warning: and {len(lines) - _MOST_WARNINGS:,} more like these."]
    return lines


def _fallback(advice: "Advice") -> str:
    if advice.fallback is None:
        return "One design must be chosen."
    return f"Walking away {'costs' if advice.minimise else 'is worth'} {amount(advice.fallback)}."


def _money(value: float, advice: "Advice") -> str:
    """An amount, or 0 if it is lost beside the doubt in every mean."""
    return amount(value if abs(value) > 1e-4 * min(advice.posterior_sd.values()) else 0.0)


def _expected(npv: float, advice: "Advice") -> str:
    return f"The expected cost is {amount(-npv)}" if advice.minimise else f"The expected NPV is {amount(npv)}"


def _going_on(advice: "Advice", best: str) -> list[str]:
    if advice.plan:
        runs = ", ".join(f"{count:,} of {printable(name)}" for name, count in advice.plan.items())
        first = f"Run these {sum(advice.plan.values()):,} next: {runs}."
    else:
        first = f"Simulate {printable(advice.alternative or '')} next."
    now = amount(-advice.stop_now if advice.minimise else advice.stop_now)
    return [
        first,
        f"Going on is worth {with_error(advice.value_of_going_on, advice.value_of_going_on_se)} more than stopping "
        f"now, after its costs and delay. {_expected(advice.expected_npv, advice)}, against {now} for {best} now.",
    ]


def _stopping(advice: "Advice") -> list[str]:
    choice = f"implement {printable(advice.alternative)}" if advice.alternative else "take the fallback"
    why = _WHY_STOP.get(advice.method, "No comparison is close enough to repay more replications.")
    return [
        f"Stop simulating, and {choice}.",
        f"{why} {_expected(advice.expected_npv, advice)}, and going on would add nothing.",
    ]


def _table(answer: "Advice | Decision", counts: Mapping[str, int], hopeless: Sequence[str]) -> list[str]:
    sample_mean, sd = answer.sample_mean or {}, answer.posterior_sd or {}
    ranking = answer.ranking or tuple(answer.posterior_mean)  # advice that an earlier release pickled has none
    rows = [("alternative", "results", "sample mean", "posterior mean", "posterior sd", "")]
    for name in ranking:
        means = [_to_precision(mean, sd.get(name)) for mean in (sample_mean.get(name), answer.posterior_mean[name])]
        remark = "ruled out" if name in hopeless else ""
        rows.append((printable(name), f"{counts[name]:,}", means[0], means[1], amount(sd.get(name), 3), remark))
    widths = [max(len(row[column]) for row in rows) for column in range(5)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), remark]).rstrip()
        for name, *numbers, remark in rows
    ]


def _to_precision(mean: float | None, sd: float | None) -> str:
    """A mean to the second digit of its sd, so that close designs do not look equal."""
    if mean is None or not sd or not 1e-6 < sd < 1e12 or sd < 1e-8 * abs(mean):
        return amount(mean, 6)
    return f"{mean:,.{max(0, 1 - math.floor(math.log10(sd)))}f}"
