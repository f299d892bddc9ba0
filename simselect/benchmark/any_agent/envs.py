"""Gymnasium envs that deal the evaluator's episodes, and score whoever plays them."""

import dataclasses
from pathlib import Path
from typing import Any, overload

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper
from numpy.typing import ArrayLike

from simselect.benchmark.any_agent.ledger import MAX_EPISODES, Ledger
from simselect.scoring.evaluation import Evaluation, evaluate
from simselect_env import SimSelectEnv, SimSelectError, SimSelectVectorEnv, State, Task
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Flags, Floats, Observation
from simselect_env.seeds import MAX_EVALUATION_SEED
from simselect_env.task import ProblemLike

Info = dict[str, Any]
_NO_STEP_LIMIT = 10**12


@overload
def scoring_env(
    task: ProblemLike | Task, episodes: int = ..., seed: int = ..., *, num_envs: None = ..., **arguments: Any
) -> "ScoringEnv": ...
@overload
def scoring_env(
    task: ProblemLike | Task, episodes: int = ..., seed: int = ..., *, num_envs: int, **arguments: Any
) -> "ScoringVectorEnv": ...
def scoring_env(
    task: ProblemLike | Task, episodes: int = 4000, seed: int = 0, *, num_envs: int | None = None, **arguments: Any
) -> "ScoringEnv | ScoringVectorEnv":
    """An env that scores whoever plays it, in any framework and inside any wrappers.

    It deals the evaluator's episodes in order, whatever seed `reset` is given, and shows no true means. A reset in
    mid-episode counts as a truncation, so no bad episode can be skipped. One repeated reset before an episode's
    first step is free, and deals the same episode.

    Args:
        task: An id, a problem or a task.
        episodes: How many episodes to score. The default is that of the suite `quick`.
        seed: The evaluation seed.
        num_envs: If given, the env is a vector env with this many copies, which share the episodes.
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
    episodes = whole_number("episodes", episodes, 2, MAX_EPISODES)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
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
    return ScoringEnv(env, ledger) if num_envs is None else ScoringVectorEnv(env, ledger)


class _Scored:
    """What the scalar and the vector env share."""

    _ledger: Ledger
    _core: SimSelectEnv | SimSelectVectorEnv

    @property
    def finished(self) -> bool:
        """Whether every episode has ended. Any that are played after that are not scored."""
        return self._ledger.finished

    @property
    def state(self) -> State:
        """The present states, for a policy. They hold the belief, whatever the observation does."""
        self._ledger.sees_belief = True
        return self._core.state

    def action_masks(self) -> Flags:
        """The actions that are not dominated."""
        return self._core.action_masks()

    def evaluation(self, estimator: str | None = None) -> Evaluation:
        """Score the episodes.

        Args:
            estimator: As for `simselect.evaluate`.

        Returns:
            What `simselect.evaluate` gives for the same actions, with each episode's regret kept.
        """
        return self._ledger.evaluation(estimator)

    def save(self, path: str | Path, agent: str, training_seed: int = 0, training_steps: int | None = None) -> None:
        """Write the evaluation to a file, which `benchmark --add` and `report --add` put on a leaderboard.

        Args:
            path: A JSON file. Only one that `save` wrote is replaced.
            agent: The agent's name. Files with one name make one row.
            training_seed: Which of the agent's seeds this is.
            training_steps: The steps that training took, for the report.
        """
        self._ledger.save(Path(path), agent, training_seed, training_steps)

    def _means(self) -> Floats | None:
        """What shows whether a real simulator repeats itself."""
        return None if self._ledger.task.world is None else self._core.state.mean.copy()


class ScoringEnv(_Scored, gym.Wrapper[Observation, Any, Observation, Any]):
    """The scalar env of `scoring_env`."""

    changes_nothing = True

    def __init__(self, env: gym.Env[Observation, Any], ledger: Ledger) -> None:
        super().__init__(env)
        assert isinstance(env.unwrapped, SimSelectEnv)
        self._core, self._ledger = env.unwrapped, ledger
        self._number = np.zeros(1, np.int64)
        self._running = self._may_repeat = False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        if self._may_repeat:
            self._may_repeat = False
        else:
            if self._running:
                self._ledger.end(self._number, abandoned=True)
            self._number = self._ledger.deal(1)
            self._running = self._may_repeat = True
        observation, info = self.env.reset(seed=self._ledger.seed, options={"episode": int(self._number[0])})
        return observation, _without_truth(info)

    def step(self, action: Any) -> tuple[Observation, Any, bool, bool, Info]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset() first")
        means = self._means()
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._ledger.record(self._number, np.array([action], np.int64), means)
        self._may_repeat = False
        if terminated or truncated:
            self._ledger.end(self._number)
            self._running = False
        return observation, reward, terminated, truncated, _without_truth(info)


class ScoringVectorEnv(_Scored, VectorWrapper):
    """The vector env of `scoring_env`. A copy that needs an episode gets the next one that nobody has played."""

    _core: SimSelectVectorEnv

    def __init__(self, env: SimSelectVectorEnv, ledger: Ledger) -> None:
        super().__init__(env)
        self._core, self._ledger = env, ledger
        self.autoreset_mode: AutoresetMode = env.metadata["autoreset_mode"]
        self._numbers = np.zeros(env.num_envs, np.int64)
        self._running = np.zeros(env.num_envs, np.bool_)
        self._may_repeat = np.zeros(env.num_envs, np.bool_)
        self._started = False

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Observation, Info]:
        mask = (options or {}).get("reset_mask")
        mask = np.ones(self.num_envs, np.bool_) if mask is None else np.asarray(mask)
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise SimSelectError(f"reset_mask must be {self.num_envs} booleans")
        if not self._started and not mask.all():
            raise gym.error.ResetNeeded("the first reset must cover every environment")
        repeated = mask & self._may_repeat
        self._ledger.end(self._numbers[mask & self._running & ~repeated], abandoned=True)
        self._deal(mask & ~repeated)
        self._may_repeat[repeated] = False
        observation, info = self._begin(mask)
        return observation, _without_truth(info)

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, Info]:
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        means, acting = self._means(), self._running.copy()
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        self._ledger.record(
            self._numbers[acting], np.asarray(actions)[acting], None if means is None else means[acting]
        )
        ended = terminated | truncated
        self._ledger.end(self._numbers[ended])
        self._running &= ~ended
        self._may_repeat[:] = False
        # The env has restarted these copies on episodes of its own choice. Put ours in their place.
        restarted = ended if self.autoreset_mode == AutoresetMode.SAME_STEP else ~acting
        if restarted.any():
            self._deal(restarted)
            observation, _ = self._begin(restarted)
        return observation, rewards, terminated, truncated, _without_truth(info)

    def _deal(self, mask: Flags) -> None:
        self._numbers[mask] = self._ledger.deal(int(mask.sum()))
        self._running[mask] = self._may_repeat[mask] = True

    def _begin(self, mask: Flags) -> tuple[Observation, Info]:
        seeds = None if self._started else [self._ledger.seed] * self.num_envs
        self._started = True
        return self._core.reset(seed=seeds, options={"reset_mask": mask, "episode": self._numbers})


def _without_truth(info: Info) -> Info:
    kept = {key: value for key, value in info.items() if key not in ("true_means", "_true_means")}
    if "final_info" in kept:
        kept["final_info"] = _without_truth(kept["final_info"])
    return kept
