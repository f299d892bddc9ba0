"""Remake the standings and the picture in challenge.md: python docs/make_challenge.py [RESULTS]

RESULTS is the folder of a benchmark of the suite `challenge`. Without it, the suite's baselines are scored first.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from simselect.benchmark.columns import LOSS_WORDS
from simselect.benchmark.headline import headlines
from simselect.benchmark.leaderboard import leaderboard
from simselect.benchmark.report.charts import LOSS_COLOURS
from simselect.benchmark.results import losses, read_results, run_row
from simselect.benchmark.shipped import FILES
from simselect.plotting import new_figure, save
from simselect_agents.recipes import AGENTS
from simselect_env.render.tables import markdown

DOCS = Path(__file__).parent
NOT_ENTRIES = ("optimal", "stop-now")  # the two ends of the scale


def figure(ratio):
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.1f}" if ratio >= 10 else f"{ratio:.2f}"


def standings(results):
    """A line for each policy, the best first within each track."""
    boards, tracks = leaderboard(results), {run["name"]: run.get("track") for run in results["runs"]}
    rows, lines = {(row["name"], board.task): row for board in boards for row in board.rows}, []
    for one in sorted(headlines(boards), key=lambda one: (one["name"] in NOT_ENTRIES, tracks[one["name"]])):
        name, overall = one["name"], f"**{figure(one['geometric_mean'])}**"
        if one["seeds"]:
            overall += f" ({figure(one['low'])} to {figure(one['high'])})"
        ratios = (figure(rows[name, board.task]["regret_ratio"]) for board in boards)
        lines.append(("" if name in NOT_ENTRIES else tracks[name], f"`{name}`", overall, *ratios))
    return markdown(("Track", "Policy", "Geometric mean", *(board.task for board in boards)), lines, pad=False)


def draw(results):
    """What share of the best generic agent's loss each kind of decision causes."""
    boards, generic = leaderboard(results), {run["name"] for run in results["runs"] if run.get("track") == "generic"}
    best = next(one["name"] for one in headlines(boards) if one["name"] in generic)
    picture, axes = new_figure(9.0, 4.8)
    drawn = {}
    for place, board in enumerate(boards):
        for run in (run for run in results["runs"] if (run["name"], run["task"]) == (best, board.task)):
            height, lost, start = place + 0.27 * (run["training_seed"] - 1), losses(run["evaluation"]), 0.0
            for kind, colour in LOSS_COLOURS.items():
                share = 100 * lost.get(kind, 0.0) / sum(lost.values())
                if share >= 0.1:
                    drawn[kind] = axes.barh(height, share, 0.24, start, color=colour)
                start += share
            axes.text(101.5, height, figure(run_row(run, results)["regret_ratio"]), va="center", fontsize=9)
    axes.text(101.5, -0.6, "regret\nratio", va="bottom", fontsize=9)
    kinds = [kind for kind in LOSS_COLOURS if kind in drawn]
    picture.legend(
        [drawn[kind] for kind in kinds],
        [LOSS_WORDS[kind] for kind in kinds],
        loc="outside lower center",
        ncols=len(kinds),
        frameon=False,
        columnspacing=1.0,
    )
    axes.set_yticks(range(len(boards)), [board.task for board in boards])
    axes.invert_yaxis()
    axes.set(xlim=(0, 100), xlabel="share of what it loses against the optimal policy, %")
    axes.set_title(
        f"Where tuned {best.upper()} goes wrong, after 500,000 steps (a bar for each training seed)", loc="left"
    )
    axes.spines[["top", "right"]].set_visible(False)
    return picture


def main(folder):
    results = read_results(folder)
    results["runs"] = [run for run in results["runs"] if run["name"] not in AGENTS]
    results["runs"] += read_results(FILES["challenge"])["runs"]
    page = DOCS / "challenge.md"
    table = r"(?<=<!-- study: standings -->\n).*?(?=<!-- end -->)"
    text = re.sub(table, lambda _: standings(results) + "\n", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")
    save(draw(results), DOCS / "figures" / "challenge.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) == 1:
            line = ["benchmark", "--suite", "challenge", "--out", scratch]
            subprocess.run([sys.executable, "-m", "simselect", *line], check=True, stdout=subprocess.DEVNULL)
        main(sys.argv[1] if len(sys.argv) > 1 else scratch)
