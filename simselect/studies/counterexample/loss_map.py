"""How much the hierarchical policy loses, over the discount rate and the strength of the prior.

Beside it is how much of that the blinkered policy wins back, by solving each alternative against its best rival.
"""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from simselect.plotting import new_figure
from simselect.scoring.evaluation import evaluate
from simselect.scoring.solving import with_batches
from simselect_baselines import solve_bernoulli
from simselect_env import Problem, Task, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.render.tables import markdown
from simselect_env.render.wording import with_error

RATE_FACTORS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0, 2.0)
PRIOR_FACTORS = (0.5, 1.0, 2.0, 4.0, 8.0)
CELLS = len(RATE_FACTORS) * len(PRIOR_FACTORS)


@dataclasses.dataclass(frozen=True)
class Cell:
    """The loss in money. Where the optimum is not `exact`, it is against pairwise, and the true one is larger."""

    discount_rate: float
    prior_factor: float
    loss: float
    loss_se: float
    exact: bool
    won_back: float  # what the blinkered policy earns more than the hierarchical one
    won_back_se: float


def _varied(problem: Problem, rate_factor: float, prior_factor: float) -> Problem:
    """The same means and noise, with the prior worth `prior_factor` times as many samples."""
    stronger = FAMILIES[problem.family].stronger_keys
    alternatives = [given.with_belief(stronger(given.belief_keys, prior_factor)) for given in problem.alternatives]
    return problem.replace(discount_rate=min(problem.discount_rate * rate_factor, 10.0), alternatives=alternatives)


def _loss(problem: Problem, episodes: int, seed: int) -> tuple[float, float, bool, float, float]:
    with contextlib.suppress(Unsupported):
        if (best := solve_bernoulli(problem)).exact:  # on coins, the hierarchical policy stops at once
            loss, blinkered = best.lower - problem.stop_now, evaluate(problem, "blinkered", episodes, seed)
            if abs(loss) <= 1e-12 * best.lower:  # that is rounding
                return 0.0, 0.0, True, 0.0, 0.0
            return loss, 0.0, True, blinkered.npv - problem.stop_now, blinkered.npv_se
    task = with_batches(Task(problem))
    estimator = "precise" if task.exact_model else "plain"
    pairwise, blinkered, hierarchical = (
        evaluate(task, name, episodes, seed, estimator=estimator, keep_episodes=True)
        for name in ("pairwise", "blinkered", "hierarchical")
    )
    return *pairwise.gain_over(hierarchical), False, *blinkered.gain_over(hierarchical)


def loss_map(problem: Problem, episodes: int, seed: int, advance: Callable[[int], None]) -> list[Cell]:
    if problem.discount_rate == 0:
        raise Unsupported("the map varies the discount rate, so the problem needs a positive one")
    cells = []
    for prior_factor in PRIOR_FACTORS:
        for rate_factor in RATE_FACTORS:
            varied = _varied(problem, rate_factor, prior_factor)
            cells.append(Cell(varied.discount_rate, prior_factor, *_loss(varied, episodes, seed)))
            advance(1)
    return cells


def _grid(cells: list[Cell]) -> list[list[Cell]]:
    return [cells[at : at + len(RATE_FACTORS)] for at in range(0, CELLS, len(RATE_FACTORS))]


def _table(cells: list[Cell], text: Callable[[Cell], str]) -> str:
    grid = _grid(cells)
    return markdown(
        ("prior", *(f"δ = {cell.discount_rate:.3g}" for cell in grid[0])),
        [(f"× {row[0].prior_factor:g}", *map(text, row)) for row in grid],
    )


def won_back_table(cells: list[Cell]) -> str:
    """The percentage of each loss that the blinkered policy wins back, where there is clearly a loss."""

    def text(cell: Cell) -> str:
        if cell.loss <= 2 * cell.loss_se:
            return "-"
        share, error = 100 * cell.won_back / cell.loss, 100 * cell.won_back_se / cell.loss
        return (f"{share:.0f}" if error < 0.5 else f"{share:.0f} ± {error:.0f}") + "*" * (not cell.exact)

    return _table(cells, text)


def as_table(cells: list[Cell]) -> str:
    def text(cell: Cell) -> str:
        return f"{cell.loss:.4g}" if cell.exact else f"{with_error(cell.loss, cell.loss_se)}*"

    table = _table(cells, text)
    if all(cell.exact for cell in cells):
        return table
    return (
        f"{table}\n\nA * marks the loss against pairwise, ± one standard error. The loss against the optimum is larger."
    )


def draw(cells: list[Cell]) -> Figure:
    figure, axes = new_figure(7, 4.2)
    grid = _grid(cells)
    losses = np.array([[cell.loss for cell in row] for row in grid])
    figure.colorbar(axes.imshow(losses, origin="lower", cmap="YlOrRd", aspect="auto", vmin=0), label="NPV lost")
    for (y, x), loss in np.ndenumerate(losses):
        colour = "white" if loss > 0.65 * losses.max() > 0 else "black"
        axes.text(x, y, f"{loss:.2g}{'' if grid[y][x].exact else '*'}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(RATE_FACTORS)), [f"{cell.discount_rate:.2g}" for cell in grid[0]])
    axes.set_yticks(range(len(PRIOR_FACTORS)), [f"× {factor:g}" for factor in PRIOR_FACTORS])
    note = "" if all(cell.exact for cell in cells) else " (*: against pairwise)"
    axes.set(
        title=f"What the hierarchical policy loses{note}",
        xlabel="discount rate, δ",
        ylabel="samples in the prior",
    )
    return figure
