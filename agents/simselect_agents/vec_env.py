"""A Stable-Baselines3 `VecEnv` over the native batch of episodes."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import TimeLimit
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from simselect_agents.features import ScaleFreeFeatures, feature_space
from simselect_agents.features import features as scale_free
from simselect_env import SimSelectError, Task, Unsupported
from simselect_env.actions import action_count
from simselect_env.engine import Engine, Outcome
from simselect_env.env import MAX_EPISODE
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation
from simselect_env.seeds import MAX_TRAINING_SEED, training_seed
from simselect_env.task import ProblemLike


class SimSelectVecEnv(VecEnv):
    """A task's episodes for Stable-Baselines3. Use it with `gamma=1`: rewards are already discounted.

    It behaves as the library's `DummyVecEnv` does over the task's env in a `Monitor`, and is far quicker.

    Args:
        task: An id, a problem file, a problem or a task.
        num_envs: How many episodes run side by side.
        seed: A training seed, which a model's own `seed` replaces. By default one is drawn. Its episodes are never
            those of an evaluation, or of another seed.
        first_env: The number of its first env. Two sets with one seed and different numbers share no episode.
        features: Observe the scale-free features, for `EquivariantPolicy`.
        regret_reward: Pay minus the regret as it accrues. That differs from the NPV by a constant in expectation, so
            the best policy is the same, and it is far less noisy. `info["episode"]["r"]` stays the scaled NPV.
        step_penalty: Taken from each reward. Where replications are free, a small one teaches an agent to give up on
            a hopeless episode, which otherwise costs nothing to prolong.
    """

    _started, _skipped, _made_at = True, 0, 0.0  # for a pickle from a release that lacked them

    def __init__(
        self,
        task: ProblemLike | Task,
        num_envs: int,
        *,
        seed: int | None = None,
        first_env: int = 0,
        features: bool = False,
        regret_reward: bool = False,
        step_penalty: float = 0.0,
    ) -> None:
        self.task = Task.load(task)
        if features and self.task.shows_results:
            raise Unsupported("the features are the belief, and this task shows only results: try the agent recurrent")
        if regret_reward and not math.isfinite(self.task.problem.floor):
            raise Unsupported("the regret reward needs a fallback or a positive discount rate")
        self._engine = Engine(self.task, num_envs, max_steps=self.task.step_limit, payoff=self.task.training_payoff)
        self._features, self._regret_reward, self._step_penalty = features, regret_reward, step_penalty
        self._returns = np.zeros(num_envs)
        self._actions = np.zeros(num_envs, np.int64)
        self._unit = _regret_unit(self.task)
        self._first_env, self._started, self._made_at = first_env, False, time.time()
        self.render_mode = None
        observed = feature_space(self.task.k) if features else self._engine.observation_space()
        super().__init__(num_envs, observed, spaces.Discrete(action_count(self.task.k)))
        SimSelectVecEnv.seed(self, seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Choose the episodes that begin at the next `reset`. With no seed, NumPy's global generator draws one."""
        if seed is None:
            seed = int(np.random.randint(MAX_TRAINING_SEED, dtype=np.uint32))  # noqa: NPY002
        self._seeds = [training_seed(seed, self._first_env + i) for i in range(self.num_envs)]
        self._skipped = 0
        return list(self._seeds)

    def skip_episodes(self, count: int) -> None:
        """Move every env on by `count` episodes, so that resumed training meets new ones."""
        self._engine.episodes["number"] += count
        self._skipped += count

    def reset(self) -> Observation:
        """Begin each env's next episode, unless `seed` or `set_options({"episode": n})` has chosen another."""
        if len(self._options) != self.num_envs:
            raise SimSelectError(f"set_options needs one dict, or a list of {self.num_envs}")
        episodes, seeded = self._engine.episodes, self._seeds[0] is not None
        numbers = np.full(self.num_envs, self._skipped) if seeded else episodes["number"] + 1
        for row, options in enumerate(self._options):
            if options and options.get("episode") is not None:
                numbers[row] = whole_number("episode", options["episode"], 0, MAX_EPISODE)
        if seeded:
            episodes["seed"] = self._seeds
        self._begin(np.arange(self.num_envs), numbers)
        self._reset_seeds()
        self._reset_options()
        self._started = True
        return self._observe(self._engine)

    def step_async(self, actions: Ints) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        engine = self._engine
        before = engine.episodes["discount"].copy()
        outcome = engine.step(self._actions)
        self._returns += outcome.reward
        rewards = self._minus_regret(outcome, before) if self._regret_reward else outcome.reward
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        done, obs = outcome.ended, self._observe(engine)
        if outcome.any_ended:
            rows = np.flatnonzero(done)
            for row, info in zip(rows.tolist(), self._last_infos(rows, outcome, obs), strict=True):
                infos[row] = info
            self._begin(rows, engine.episodes["number"][rows] + 1)
            obs[rows] = self._observe(engine.part(rows)) if self._features else engine.obs[rows]
        return obs, (rewards - self._step_penalty).astype(np.float32), done, infos

    def _last_infos(self, rows: Ints, outcome: Outcome, obs: Observation) -> Iterator[dict[str, Any]]:
        """What the env, its `Monitor` and the library's vector env say of each episode that has ended."""
        seconds = round(time.time() - self._made_at, 6)
        numbers = (
            self._returns,
            self._engine.episodes["steps"],
            outcome.terminated,
            outcome.choice,
            outcome.replications,
        )
        columns = (obs[rows], outcome.true_means[rows], *(column[rows].tolist() for column in numbers))
        for last, true_means, earned, length, terminated, choice, replications in zip(*columns, strict=True):
            info = {"choice": choice, "replications": replications, "true_means": true_means} if terminated else {}
            info["episode"] = {"r": earned, "l": length, "t": seconds}
            info["TimeLimit.truncated"], info["terminal_observation"] = not terminated, last
            yield info

    def _begin(self, rows: Ints, numbers: Ints) -> None:
        self._engine.episodes["number"][rows] = numbers
        self._returns[rows] = 0.0
        self._engine.begin(rows)

    def _observe(self, engine: Engine) -> Observation:
        return scale_free(engine.state()) if self._features else engine.obs.copy()

    def _minus_regret(self, outcome: Outcome, before: Floats) -> Floats:
        """Charge each step for the delay of the best choice, and the last one for missing it."""
        engine = self._engine
        floor = engine.floors
        best = np.maximum(engine.hidden["truth"].max(axis=1), floor)
        after = engine.episodes["discount"]
        money: Floats = outcome.reward * self.task.scale - (before - after) * best
        if (rows := np.flatnonzero(outcome.terminated)).size:
            if self.task.exact_model:  # the posterior gives the same expectation with less noise
                best[rows] = engine.part(rows).state().expected_best(floor[rows])
            money[rows] -= after[rows] * best[rows]
        return money / self._unit

    def action_masks(self) -> Flags:
        """For each env, the actions that are not dominated. `MaskablePPO` asks for them."""
        return self._engine.state().action_masks()

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise Unsupported("the envs share one task: build a new SimSelectVecEnv to change it")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks":
            masks = self.action_masks()
            return [masks[row] for row in self._get_indices(indices)]
        raise Unsupported("the envs are rows of one array, and have no methods of their own")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """The wrappers whose work it does. `evaluate_policy` reads an episode's own return only from a `Monitor`."""
        done_here = (Monitor, TimeLimit, ScaleFreeFeatures) if self._features else (Monitor, TimeLimit)
        return [any(issubclass(kind, wrapper_class) for kind in done_here) for _ in self._get_indices(indices)]


def _regret_unit(task: Task) -> float:
    """The size of a good policy's regret, roughly: where the cost of n replications meets an error of 1/n."""
    stake = abs(task.problem.stop_now)
    units = [math.sqrt((a.cost + a.rate * (a.sd + stake)) * a.sd * a.samples) for a in task.arms]
    return float(np.mean(units)) or max(arm.sd for arm in task.arms) / 10
