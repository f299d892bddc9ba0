"""The scalar Gymnasium environment."""

import copy
import operator
from collections.abc import Mapping
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from simselect_env.actions import action_count
from simselect_env.engine import Engine
from simselect_env.engine.state import State
from simselect_env.errors import SimSelectError, whole_number
from simselect_env.numerics.arrays import Flags, Observation
from simselect_env.render.scene import Boundaries, Scene
from simselect_env.render.text import as_text
from simselect_env.spec import PlainSpec
from simselect_env.task import ProblemLike, Task
from simselect_env.worlds import Simulator, World

MAX_SEED, MAX_EPISODE = 2**64 - 1, 2**62
_FIRST_ROW = np.zeros(1, np.int64)


class Forkable:
    """A base of both envs."""

    task: Task
    _engine: Engine
    np_random: Any  # Gymnasium's property, which makes a new generator where there is none

    def _forked(self, seed: int | None) -> Self:
        """A copy that has its own engine, and its own generator."""
        fork = copy.copy(self)
        fork._engine, fork.np_random = self._engine.fork(seed), None
        fork.task = fork._engine.task
        return fork


class SimSelectEnv(Forkable, PlainSpec, gym.Env[Observation, Any]):
    """Simulate one of k designs, implement one, or walk away.

    ## Actions
    `Discrete(2k+1)`: 0 takes the fallback, 1..k simulate, k+1..2k implement.

    ## Observation
    For each alternative, its posterior mean and standard deviation over `reward_scale`; then the discount so
    far. A deadline, parallel stages and a mixture add entries: see docs/environments.md.

    ## Rewards
    Money, discounted to time 0, over `reward_scale`. Their plain sum is the scaled NPV, so use `gamma=1`.

    ## Start
    The true means are drawn from the prior. `reset(seed=s)` starts episode 0 of seed s, each later `reset()`
    the next, and `options={"episode": n}` episode n.

    ## End
    Implementing, falling back and the deadline terminate; `info` then holds `choice` (0 for the fallback, else
    1..k), `replications` and `true_means`. A step limit truncates.

    Args:
        problem: A `Problem`, a dict of its keys, or a problem file.
        growth: A simulate action runs max(1, floor(growth·t)) replications.
        reward_scale: The unit of money in observations and rewards.
        discounted: If False, a reward is valued at its own step, and `info["discount"]` is the factor that the step
            puts on all later rewards.
        payoff: Implementing pays the `"posterior"` mean, the `"true_mean"`, or one `"realised"` outcome.
        perpetuity: If True, implementing pays (1−Δ) times the payoff at each step, and never terminates.
        mixture: `{"k": ..., "discount_rates": [...]}` draws a new problem each episode.
        simulator: A callable `simulator(index, rng)` that replaces the built-in sampling model.
        observation: `"belief"`, or `"results"`: the last action, one-hot; its result; and the clock.
        constant_info: If True, every `info` has the same keys, as Minari needs. Until the episode terminates,
            `choice` is −1 and `true_means` are NaN.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`. For k = 1, pictures show `boundaries` if it is set.

    >>> env = gym.make("SimSelect/Normal2-v0")
    >>> env.reset(seed=0)[0].tolist()
    [0.0, 1.0, 0.0, 1.0, 1.0]
    >>> env.step(1)[1]
    -0.001
    """

    metadata: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        problem: ProblemLike | None = None,
        *,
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
        if render_mode not in (None, *self.metadata["render_modes"]):
            modes = ", ".join(self.metadata["render_modes"])
            raise SimSelectError(f"render_mode must be one of {modes}, not {render_mode!r}")
        self.task = Task.build(
            problem,
            growth=growth,
            reward_scale=reward_scale,
            mixture=mixture,
            simulator=simulator,
            observation=observation,
        )
        self.problem, self.reward_scale, self.render_mode = self.task.problem, self.task.scale, render_mode
        self._engine = Engine(self.task, 1, payoff=payoff, discounted=discounted, perpetuity=perpetuity)
        self._last_action, self._constant_info = action_count(self.task.k) - 1, constant_info
        self._seeded = self._running = False
        self._path: list[tuple[int, float]] = []
        self.boundaries: Boundaries | None = None
        self.action_space = gym.spaces.Discrete(self._last_action + 1)
        self.observation_space = self._engine.observation_space()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The engine's state has a version. An older pickle may lack `constant_info`, and hold the engine's arrays."""
        super().__setstate__({"_constant_info": False} | {key: state[key] for key in state if key != "_arrays"})

    def fork(self, seed: int | None = None) -> Self:
        """A copy for a planner: the same belief, with true means and future draws taken afresh from the posterior.

        Args:
            seed: Fixes the copy's draws. By default they are random.

        Returns:
            An env in mid-episode, with no step limit. Stepping it leaves this one as it is.
        """
        if not self._running:
            raise ResetNeeded("no episode is running: call reset() first")
        fork = self._forked(seed)
        fork._path = list(self._path)
        return fork

    @property
    def state(self) -> State:
        """The present state, as a batch of one, for a policy."""
        return self._engine.state()

    def action_masks(self) -> Flags:
        """False for each action that stops with less than the best choice at hand. MaskablePPO asks for it."""
        masks: Flags = self.state.action_masks()[0]
        return masks

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if seed is not None:
            seed = whole_number("seed", seed, 0, MAX_SEED)
        number = (options or {}).get("episode")
        if number is not None:
            number = whole_number("episode", number, 0, MAX_EPISODE)
        super().reset(seed=seed)
        episode = self._engine.episodes[0]
        if seed is not None or not self._seeded:
            episode["seed"] = self.np_random.integers(2**63) if seed is None else seed
            episode["number"] = number or 0
        else:
            episode["number"] = episode["number"] + 1 if number is None else number
        self._engine.begin(_FIRST_ROW)
        self._seeded = self._running = True
        if self.render_mode:
            self._path = []
            self._record()
        return self._engine.obs[0].copy(), self._info(1.0, False) if self._constant_info else {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index <= self._last_action:
            raise SimSelectError(f"action {action!r} is not one of the integers 0 to {self._last_action}")
        if not self._running:
            raise ResetNeeded("no episode is running: call reset() first")
        reward, discount, terminated = self._engine.step_one(index)
        self._running = not terminated
        if self.render_mode:
            self._record()
        return self._engine.obs[0].copy(), reward, terminated, False, self._info(discount, terminated)

    def _info(self, discount: float, terminated: bool) -> dict[str, Any]:
        info: dict[str, Any] = {} if self._engine.discounted else {"discount": discount}
        if terminated or self._constant_info:
            episode, truth = self._engine.episodes[0], self._engine.hidden["truth"][0]
            info["choice"], info["replications"] = int(episode["choice"]), int(episode["replications"])
            info["true_means"] = truth.copy() if terminated else np.full(len(truth), np.nan)
        return info

    def _record(self) -> None:
        first = self._engine.beliefs[0, 0]
        if (point := (int(first["replications"]), float(first["mean"]))) not in self._path[-1:]:
            self._path.append(point)
        if self.render_mode == "human":
            self.render()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not self._seeded:
            raise ResetNeeded("call reset() before render()")
        scene = Scene(self.state, int(self._engine.episodes["choice"][0]), self._path, self.boundaries)
        if self.render_mode == "ansi":
            return as_text(scene)
        from simselect_env.render import pictures

        if self.render_mode == "rgb_array":
            return pictures.as_array(scene)
        return pictures.show(scene, 1 / self.metadata["render_fps"])

    def close(self) -> None:
        if self.render_mode == "human" and self._seeded:
            from simselect_env.render import pictures

            pictures.close_window()
