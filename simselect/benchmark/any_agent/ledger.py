"""The account of a scoring env: which episodes have been dealt, and what the agent did in each.

The score is the evaluator's own. It plays the recorded actions again, on the same draws.
"""

import array
import dataclasses

import numpy as np
import scipy

from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.replay import Replay
from simselect_env import SimSelectError, Task
from simselect_env.numerics.arrays import Floats, Ints

MAX_EPISODES = 10**7
MAX_ACTIONS = 10**8  # held until the end, at about 30 bytes each while they are scored
_LONGEST_CHECK = 30  # calls of `step`. Stable-Baselines3 checks an env with 11, and TorchRL with fewer


class Ledger:
    """Episodes from `episodes` on are dealt too, to keep an env busy until the last one ends, but are not scored."""

    _step_calls = 0
    _early_actions = 0  # how many actions came before the last early reset that the env did not need

    def __init__(self, task: Task, episodes: int, seed: int, *, max_steps: int, sees_belief: bool) -> None:
        self.task, self.episodes, self.seed = task, episodes, seed
        self.max_steps, self.sees_belief = max_steps, sees_belief
        self.dealt = self.ended = 0
        self._numbers, self._actions = array.array("i"), array.array("h")
        self._means = array.array("d")  # with a real simulator: the sum of the posterior means before each action
        self._abandoned: list[int] = []

    @property
    def finished(self) -> bool:
        return self.ended == self.episodes

    def emptied(self) -> "Ledger":
        return Ledger(self.task, self.episodes, self.seed, max_steps=self.max_steps, sees_belief=self.sees_belief)

    def deal(self, count: int) -> Ints:
        self.dealt += count
        return np.arange(self.dealt - count, self.dealt)

    def note_unneeded_reset(self) -> None:
        if self._step_calls <= _LONGEST_CHECK:
            self._early_actions = len(self._actions)

    def record(self, numbers: Ints, actions: Ints, means: Floats | None = None) -> None:
        self._step_calls += 1
        scored = numbers < self.episodes
        if len(self._actions) > MAX_ACTIONS:
            raise SimSelectError(f"a scoring env holds at most {MAX_ACTIONS:,} actions: score fewer episodes")
        self._numbers.extend(numbers[scored].tolist())
        self._actions.extend(actions[scored].tolist())
        if means is not None:
            self._means.extend(means[scored].sum(axis=1).tolist())

    def end(self, numbers: Ints, *, abandoned: bool = False) -> None:
        scored = numbers[numbers < self.episodes]
        self.ended += len(scored)
        if abandoned:
            self._abandoned += scored.tolist()

    def evaluation(self, estimator: str | None) -> Evaluation:
        if not self.finished:
            raise SimSelectError(
                f"only {self.ended:,} of {self.episodes:,} episodes have ended, and those favour early stoppers: "
                "play on until `finished`"
            )
        numbers = np.array(self._numbers)
        lengths = np.bincount(numbers, minlength=self.episodes)
        order = np.argsort(numbers, kind="stable")
        means = np.array(self._means)[order] if self._means else None
        replay = Replay(np.array(self._actions)[order], lengths, means)
        limits = np.full(self.episodes, self.max_steps)
        limits[self._abandoned] = lengths[self._abandoned]
        found = evaluate(
            self.task,
            replay,
            self.episodes,
            self.seed,
            estimator=estimator,
            max_steps=self.max_steps,
            cut_after=limits if self._abandoned else None,
            keep_episodes=True,
        )
        return dataclasses.replace(found, abandoned=len(self._abandoned))

    def played_by_a_check(self) -> int:
        """How many episodes something other than the agent seems to have begun, or 0.

        Frameworks check an env with a few random actions, and then reset it for the agent. Random play ends half of its
        episodes at their first step. Fisher's exact test, at 1%, sets that share before the reset beside the one after.
        """
        numbers = np.array(self._numbers)
        early = np.isin(np.arange(self.episodes), numbers[: self._early_actions])
        if not early.any():
            return 0
        at_once = np.bincount(numbers, minlength=self.episodes) == 1
        at_once[self._abandoned] = False
        table = np.bincount(2 * early + at_once, minlength=4).reshape(2, 2)
        return int(early.sum()) if scipy.stats.fisher_exact(table).pvalue < 0.01 else 0
