"""The one evaluator, for analytical and learned policies alike.

Episode e of seed s is the same instance, with the same draws, for every policy. Episodes are fixed in advance,
so early stoppers are not favoured.

The plain estimator scores an episode with the true means. The precise one uses what the final posterior says of
them: regret = E[max(m, θ) | posterior] − (discounted chosen mean − discounted costs), and NPV = perfect information
− regret. It has the same expectation where the model is right, and far less noise.
"""

import dataclasses
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from simselect.policies import load_policy
from simselect_baselines.information import perfect_information
from simselect_env import Policy, SimSelectError, Task, Unsupported
from simselect_env._jit import Floats
from simselect_env.engine import Engine
from simselect_env.posterior import expected_best
from simselect_env.seeds import MAX_EVALUATION_SEED
from simselect_env.task import ProblemLike, whole_number

MAX_EPISODES = 10**9
_BLOCK = 32_768  # episodes whose scores are held at once
_COLUMNS = ("npv", "regret", "replications", "days", "pcs", "steps", "truncated")
Progress = Callable[[int], None]


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """Means over episodes, in money, with standard errors. `days` is None if the problem gives no run time."""

    task: str
    episodes: int
    seed: int
    estimator: str
    npv: float
    npv_se: float
    regret: float
    regret_se: float
    replications: float
    replications_se: float
    days: float | None
    days_se: float | None
    pcs: float
    pcs_se: float
    steps: float
    steps_se: float
    truncated: float
    truncated_se: float
    regrets: Floats | None = dataclasses.field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.repr}

    def gain_over(self, other: "Evaluation") -> tuple[float, float]:
        """The paired difference in NPV, and its standard error. Both need `keep_episodes=True`."""
        same = all(getattr(self, key) == getattr(other, key) for key in ("task", "episodes", "seed", "estimator"))
        if self.regrets is None or other.regrets is None or not same:
            raise SimSelectError("a paired comparison needs keep_episodes=True, and one task, seed and estimator")
        gains = other.regrets - self.regrets
        return float(gains.mean()), float(gains.std(ddof=1) / math.sqrt(len(gains)))


def evaluate(
    task: ProblemLike | Task,
    policy: str | Policy,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    estimator: str | None = None,
    max_steps: int | None = None,
    workers: int | None = None,
    keep_episodes: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    """Run `policy` on episodes 0 to `episodes` − 1 of `seed`.

    `estimator` is "precise" (the default where the model is exact) or "plain". An episode that reaches
    `max_steps` is truncated: it keeps its costs and earns nothing. `workers` threads share the episodes if the
    policy has a true `thread_safe` attribute. `progress` is told each time how many more have finished.
    """
    task = Task.load(task)
    episodes = whole_number("episodes", episodes, 2, MAX_EPISODES)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    limit = task.step_limit if max_steps is None else whole_number("max_steps", max_steps, 1, 10**12)
    workers = min(os.cpu_count() or 1, 8) if workers is None else whole_number("workers", workers, 1, 256)
    estimator = _choose_estimator(task, estimator)
    act = load_policy(policy, task) if isinstance(policy, str) else policy
    if not getattr(act, "thread_safe", False) or task.world is not None:
        workers = 1
    player = _Player(task, act, seed, limit, estimator == "precise", progress)
    moments, regrets = _Moments(), []
    with ThreadPoolExecutor(workers) as pool:
        try:
            for first in range(0, episodes, _BLOCK):
                shares = np.array_split(np.arange(first, min(first + _BLOCK, episodes)), workers)
                scores = np.vstack(list((pool.map if workers > 1 else map)(player.play, shares)))
                moments.add(scores)
                if keep_episodes:
                    regrets.append(scores[:, 1].copy())
        finally:
            player.cancelled.set()
    found: dict[str, Any] = {}
    for name, mean, error in zip(_COLUMNS, moments.mean, moments.standard_error(), strict=True):
        known = name != "days" or task.problem.minutes_per_replication is not None
        found |= {name: float(mean) if known else None, f"{name}_se": float(error) if known else None}
    kept = np.concatenate(regrets) if keep_episodes else None
    return Evaluation(task.name, episodes, seed, estimator, **found, regrets=kept)


def _choose_estimator(task: Task, estimator: str | None) -> str:
    if estimator not in (None, "precise", "plain"):
        raise SimSelectError(f"estimator must be precise or plain, not {estimator!r}")
    if estimator == "precise" and not task.exact_model:
        raise Unsupported(f"the precise estimator needs an exact model, and {task.name}'s is not: use plain")
    return estimator or ("precise" if task.exact_model else "plain")


class _Moments:
    """Running means and squared deviations (Chan, Golub and LeVeque), so that memory stays flat."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares = 0, np.zeros(len(_COLUMNS)), np.zeros(len(_COLUMNS))

    def add(self, scores: Floats) -> None:
        centre = scores[0] + (scores - scores[0]).mean(axis=0)  # a constant column stays exact
        share, shift = len(scores) / (self.count + len(scores)), centre - self.mean
        self.squares += ((scores - centre) ** 2).sum(axis=0) + shift**2 * self.count * share
        self.mean += shift * share
        self.count += len(scores)

    def standard_error(self) -> Floats:
        return np.sqrt(self.squares / (self.count - 1) / self.count)


class _Player:
    def __init__(
        self, task: Task, policy: Policy, seed: int, limit: int, precise: bool, progress: Progress | None
    ) -> None:
        self.task, self.policy, self.seed, self.limit, self.progress = task, policy, seed, limit, progress
        self.perfect = perfect_information(task) if precise else None
        self.cancelled = threading.Event()

    def play(self, numbers: Any) -> Floats:
        """One row of `_COLUMNS` for each episode."""
        width = max(64, 65_536 // self.task.k)
        parts = [self._play(numbers[at : at + width]) for at in range(0, len(numbers), width)]
        return np.vstack([np.empty((0, len(_COLUMNS))), *parts])

    def _play(self, numbers: Any) -> Floats:
        payoff = "true_mean" if self.perfect is None else "posterior"
        final = live = Engine(self.task, len(numbers), max_steps=self.limit, payoff=payoff)
        rows, value = np.arange(len(numbers)), np.zeros(len(numbers))
        final.episodes["seed"], final.episodes["number"] = self.seed, numbers
        final.begin(rows)
        earned = value.copy()
        while len(rows) and not self.cancelled.is_set():
            outcome = live.step(self.policy(live.state()))
            earned += outcome.reward
            if outcome.any_ended:
                ended = outcome.ended
                done, going = rows[ended], ~ended
                final.episodes[done], final.beliefs[done] = live.episodes[ended], live.beliefs[ended]
                value[done] = earned[ended] * self.task.scale
                live, rows, earned = live.part(going), rows[going], earned[going]
                if self.progress:
                    self.progress(len(done))
        return self._score(final, value)

    def _score(self, final: Engine, value: Floats) -> Floats:
        problem, beliefs, choice = self.task.problem, final.beliefs, final.episodes["choice"]
        kinds, floor = final.kinds[beliefs["kind"]], final.floors
        worth = np.column_stack([np.full(len(value), problem.walk_away), final.hidden["truth"]])
        correct = (choice >= 0) & (worth[np.arange(len(value)), choice] == worth.max(axis=1))
        if self.perfect is None:
            best, npv = np.maximum(worth[:, 1:].max(axis=1), floor), value
        else:
            best = expected_best(problem.family, beliefs["mean"], beliefs["samples"], kinds["scale"], floor)
            npv = value + (self.perfect - best)
        elapsed = (beliefs["replications"] * kinds["duration"]).sum(axis=1)
        if problem.parallel > 1:
            elapsed = np.ceil((elapsed - final.episodes["queued"]) / problem.parallel)
        days = elapsed * (problem.minutes_per_replication or 0.0) / 1440
        counts = final.episodes["replications"], days, correct, final.episodes["steps"], choice < 0
        return np.column_stack([npv, best - value, *counts])
