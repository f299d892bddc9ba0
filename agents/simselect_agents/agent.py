"""Trained agents as plain arrays, which run on NumPy alone."""

import dataclasses
from pathlib import Path

import numpy as np

from simselect_agents import networks
from simselect_agents.features import features
from simselect_agents.general.features import general_features
from simselect_agents.general.masks import masked_stops
from simselect_agents.memory import Memory
from simselect_agents.networks import Array, Arrays
from simselect_agents.weights_file import About, read_weights, write_weights
from simselect_env import State, Unsupported
from simselect_env.actions import action_count
from simselect_env.numerics.arrays import Ints


def draw(logits: Array, state: State) -> Ints:
    """An action from each row's softmax, by the state's keyed noise."""
    mass = np.exp(logits - logits.max(axis=1, keepdims=True), dtype=float).cumsum(axis=1)
    actions: Ints = (mass < state.uniform[:, None] * mass[:, -1:]).sum(axis=1)
    return actions


@dataclasses.dataclass(frozen=True, eq=False)
class Agent:
    """A trained network, as a policy: call it with a `State`, and it returns an action for each row.

    Attributes:
        arrays: Its layers' weights and biases, by name.
        about: Its kind of network, and the task, seed, steps and settings that made it. If `about["sampled"]`, it
            draws its action; otherwise it takes the best.
    """

    arrays: Arrays
    about: About
    _memory: Memory = dataclasses.field(default_factory=Memory, init=False, repr=False)

    @classmethod
    def load(cls, path: str | Path) -> "Agent":
        """Read a weights file. It runs no pickle."""
        return cls(*read_weights(path))

    def save(self, path: str | Path) -> None:
        """Write a weights file."""
        write_weights(path, self.arrays, self.about)

    @property
    def thread_safe(self) -> bool:
        """Whether it keeps nothing between steps."""
        return bool(self.about["network"] != "recurrent")

    def __call__(self, state: State) -> Ints:
        if self.about["network"] not in networks.FEATURES:
            return self._from_observation(state)
        if self.about["network"] == "general":
            x = general_features(state)
            stops, simulate = networks.equivariant(self.arrays, x, self.about.get("margin", 0.0))
            stops = masked_stops(state, x, stops, self.about.get("fills_stages", False))
        else:
            stops, simulate = networks.equivariant(self.arrays, features(state))
        return np.where(stops, state.stop(), 1 + simulate)

    def _from_observation(self, state: State) -> Ints:
        x = state.observation
        self._check_fit(state, x.shape[1])
        if self.about["network"] == "recurrent":
            blank = np.zeros((len(state), 2, self.arrays["0.weight"].shape[1]), np.float32)
            remembered = self._memory.recall(state, blank)
            x, cell = networks.lstm(self.arrays, x, remembered[:, 0], remembered[:, 1])
            self._memory.store(state, np.stack([x, cell], axis=1))
        scores = networks.mlp(self.arrays, self.about["activation"], x)
        actions: Ints = draw(scores, state) if self.about["sampled"] else scores.argmax(axis=1)
        return actions

    def _check_fit(self, state: State, width: int) -> None:
        first = "lstm.input" if self.about["network"] == "recurrent" else "0"
        last = networks.numbered_layers(self.arrays)[-1]
        inputs, actions = self.arrays[f"{first}.weight"].shape[1], len(self.arrays[f"{last}.bias"])
        trained = f"these weights were trained on {self.about.get('task')}"
        if (inputs, actions) != (width, action_count(state.k)):
            raise Unsupported(
                f"{trained}, with {inputs} observations and {actions} actions; "
                f"this task has {width} and {action_count(state.k)}"
            )
        if (observed := self.about.get("observation", "belief")) != state.task.observation:
            raise Unsupported(f"{trained}, observing the {observed}; this task shows the {state.task.observation}")
