"""Four ways to turn played episodes into an NPV and a regret. Where more than one applies, they estimate the same.

| Estimator   | An episode's regret                                                     | Needs                     |
|-------------|-------------------------------------------------------------------------|---------------------------|
| `plain`     | the best true mean, less the discounted true payoff, plus the costs     | true means                |
| `precise`   | the same, expected under the final posterior                            | an exact model            |
| `paired`    | the precise one, less the luck that `optimal` had on the same episode   | the optimal policy        |
| `decisions` | the least regret, plus the optimal value that each decision gave up     | the optimal action values |
"""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Protocol

import numpy as np

from simselect.scoring.playing import Played, Player
from simselect_baselines.action_values import LOSS_KINDS, known_action_values
from simselect_baselines.bounds import optimal_bounds
from simselect_baselines.joint import joint_solver
from simselect_baselines.policies.optimal import optimal
from simselect_baselines.theory.delay import regret_floor
from simselect_baselines.theory.information import perfect_information
from simselect_env import SimSelectError, Task, Unsupported
from simselect_env.engine import Engine
from simselect_env.numerics.arrays import Floats, Ints

Columns = dict[str, Floats]


class Estimator(Protocol):
    name: str
    error: float  # the numerical error that it adds to the sampling error

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        """Play these episodes, and give each one's `npv` and `regret`, and any columns of its own."""


def _floors(final: Engine) -> Floats:
    task = final.task
    by_kind = np.repeat([regret_floor(variant) for variant in task.variants], task.problem.k)
    floors: Floats = by_kind[final.beliefs["kind"][:, 0]]
    return floors


class Plain:
    name, error = "plain", 0.0

    def __init__(self, task: Task) -> None:
        pass

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        played = player.play(numbers, true_means=True)
        best = np.maximum(played.final.hidden["truth"].max(axis=1), _floors(played.final))
        return played, {"npv": played.value, "regret": best - played.value}


class Precise:
    name, error = "precise", 0.0

    def __init__(self, task: Task) -> None:
        self._perfect = perfect_information(task)

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        played = player.play(numbers)
        best = played.final.state().expected_best(_floors(played.final))
        return played, {"npv": played.value + (self._perfect - best), "regret": best - played.value}


class Paired:
    """Its column `luck` is the optimal policy's regret less the least regret, so its expectation is 0."""

    name = "paired"

    def __init__(self, task: Task) -> None:
        if task.growth:
            raise Unsupported("the optimum is for single replications, and this task has growth")
        self._optimal, self._precise = optimal(task), Precise(task)
        self.error = self._optimal.shortfall
        self._optimum = optimal_bounds(task).exact or 0.0

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        partner = dataclasses.replace(
            player, policy=self._optimal, limit=player.task.step_limit, cut_after=None, progress=None
        )
        played, columns = self._precise.score(player, numbers)
        return played, columns | {"luck": self._optimum - self._precise.score(partner, numbers)[1]["npv"]}


class Decisions:
    name = "decisions"

    def __init__(self, task: Task) -> None:
        self.values, self._perfect = known_action_values(task), perfect_information(task)
        self.error = self.values.error

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        played = player.play(numbers, values=self.values)
        lost = self.values.growth_loss + played.losses.sum(axis=1) + played.truncation_loss
        columns = {"npv": self.values.optimum - lost, "regret": (self._perfect - self.values.optimum) + lost}
        columns |= dict(zip(LOSS_KINDS, played.losses.T, strict=True))
        return played, columns | {"truncation_loss": played.truncation_loss}


ESTIMATORS: dict[str, Callable[[Task], Estimator]] = {
    "decisions": Decisions,
    "paired": Paired,
    "precise": Precise,
    "plain": Plain,
}


def choose_estimator(task: Task, name: str | None) -> Estimator:
    """The estimator of this name or, by default, the least noisy one that applies."""
    if name is None:
        return _least_noisy(task)
    if name not in ESTIMATORS:
        raise SimSelectError(f"estimator must be one of {', '.join(ESTIMATORS)}, not {name!r}")
    if name != Plain.name and not task.exact_model:
        raise Unsupported(f"the {name} estimator needs an exact model, and {task.name}'s is not: use plain")
    try:
        return ESTIMATORS[name](task)
    except Unsupported as error:
        reason = str(error).removesuffix(": try pairwise")
        raise Unsupported(f"the {name} estimator does not apply, so use precise. The reason: {reason}") from None


def _least_noisy(task: Task) -> Estimator:
    if not task.exact_model:
        return Plain(task)
    with contextlib.suppress(Unsupported):
        return Decisions(task)
    with contextlib.suppress(Unsupported):
        if joint_solver(task.problem).WORTH_PAIRING:
            return Paired(task)
    return Precise(task)
