"""Advice for people: in words, and as a picture of the posteriors."""

from pathlib import Path

import numpy as np

from simselect.live.advice import Advice
from simselect_env.render.wording import amount, printable, with_error

_MOST_DRAWN = 40
_WHY_STOP = {
    "deadline": "The deadline has been reached.",
    "optimal": "More replications would cost more than they are worth.",
}


def in_words(advice: Advice) -> str:
    """What to do, why, the risk of choosing now, and a row for each design."""
    best = f"implementing {printable(advice.best_now)}" if advice.best_now else "taking the fallback"
    risk = "under 0.1%" if advice.chance_of_wrong_choice < 0.001 else f"{advice.chance_of_wrong_choice:.1%}"
    lines = _going_on(advice, best) if advice.action == "simulate" else _stopping(advice)
    lines.append(
        f"The chance that {best} is the wrong choice is {risk}. Knowing every true mean would "
        f"{'save' if advice.minimise else 'add'} {_money(advice.expected_opportunity_cost, advice)}."
    )
    if advice.paired:
        lines.append("Results were paired by replication, so differences are surer than the sds below suggest.")
    lines += [f"Warning: {printable(warning)}" for warning in advice.warnings]
    return "\n".join([*lines, "", *_table(advice)])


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
    return [
        first,
        f"Going on is worth {with_error(advice.value_of_going_on, advice.value_of_going_on_se)} more than stopping "
        f"now, after its costs and delay. {_expected(advice.expected_npv, advice)}, against {now} for {best} now.",
    ]


def _stopping(advice: Advice) -> list[str]:
    choice = f"implement {printable(advice.alternative)}" if advice.alternative else "take the fallback"
    why = _WHY_STOP.get(advice.method, "No comparison is close enough to repay more replications.")
    return [
        f"Stop simulating, and {choice}.",
        f"{why} {_expected(advice.expected_npv, advice)}, and going on would add nothing.",
    ]


def _table(advice: Advice) -> list[str]:
    width = max(11, *map(len, advice.posterior_mean))
    lines = [f"{'alternative':<{width}}  {'results':>9}  {'mean':>12}  {'sd':>12}"]
    for name, mean in advice.posterior_mean.items():
        count, sd = advice.replications[name], advice.posterior_sd[name]
        lines.append(f"{printable(name):<{width}}  {count:>9,}  {amount(mean):>12}  {amount(sd):>12}")
    return lines


def draw_posteriors(advice: Advice, fallback: float | None, path: Path) -> None:
    """Write a picture with a row for each of the best designs: its mean, with bars of one sd and two."""
    from simselect.plotting import literal, new_figure, save

    ranked = sorted(advice.posterior_mean, key=advice.posterior_mean.__getitem__, reverse=not advice.minimise)
    names = ranked[:_MOST_DRAWN]
    mean = np.array([advice.posterior_mean[name] for name in names])
    sd = np.array([advice.posterior_sd[name] for name in names])
    rows = np.arange(len(names))
    colours = ["C1" if name == advice.best_now else "C0" for name in names]

    figure, axes = new_figure(7.0, 1.6 + 0.3 * len(names))
    axes.hlines(rows, mean - 2 * sd, mean + 2 * sd, colours, linewidth=1.5)
    axes.hlines(rows, mean - sd, mean + sd, colours, linewidth=6)
    axes.scatter(mean, rows, color="white", edgecolor="black", zorder=3)
    if fallback is not None and (mean - 6 * sd).min() < fallback < (mean + 6 * sd).max():
        axes.axvline(fallback, color="grey", linestyle="--", label="fallback")
        axes.legend(loc="best")
    labels = [f"{literal(printable(name)[:40])} ({advice.replications[name]:,})" for name in names]
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_ylabel("design (results)")
    axes.set_xlabel(f"true mean {'cost' if advice.minimise else 'NPV'}: the posterior mean, ± 1 and 2 sds")
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(lambda value, _: amount(value, 6))
    shown = f" (the best {len(names)} of {len(ranked):,})" if len(names) < len(ranked) else ""
    axes.set_title(f"Choosing now is wrong with a chance of {advice.chance_of_wrong_choice:.0%}{shown}")
    save(figure, path)
