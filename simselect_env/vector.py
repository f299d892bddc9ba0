"""The native vector environment: one compiled call steps every episode."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from simselect_env.actions import action_count
from simselect_env.engine import Engine, Outcome
from simselect_env.engine.rows import DISABLED, NEXT_STEP, SAME_STEP
from simselect_env.engine.state import State
from simselect_env.env import MAX_EPISODE, MAX_SEED, Forkable
from simselect_env.errors import SimSelectError, whole_number
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation
from simselect_env.spec import PlainSpec
from simselect_env.task import ProblemLike, Task
from simselect_env.worlds import Simulator, World

_MODES = {
    AutoresetMode.NEXT_STEP: NEXT_STEP,
    AutoresetMode.SAME_STEP: SAME_STEP,
    AutoresetMode.DISABLED: DISABLED,
}


class SimSelectVectorEnv(Forkable, PlainSpec, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `SimSelectEnv`, whose arguments it shares.

    With `reset(seed=s)`, copy i plays the episodes of a scalar env seeded with s + i. In same-step mode
    `info["final_obs"]` is a dense array, valid where `info["_final_obs"]` is set.

    Args:
        num_envs: How many copies there are.
        max_episode_steps: The step limit. None or −1 means that there is none.
        autoreset_mode: `"NextStep"`, `"SameStep"` or `"Disabled"`.
    """

    def __init__(
        self,
        problem: ProblemLike | None = None,
        *,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        growth: float = 0.0,
        reward_scale: float | None = None,
        discounted: bool = True,
        payoff: str = "posterior",
        perpetuity: bool = False,
        mixture: Mapping[str, Any] | None = None,
        simulator: World | Simulator | str | None = None,
        observation: str = "belief",
        constant_info: bool = False,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None or constant_info:
            raise SimSelectError(
                'the native vector env does not render, and has no constant_info: use vectorization_mode="sync"'
            )
        try:
            mode = AutoresetMode(autoreset_mode)
        except ValueError:
            names = ", ".join(mode.value for mode in _MODES)
            raise SimSelectError(f"autoreset_mode must be one of {names}, not {autoreset_mode!r}") from None
        self.metadata = {"autoreset_mode": mode, "render_modes": []}
        self.autoreset_mode = mode
        self.task = Task.build(
            problem,
            growth=growth,
            reward_scale=reward_scale,
            mixture=mixture,
            simulator=simulator,
            observation=observation,
        )
        self.problem, self.reward_scale = self.task.problem, self.task.scale
        self._engine = Engine(
            self.task,
            num_envs,
            max_steps=None if max_episode_steps == -1 else max_episode_steps,
            payoff=payoff,
            discounted=discounted,
            perpetuity=perpetuity,
        )
        self._mode, self._discounted, self._started = _MODES[mode], discounted, False
        self.num_envs = num_envs
        self.single_action_space = spaces.Discrete(action_count(self.task.k))
        self.single_observation_space = self._engine.observation_space()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    @property
    def state(self) -> State:
        """The present states, for a policy."""
        return self._engine.state()

    def fork(self, seed: int | None = None) -> Self:
        """A copy with the same beliefs, whose true means and future draws come afresh from the posteriors."""
        if not self._started:
            raise ResetNeeded("call reset() before fork()")
        return self._forked(seed)

    def action_masks(self) -> Flags:
        """A row for each copy: False for each action that stops with less than the best choice at hand."""
        return self.state.action_masks()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset every copy, or those in `options["reset_mask"]`.

        `seed`, and the number in `options["episode"]`, may each be a list with an entry for each copy.
        """
        rows = self._rows((options or {}).get("reset_mask"))
        seeds, numbers = self._seeds(seed), self._numbers((options or {}).get("episode"))
        if seeds is not None and seeds[0] is not None:
            super().reset(seed=seeds[0])
        episodes = self._engine.episodes
        if self._started:
            episodes["number"][rows] += 1
        else:
            episodes["seed"] = np.random.default_rng().integers(2**63, size=self.num_envs)
        if seeds is not None:
            seeded = [row for row in rows if seeds[row] is not None]
            episodes["seed"][seeded] = np.array([seeds[row] for row in seeded], np.uint64)
            episodes["number"][seeded] = 0
        if numbers is not None:
            episodes["number"][rows] = numbers[rows]
        self._engine.begin(rows)
        self._started = True
        return self._engine.obs.copy(), {}

    def _rows(self, mask: Any) -> Ints:
        if mask is None:
            return np.arange(self.num_envs)
        if np.shape(mask) != (self.num_envs,) or np.asarray(mask).dtype != np.bool_:
            raise SimSelectError(f"reset_mask must be {self.num_envs} booleans")
        if not self._started and not np.all(mask):
            raise ResetNeeded("the first reset must cover every environment")
        return np.flatnonzero(mask)

    def _numbers(self, given: Any) -> Ints | None:
        if given is None:
            return None
        numbers = [given] * self.num_envs if np.ndim(given) == 0 else given
        if len(numbers) != self.num_envs:
            raise SimSelectError(f"episode must be one integer or a list of {self.num_envs}, not of {len(numbers)}")
        return np.array([whole_number("episode", number, 0, MAX_EPISODE) for number in numbers])

    def _seeds(self, seed: Any) -> list[int | None] | None:
        if seed is None:
            return None
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0, MAX_SEED + 1 - self.num_envs)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise SimSelectError(f"seed must be one integer or a list of {self.num_envs}, not of {len(seed)}")
        return [None if one is None else whole_number("seed", one, 0, MAX_SEED) for one in seed]

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        if self._mode == DISABLED and self._engine.episodes["status"].any():
            raise ResetNeeded('an episode has ended: call reset(options={"reset_mask": ended}) first')
        outcome = self._engine.step(actions, self._mode)
        return (
            self._engine.obs.copy(),
            outcome.reward,
            outcome.terminated,
            outcome.truncated,
            self._info(outcome),
        )

    def _info(self, outcome: Outcome) -> dict[str, Any]:
        same_step = self._mode == SAME_STEP
        info: dict[str, Any] = {}
        last: dict[str, Any] = {} if same_step else info
        if not self._discounted:
            _put(info, "discount", outcome.discount, ~outcome.idle & ~(outcome.ended & same_step))
            if same_step:
                _put(last, "discount", outcome.discount, outcome.ended)
        if outcome.any_ended and np.count_nonzero(outcome.terminated):
            for key in ("choice", "replications", "true_means"):
                last[key], last[f"_{key}"] = getattr(outcome, key), outcome.terminated.copy()
        if outcome.any_ended and same_step:
            info["final_obs"], info["_final_obs"] = outcome.final_obs, outcome.ended
            info["final_info"], info["_final_info"] = last, outcome.ended
        return info


def _put(info: dict[str, Any], key: str, values: Floats, mask: Flags) -> None:
    if mask.any():
        info[key], info[f"_{key}"] = np.where(mask, values, 0.0), mask.copy()
