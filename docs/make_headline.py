"""Draw the README's picture, the standings of the challenge: `python docs/make_headline.py`.

The trained agents' figures are those that ship in challenge.json. The others are the gallery's, on the same episodes.
"""

import statistics
from pathlib import Path

import numpy as np
from make_gallery import estimate, standings
from matplotlib.colors import LogNorm

from simselect import load_results
from simselect.benchmark.shipped import FILES
from simselect.plotting import new_figure, save

PICTURE = Path(__file__).parent / "figures" / "headline.png"
TASKS = {
    "Bernoulli3": "3 coins",
    "Normal2": "2 designs",
    "Level100": "1 design,\nhuge payoff",
    "Horizon3": "1 design,\nlong runs",
    "HorizonPaper": "1 design,\nlonger runs",
    "Glazebrook": "2 designs,\nlonger runs",
}
GROUPS = {
    "Rules that use the model": {
        "pairwise": "pairwise (ours, tuned)",
        "blinkered-tuned": "blinkered (published, tuned)",
        "ll-eock": "ll-eock (Chick and Gans)",
    },
    "Agents that use the model": {
        "pretrained": "pretrained (2M to 40M steps)",
        "equivariant": "equivariant (500,000 steps)",
    },
    "Tuned agents that learn from rewards alone, in 500,000 steps": {"ppo": "ppo", "dqn": "dqn", "a2c": "a2c"},
}
DARKEST = 100  # the ratio at which the colour stops deepening


def ratios(policy: str) -> list[float]:
    """Its regret ratio on each task, and then their geometric mean."""
    trained = {row["task"]: row["regret_ratio"] for row in load_results(FILES["challenge"]) if row["name"] == policy}
    found = [trained[task] if trained else estimate(standings()[task][policy])[0] for task in TASKS]
    return [*found, statistics.geometric_mean(found)]


def draw():
    labels, rows, titles = [], [], {}
    for title, policies in GROUPS.items():
        titles[len(rows)] = title
        labels.append("")
        rows.append([np.nan] * (len(TASKS) + 1))
        for found, label in sorted(((ratios(name), policies[name]) for name in policies), key=lambda one: one[0][-1]):
            labels.append(label)
            rows.append(found)

    figure, axes = new_figure(9.5, 5.2)
    table, norm = np.ma.masked_invalid(rows), LogNorm(1, DARKEST)
    axes.pcolormesh(table, cmap="Oranges", norm=norm, edgecolors="white", linewidth=2)
    for (row, column), ratio in np.ma.ndenumerate(table):
        style = {"color": "white" if norm(ratio) > 0.6 else "black", "weight": "bold" if column == len(TASKS) else None}
        digits = 2 if ratio < 10 else 1 if ratio < 100 else 0
        axes.text(column + 0.5, row + 0.5, f"{ratio:.{digits}f}", ha="center", va="center", **style)
    for row, title in titles.items():
        axes.text(0.03, row + 0.65, title, va="center", style="italic")
    headings = [f"{task}\n{about}" for task, about in TASKS.items()]
    axes.set_xticks(np.arange(len(TASKS) + 1) + 0.5, [*headings, "All six\n(geometric\nmean)"], va="top")
    axes.set_yticks(np.arange(len(rows)) + 0.5, labels)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.suptitle("The challenge: each policy's regret, as a multiple of the optimal policy's (1 is best)")
    return figure


if __name__ == "__main__":
    save(draw(), PICTURE)
