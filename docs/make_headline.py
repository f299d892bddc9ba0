"""Draw the README's picture from the table of every task in scores.md: python docs/make_headline.py"""

from pathlib import Path

import numpy as np

from simselect.plotting import new_figure, save

DOCS = Path(__file__).parent
TASKS = ("Normal1", "Example2", "Bernoulli3", "Glazebrook", "Normal10", "UnknownSigma5", "Table1K3", "Table1K10")
POLICIES = {
    "ll-eock": ("ll-eock: the paper's policy", "#9aa5b1"),
    "pairwise": ("pairwise: our analytical policy", "#3b6ea5"),
    "pretrained": ("pretrained: reinforcement learning", "#e08a1e"),
}


def table():
    """For each task, its cells by heading."""
    text = (DOCS / "scores.md").read_text(encoding="utf-8").partition("<!-- study: tasks -->")[2]
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if "|" in line)
    return {row[0]: dict(zip(headings, row, strict=True)) for row in rows}


def draw():
    rows, places = table(), np.arange(len(TASKS))
    figure, axes = new_figure(9.5, 3.3)
    for number, (policy, (label, colour)) in enumerate(POLICIES.items()):
        ratios = np.array([float(rows[task][policy].split()[0]) for task in TASKS])
        bars = axes.bar(places + 0.29 * (number - 1), ratios - 1, 0.27, bottom=1, color=colour, label=label)
        axes.bar_label(bars, [f"{ratio:.2f}" for ratio in ratios], fontsize=8, padding=2)
    against = {"exact": "optimum", "bound": "bound"}
    axes.set_xticks(places, [f"{task}\n({against[rows[task]['Reference']]})" for task in TASKS], fontsize=9)
    axes.set(ylabel="regret ratio: lower is better", ylim=(1, 2.75))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(ncols=3, frameon=False, loc="upper center", fontsize=9)
    return figure


if __name__ == "__main__":
    save(draw(), DOCS / "figures" / "headline.png")
