"""The env inside a scoring env. It notes what an agent learns by reaching past the observations.

A deep copy or a pickle of an env has the original's draws. So whoever steps one, and then takes the same step in
another, may know what is coming. A `fork` draws afresh, so its steps are only counted.
"""

import uuid
import weakref
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from simselect.benchmark.any_agent.forks import ForkSteps, counting
from simselect_env import SimSelectEnv, SimSelectVectorEnv, State
from simselect_env.numerics.arrays import Flags

_SHARED: "weakref.WeakValueDictionary[str, Watch]" = weakref.WeakValueDictionary()


class Watch:
    """What an env and all of its copies in this process have seen. Copying it gives the same object."""

    def __init__(self, token: str | None = None) -> None:
        self._token = token or uuid.uuid4().hex
        self.belief_read = self.copied = False
        self.steps_taken: dict[tuple[int, int], int] = {}  # the most, in each episode, since the first copy was made
        self.fork_steps = ForkSteps()
        _SHARED[self._token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        self.copied = True
        return _shared_watch, (self._token, self.belief_read)


def _shared_watch(token: str, belief_read: bool) -> Watch:
    watch = _SHARED.get(token) or Watch(token)
    watch.copied, watch.belief_read = True, watch.belief_read or belief_read
    return watch


class Watched:
    """What the scalar and the vector env share. It comes before the env in their bases."""

    watch: Watch
    foreseen: set[int]  # the episodes in which this env took a step that a copy had already taken

    @property
    def _env(self) -> Any:
        return cast(Any, super())

    @property
    def unwatched_state(self) -> State:
        return cast(State, self._env.state)

    @property
    def state(self) -> State:
        self.watch.belief_read = True
        return self.unwatched_state

    def step(self, action: Any) -> Any:
        before = self.unwatched_state if self.watch.copied else None
        outcome = self._env.step(action)
        if before is not None:
            for episode, steps in zip(before.episode, before.steps.tolist(), strict=True):
                if steps < self.watch.steps_taken.get(episode, 0):
                    self.foreseen.add(episode[1])
                else:
                    self.watch.steps_taken[episode] = steps + 1
        return outcome

    def fork(self, seed: int | None = None) -> Any:
        self.watch.belief_read = True  # its draws come from the posterior
        return counting(self._unwatched().fork(seed), self.watch.fork_steps, is_fork=True)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return watched, (self._unwatched(), self.watch, self.foreseen)

    def _unwatched(self) -> Any:
        """The same env, with the same arrays, as an object of the plain class."""
        plain = object.__new__(SimSelectEnv if isinstance(self, SimSelectEnv) else SimSelectVectorEnv)
        vars(plain).update({name: value for name, value in vars(self).items() if name not in ("watch", "foreseen")})
        return plain


class WatchedEnv(Watched, SimSelectEnv):
    def action_masks(self) -> Flags:
        return np.asarray(self.unwatched_state.action_masks()[0])


class WatchedVectorEnv(Watched, SimSelectVectorEnv):
    def action_masks(self) -> Flags:
        return self.unwatched_state.action_masks()


def watched(env: object, watch: Watch | None = None, foreseen: Iterable[int] = ()) -> WatchedEnv | WatchedVectorEnv:
    """Start to watch an env afresh. It changes class in place, since Gymnasium's wrappers already hold it."""
    env.__class__ = WatchedEnv if isinstance(env, SimSelectEnv) else WatchedVectorEnv
    assert isinstance(env, WatchedEnv | WatchedVectorEnv)
    env.watch, env.foreseen = watch or Watch(), set(foreseen)
    return env
