"""Gymnasium envs that deal the evaluator's episodes, and score whoever plays them."""

import dataclasses
import json
import operator
import warnings
import weakref
from pathlib import Path
from typing import Any, Literal, overload

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper
from numpy.typing import ArrayLike

from simselect.benchmark.any_agent.ledger import MAX_EPISODES, Ledger
from simselect.benchmark.any_agent.watching import Watched, WatchedEnv, WatchedVectorEnv, watched
from simselect.benchmark.records import Run
from simselect.benchmark.results import one_run
from simselect.benchmark.tracks import Track, checked_track
from simselect.outputs import check_output, json_with
from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.summary import Fault
from simselect_baselines.precision import require_precision
from simselect_env import SimSelectError, SimSelectVectorEnv, State, Task
from simselect_env.errors import whole_number
from simselect_env.files import write_text
from simselect_env.numerics.arrays import Flags, Floats, Observation
from simselect_env.seeds import MAX_EVALUATION_SEED, MAX_TRAINING_SEED
from simselect_env.task import ProblemLike

OnReset = Literal["truncate", "continue"]
Info = dict[str, Any]
_NO_STEP_LIMIT = 10**12
_REMEDIES = {
    Fault.ABANDONED: "{abandoned:,} of {episodes:,} episodes were abandoned by a reset in mid-episode, and earn "
    'nothing. If your framework resets when it pleases, pass on_reset="continue" to scoring_env. If something else '
    "played first, such as a check of the env, call restart() after it",
    Fault.FORESAW: "this agent saw the future: a copy of the env played {foreseen:,} of {episodes:,} episodes first, "
    "with the same draws. Plan on env.unwrapped.fork(seed), which draws afresh",
    Fault.IMPOSSIBLE: "this agent earned more than is possible, so it may have seen the future or the true means. Plan "
    "on env.unwrapped.fork(seed), and not on a copy or a pickle of the env",
}
_CHECKED = (
    "the first {:,} episodes were not played as the others were, and are scored as your agent's. If a framework "
    "checked the env with random actions, as check_env and TorchRL's GymWrapper do, call restart() after it"
)
_TWINS = (
    "several scoring envs are being stepped in turn, and every one plays the same episodes. To share the episodes "
    "among copies, make one scoring_env with num_envs"
)


# For each task and seed, the scoring env that was stepped last.
_LAST_STEPPED: "weakref.WeakValueDictionary[tuple[str, int], _Scored]" = weakref.WeakValueDictionary()


@overload
def scoring_env(
    task: ProblemLike | Task, episodes: int = ..., seed: int = ..., *, num_envs: None = ..., **arguments: Any
) -> "ScoringEnv": ...
@overload
def scoring_env(
    task: ProblemLike | Task, episodes: int = ..., seed: int = ..., *, num_envs: int, **arguments: Any
) -> "ScoringVectorEnv": ...
def scoring_env(
    task: ProblemLike | Task,
    episodes: int = 4000,
    seed: int = 0,
    *,
    num_envs: int | None = None,
    on_reset: OnReset = "truncate",
    **arguments: Any,
) -> "ScoringEnv | ScoringVectorEnv":
    """An env that scores whoever plays it, in any framework and inside any wrappers.

    It deals the evaluator's episodes in order, whatever seed `reset` is given, and shows no true means. Any number of
    resets before an episode's first step are free, and deal the same episode.

    Args:
        task: An id, a problem or a task.
        episodes: How many episodes to score. The default is that of the suite `quick`.
        seed: The evaluation seed.
        num_envs: If given, the env is a vector env with this many copies, which share the episodes.
        on_reset: What a reset does in mid-episode. With "truncate" the episode is abandoned: it earns nothing,
            `evaluation()` warns, and a leaderboard does not rank the result. With "continue" the reset returns the
            present observation, and the episode goes on. That is right for an agent with no memory, in a framework
            that resets when it pleases.
        **arguments: The env's other arguments, such as `observation` or `autoreset_mode`.

    Returns:
        A Gymnasium env, or vector env. Play until its `finished` is true, and then call `evaluation()` or `save()`.

    >>> env = scoring_env("Normal1", episodes=10)
    >>> while not env.finished:
    ...     _ = env.reset(), env.step(0)  # walk away at once
    >>> env.evaluation().replications
    0.0
    """
    task = Task.load(task)
    require_precision(task)
    episodes = whole_number("episodes", episodes, 2, MAX_EPISODES)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    if on_reset not in ("truncate", "continue"):
        raise SimSelectError(f'on_reset must be "truncate" or "continue", not {on_reset!r:.60}')
    for name in ("problem", "mixture", "simulator"):
        if name in arguments:
            raise SimSelectError(f"a scoring env takes its {name} from the task: give a Task that has it")
    if arguments.get("perpetuity"):
        raise SimSelectError("an episode in the perpetuity form never ends, so it cannot be scored")
    if arguments.get("growth", task.growth) != task.growth:
        task = dataclasses.replace(task, growth=arguments["growth"], max_steps=None)
    limit = arguments.pop("max_episode_steps", None)
    limit = task.step_limit if limit is None else _NO_STEP_LIMIT if limit == -1 else limit
    env = task.make(
        num_envs, max_episode_steps=whole_number("max_episode_steps", limit, 1, _NO_STEP_LIMIT), **arguments
    )
    if task.world is not None:
        evaluate(task, "stop-now", 2)  # if the simulator cannot be scored, say so before anything is played
    sees_belief = not env.unwrapped.task.shows_results
    ledger = Ledger(task, episodes, seed, max_steps=limit, sees_belief=sees_belief)
    return ScoringEnv(env, ledger, on_reset) if num_envs is None else ScoringVectorEnv(env, ledger, on_reset)


class _Scored:
    """What the scalar and the vector env share."""

    _ledger: Ledger
    _core: WatchedEnv | WatchedVectorEnv
    _on_reset: OnReset = "truncate"
    _turns_taken = 0  # how often it has been stepped straight after another env with the same episodes

    @property
    def finished(self) -> bool:
        """Whether every episode has ended. Any that are played after that are not scored."""
        return self._ledger.finished

    @property
    def state(self) -> State:
        """The present states, for a policy. They hold the belief, whatever the observation does."""
        return self._core.state

    def action_masks(self) -> Flags:
        """The actions that are not dominated."""
        return self._core.action_masks()

    def restart(self) -> None:
        """Forget all that was played, such as by a framework's check of the env. The next call must be `reset`."""
        self._ledger = self._ledger.emptied()
        watched(self._core)
        self._wait_for_reset()

    def evaluation(self, estimator: str | None = None) -> Evaluation:
        """Score the episodes. It warns if the score is not a fair one, and says what to do.

        Args:
            estimator: As for `simselect.evaluate`.

        Returns:
            What `simselect.evaluate` gives for the same actions, with each episode's regret kept.
        """
        foreseen = sum(number < self._ledger.episodes for number in self._core.foreseen)
        found = dataclasses.replace(self._ledger.evaluation(estimator), foreseen=foreseen)
        for fault in found.faults:
            warnings.warn(_REMEDIES[fault].format_map(found.measured()), stacklevel=2)
        if checked := self._ledger.played_by_a_check():
            warnings.warn(_CHECKED.format(checked), stacklevel=2)
        return found

    def save(
        self,
        path: str | Path,
        agent: str,
        training_seed: int = 0,
        training_steps: int | None = None,
        *,
        track: Track | None = None,
    ) -> None:
        """Write the evaluation to a file, which `benchmark --add` and `report --add` put on a leaderboard.

        Args:
            path: A JSON file. Only one that `save` wrote is replaced.
            agent: The agent's name. Files with one name make one row.
            training_seed: Which of the agent's seeds this is.
            training_steps: The steps that training took, for the report.
            track: `"generic"` if the agent learned from the env's own observations and rewards on this task, by a
                method that knows nothing of this problem. `"informed"` if it uses the model. It is not checked.
        """
        ledger = self._ledger
        if not (isinstance(agent, str) and agent.strip()):
            raise SimSelectError(f"agent must be a name, not {agent!r}")
        training_seed = whole_number("training_seed", training_seed, 0, MAX_TRAINING_SEED)
        if ledger.max_steps != ledger.task.step_limit:
            raise SimSelectError("a leaderboard's rows share one task, and this env changes its limit of steps")
        check_output(path, json_with("format", "protocol", "runs", "saved_by"))
        run: Run = {"task": ledger.task.name, "name": agent, "training_seed": training_seed, "status": "done"}
        run |= {"sees_belief": ledger.sees_belief or self._core.watch.belief_read, "origin": "added"}
        run["track"] = checked_track(track)
        if fork_steps := self._core.watch.fork_steps.count:
            run["fork_steps"] = fork_steps
        if training_steps is not None:
            run["training_steps"] = whole_number("training_steps", training_steps, 0, 10**15)
        results = one_run(ledger.task, self.evaluation(), run)
        write_text(Path(path), json.dumps({**results, "saved_by": "scoring_env"}))

    def __setstate__(self, state: Info) -> None:
        vars(self).update(state)
        if not isinstance(self._core, Watched):  # an earlier release pickled it
            self._core = watched(self._core)

    def _wait_for_reset(self) -> None:
        raise NotImplementedError

    def _means(self) -> Floats | None:
        """What shows whether a real simulator repeats itself."""
        return None if self._ledger.task.world is None else self._core.unwatched_state.mean.copy()

    def _look_for_twins(self) -> None:
        """Warn once if envs with the same episodes are stepped in turn, as a vector env of scoring envs steps them."""
        key = self._ledger.task.name, self._ledger.seed
        last = _LAST_STEPPED.get(key)
        if last is self:
            return
        _LAST_STEPPED[key] = self
        if last is not None and last._core.watch is not self._core.watch and last._ledger.task == self._ledger.task:
            self._turns_taken += 1
            if self._turns_taken == 2:
                warnings.warn(_TWINS, stacklevel=3)


class ScoringEnv(_Scored, gym.Wrapper[Observation, Any, Observation, Any]):
    """The scalar env of `scoring_env`."""

    changes_nothing = True

    def __init__(self, env: gym.Env[Observation, Any], ledger: Ledger, on_reset: OnReset = "truncate") -> None:
        super().__init__(env)
        self._core, self._ledger, self._on_reset = watched(env.unwrapped), ledger, on_reset
        self._wait_for_reset()

    def _wait_for_reset(self) -> None:
        self._number, self._running = np.zeros(1, np.int64), False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        if self._running:
            self._ledger.note_unneeded_reset()
        if self._running and (state := self._core.unwatched_state).steps[0] > 0:
            if self._on_reset == "continue":
                return state.observation[0], dict(self._first_info)
            self._ledger.end(self._number, abandoned=True)
            self._running = False
        if not self._running:
            self._number, self._running = self._ledger.deal(1), True
        observation, info = self.env.reset(seed=self._ledger.seed, options={"episode": int(self._number[0])})
        self._first_info: Info = _without_truth(info)
        return observation, dict(self._first_info)

    def step(self, action: Any) -> tuple[Observation, Any, bool, bool, Info]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset() first")
        self._look_for_twins()
        means = self._means()
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._ledger.record(self._number, np.array([operator.index(action)]), means)
        if terminated or truncated:
            self._ledger.end(self._number)
            self._running = False
        return observation, reward, terminated, truncated, _without_truth(info)


class ScoringVectorEnv(_Scored, VectorWrapper):
    """The vector env of `scoring_env`. A copy that needs an episode gets the next one that nobody has played."""

    _core: WatchedVectorEnv

    def __init__(self, env: SimSelectVectorEnv, ledger: Ledger, on_reset: OnReset = "truncate") -> None:
        super().__init__(env)
        core = watched(env)
        assert isinstance(core, WatchedVectorEnv)
        self._core, self._ledger, self._on_reset = core, ledger, on_reset
        self.autoreset_mode: AutoresetMode = env.metadata["autoreset_mode"]
        self._wait_for_reset()

    def _wait_for_reset(self) -> None:
        self._numbers = np.zeros(self.num_envs, np.int64)
        self._running = np.zeros(self.num_envs, np.bool_)
        self._started = False

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Observation, Info]:
        mask = (options or {}).get("reset_mask")
        mask = np.ones(self.num_envs, np.bool_) if mask is None else np.asarray(mask)
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise SimSelectError(f"reset_mask must be {self.num_envs} booleans")
        if not self._started and not mask.all():
            raise gym.error.ResetNeeded("the first reset must cover every environment")
        if (mask & self._running).any():
            self._ledger.note_unneeded_reset()
        if self._on_reset == "truncate":
            abandoned = mask & self._running & (self._core.unwatched_state.steps > 0)
            self._ledger.end(self._numbers[abandoned], abandoned=True)
            self._running &= ~abandoned
        observation, info = self._deal(mask & ~self._running)
        return observation, _without_truth(info)

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, Info]:
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        self._look_for_twins()
        means, acting = self._means(), self._running.copy()
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        self._ledger.record(
            self._numbers[acting], np.asarray(actions)[acting], None if means is None else means[acting]
        )
        ended = terminated | truncated
        self._ledger.end(self._numbers[ended])
        self._running &= ~ended
        # The env has restarted these copies on episodes of its own choice. Put ours in their place.
        restarted = ended if self.autoreset_mode == AutoresetMode.SAME_STEP else ~acting
        if restarted.any():
            observation, _ = self._deal(restarted)
        return observation, rewards, terminated, truncated, _without_truth(info)

    def _deal(self, mask: Flags) -> tuple[Observation, Info]:
        """Start the next episodes in these copies, and return the observations of all."""
        self._numbers[mask], self._running[mask] = self._ledger.deal(int(mask.sum())), True
        seeds = None if self._started else [self._ledger.seed] * self.num_envs
        self._started = True
        return self._core.reset(seed=seeds, options={"reset_mask": mask, "episode": self._numbers})


def _without_truth(info: Info) -> Info:
    kept = {key: value for key, value in info.items() if key not in ("true_means", "_true_means")}
    if "final_info" in kept:
        kept["final_info"] = _without_truth(kept["final_info"])
    return kept
