"""A picture of the advice: each design's posterior beside its sample mean."""

from pathlib import Path

import numpy as np

from simselect.live.answer import Advice
from simselect.live.summary import percentage
from simselect.plotting import literal, new_figure, save
from simselect_env.render.wording import amount, printable

_MOST_DRAWN = 40
_FAR = 4.0  # a hopeless design is left out if it would make the axis this many times as long


def draw_posteriors(advice: Advice, path: Path) -> None:
    """Write a picture with a row for each of the best designs: its posterior mean, with bars of one sd and two."""
    names = _worth_drawing(advice)
    mean = np.array([advice.posterior_mean[name] for name in names])
    sd = np.array([advice.posterior_sd[name] for name in names])
    sample_mean = np.array([(advice.sample_mean or {}).get(name) for name in names], float)
    rows = np.arange(len(names))
    colours = ["C1" if name == advice.best_now else "grey" if name in advice.hopeless else "C0" for name in names]

    figure, axes = new_figure(7.0, 2.2 + 0.3 * len(names))
    axes.hlines(rows, mean - 2 * sd, mean + 2 * sd, colours, linewidth=1.5)
    axes.hlines(rows, mean - sd, mean + sd, colours, linewidth=6)
    axes.scatter(mean, rows, color="white", edgecolor="black", zorder=3, label="posterior mean, ± 1 and 2 sds")
    axes.scatter(sample_mean, rows, s=160, color="black", marker="|", zorder=4, label="sample mean")
    if advice.fallback is not None and (mean - 6 * sd).min() < advice.fallback < (mean + 6 * sd).max():
        axes.axvline(advice.fallback, color="grey", linestyle="--", label="fallback")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    labels = [f"{literal(printable(name)[:40])} ({advice.replications[name]:,})" for name in names]
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_ylabel("design (results)")
    quantity = "mean cost: lower is better" if advice.minimise else "mean result: higher is better"
    pairing = "\nResults are paired, so differences are surer than the bars suggest" if advice.paired else ""
    axes.set_xlabel(quantity + pairing)
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(lambda value, _: amount(value, 6))
    shown = f"\n(the best {len(names)} of {len(advice.ranking):,} designs)" if len(names) < len(advice.ranking) else ""
    axes.set_title(f"The chance that choosing now is wrong is {percentage(advice.chance_of_wrong_choice)}{shown}")
    save(figure, path)


def _worth_drawing(advice: Advice) -> list[str]:
    """The best designs, down to the first that is so far behind that the contenders would be drawn as dots."""

    def span(names: list[str]) -> float:
        ends = [advice.posterior_mean[name] + side * advice.posterior_sd[name] for name in names for side in (-2, 2)]
        return max(ends) - min(ends)

    names = list(advice.ranking[:_MOST_DRAWN])
    close = [name for place, name in enumerate(names) if place < 2 or name not in advice.hopeless]
    while names[-1] not in close and span(names) > _FAR * span(close):
        names.pop()
    return names
