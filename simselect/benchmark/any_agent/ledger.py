"""The account of a scoring env: which episodes have been dealt, and what the agent did in each.

The score is the evaluator's own. It plays the recorded actions again, on the same draws.
"""

import array
import json
from pathlib import Path

import numpy as np

from simselect.benchmark.records import FORMAT_VERSION, Protocol, Results, Run
from simselect.benchmark.results import add_scores, stored_task, versions
from simselect.outputs import check_output, json_with
from simselect.scoring.evaluation import Evaluation, evaluate
from simselect_env import SimSelectError, State, Task
from simselect_env.errors import whole_number
from simselect_env.files import write_text
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.seeds import MAX_TRAINING_SEED

MAX_EPISODES = 10**7
MAX_ACTIONS = 10**8  # held until the end, at about 30 bytes each while they are scored


class Ledger:
    """Episodes from `episodes` on are dealt too, to keep an env busy until the last one ends, but are not scored."""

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

    def deal(self, count: int) -> Ints:
        self.dealt += count
        return np.arange(self.dealt - count, self.dealt)

    def record(self, numbers: Ints, actions: Ints, means: Floats | None) -> None:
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
        replay = _Replay(np.array(self._actions)[order], lengths, means)
        limits = np.full(self.episodes, self.max_steps)
        limits[self._abandoned] = lengths[self._abandoned]
        return evaluate(
            self.task,
            replay,
            self.episodes,
            self.seed,
            estimator=estimator,
            max_steps=self.max_steps,
            cut_after=limits if self._abandoned else None,
            keep_episodes=True,
        )

    def save(self, path: Path, agent: str, training_seed: int, training_steps: int | None) -> None:
        """Write a results file that holds this one run."""
        if not (isinstance(agent, str) and agent.strip()):
            raise SimSelectError(f"agent must be a name, not {agent!r}")
        training_seed = whole_number("training_seed", training_seed, 0, MAX_TRAINING_SEED)
        task = self.task
        if task != Task.load(task.id or task.problem) or self.max_steps != task.step_limit:
            raise SimSelectError("a leaderboard's rows share one task, and this env changes its growth or its limits")
        check_output(path, json_with("format", "protocol", "runs", "saved_by"))
        run: Run = {"task": task.name, "name": agent, "training_seed": training_seed, "status": "done"}
        run |= {"sees_belief": self.sees_belief, "origin": "added"}
        if training_steps is not None:
            run["training_steps"] = whole_number("training_steps", training_steps, 0, 10**15)
        add_scores(run, self.evaluation(None))
        protocol: Protocol = {
            "suite": "none",
            "episodes": self.episodes,
            "evaluation_seed": self.seed,
            "training_steps": run.get("training_steps", 0),
            "training_seeds": [training_seed],
        }
        results: Results = {
            "format": FORMAT_VERSION,
            "protocol": protocol,
            "versions": versions(),
            "tasks": {task.name: stored_task(task)},
            "runs": [run],
        }
        write_text(path, json.dumps({**results, "saved_by": "scoring_env"}))


class _Replay:
    """The recorded actions, as a policy. They are in order of episode, and then of step."""

    def __init__(self, actions: Ints, lengths: Ints, means: Floats | None) -> None:
        self._actions, self._lengths, self._means = actions, lengths, means
        self._starts = np.cumsum(lengths) - lengths

    def __call__(self, state: State) -> Ints:
        numbers = np.array([number for _, number in state.episode], np.int64)
        if (state.steps >= self._lengths[numbers]).any():
            raise SimSelectError("an episode went another way when it was scored: step and reset only the scoring env")
        places = self._starts[numbers] + state.steps
        if self._means is not None and not np.allclose(self._means[places], state.mean.sum(axis=1), atol=0):
            raise SimSelectError("the simulator gave other results when it was run again: it must use only its rng")
        return self._actions[places].astype(np.int64)
