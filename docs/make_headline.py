"""Draw the README's picture from the gallery's standings: python docs/make_headline.py"""

from pathlib import Path

import numpy as np
from make_gallery import standings

from simselect.plotting import new_figure, save

DOCS = Path(__file__).parent
TASKS = {
    "Normal1": "1 design",
    "Normal2": "2 designs",
    "Normal10": "10 designs",
    "Coins5": "5 coins",
    "UnknownSigma5": "5 designs,\nnoise unknown",
    "Glazebrook": "2 designs,\nlong runs",
    "Table1K10": "10 designs,\nlong runs",
}
# Each bar is the best of its policies on that task.
BARS = {
    ("ll-eock",): ("Chick and Gans's rule (ll-eock)", "#c3cad2"),
    ("blinkered", "blinkered-tuned"): ("the best rival (blinkered, tuned where that helps)", "#6b7785"),
    ("pairwise",): ("our tuned rule (pairwise)", "#3b6ea5"),
    ("pretrained",): ("our trained agent (pretrained)", "#e08a1e"),
}


def draw():
    rows, places = standings(), np.arange(len(TASKS))
    figure, axes = new_figure(9.5, 4.0)
    for number, (policies, (label, colour)) in enumerate(BARS.items()):
        ratios = [min(float(rows[task][policy].split()[0]) for policy in policies) for task in TASKS]
        excess = 100 * (np.array(ratios) - 1)
        bars = axes.bar(places + 0.21 * (number - 1.5), excess, 0.2, color=colour, label=label)
        axes.bar_label(bars, [f"{percent:z.0f}" for percent in excess], fontsize=9, padding=2)
    axes.set_xticks(places, [name + "*" * (rows[task]["Reference"] == "bound") for task, name in TASKS.items()])
    axes.set_title("How much more money each rule loses than the best possible one", loc="left")
    axes.set_ylabel("extra loss, % (lower is better)")
    axes.set_xlabel("* Against a bound, as the best rule is not known: the true figures are smaller.", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    return figure


if __name__ == "__main__":
    save(draw(), DOCS / "figures" / "headline.png")
