"""Example 7 for k = 1 to 10: hierarchical, one-stage and sequential policies side by side."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from simselect.plotting import new_figure
from simselect.scoring.evaluation import evaluate
from simselect.studies.paper import setting
from simselect_baselines import best_equal_stage, whittle_bound
from simselect_env import Task
from simselect_env.render.tables import markdown
from simselect_env.render.wording import amount, with_error

SIZES = range(1, 11)
POLICIES = ("hierarchical", "one-stage", "ll-eock", "blinkered", "pairwise")


def compare(episodes: int, seed: int, advance: Callable[[int], None]) -> list[dict[str, Any]]:
    """For each k, each policy's NPV and the half-width of its 95% interval. One stage is by quadrature."""
    rows = []
    for k in SIZES:
        task = Task(setting.problem(k, setting.EXAMPLE_7_MEAN), growth=0.05, max_steps=500 * k)
        row: dict[str, Any] = {"k": k, "upper": sum(whittle_bound(task))}
        for name in POLICIES:
            if name == "one-stage":
                row[name] = best_equal_stage(task.problem).value, 0.0
            else:
                found = evaluate(task, name, episodes, seed, estimator="precise")
                row[name] = found.npv, 1.96 * found.npv_se
        rows.append(row)
        advance(1)
    return rows


def as_table(rows: list[dict[str, Any]]) -> str:
    lines = [(row["k"], *(with_error(*row[name]) for name in POLICIES), amount(row["upper"])) for row in rows]
    return markdown(("k", *POLICIES, "upper bound"), lines)


def draw(rows: list[dict[str, Any]]) -> Figure:
    figure, (left, right) = new_figure(9, 3.9, 2)
    left.plot(SIZES, [row["upper"] / 1e6 for row in rows], "k--", label="upper bound")
    for number, name in enumerate(POLICIES):
        left.plot(SIZES, [row[name][0] / 1e6 for row in rows], ".-", color=f"C{number}", label=name)
        if name != "hierarchical":
            gaps, errors = zip(
                *(((row["upper"] - row[name][0]) / 1e3, row[name][1] / 1e3) for row in rows), strict=True
            )
            right.errorbar(SIZES, gaps, errors, fmt=".-", color=f"C{number}", capsize=2)
    left.set(xlabel="alternatives, k", ylabel="expected NPV, $M")
    right.set(xlabel="alternatives, k", ylabel="below the upper bound, $K")
    left.legend()
    figure.suptitle("Example 7: every mean starts above its own boundary")
    return figure
