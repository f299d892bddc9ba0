"""Trained agents as plain arrays, which run on NumPy alone.

A weights file is an `.npz` archive with no pickle. Its `about` entry is JSON: `format`, `network` (`mlp` or
`equivariant`), `activation`, `sampled` (for an `mlp`), and how the agent was made.
"""

import dataclasses
import itertools
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simselect_agents.features import COLUMNS, CONTENDER, features
from simselect_env import SimSelectError, State, Unsupported
from simselect_env.files import replacing
from simselect_env.numerics.arrays import Ints

FORMAT_VERSION = 1
MAX_BYTES = 200_000_000
Array = NDArray[np.float32]


def _read(path: str | Path) -> tuple[dict[str, Array], dict[str, Any]]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES // 10**6} MB")
    with np.load(path, allow_pickle=False) as stored:
        about = json.loads(str(stored["about"]))
        arrays = {name: stored[name].astype(np.float32) for name in stored.files if name != "about"}
    if about["format"] != FORMAT_VERSION:
        raise ValueError(f"its format is {about['format']}, and this release reads {FORMAT_VERSION}")
    return arrays, about


def _layer_shapes(arrays: dict[str, Array], about: dict[str, Any]) -> dict[str, tuple[int, int]]:
    """The outputs and inputs that each layer must have, to fit the others."""
    if about["network"] == "equivariant":
        width = len(arrays["own.bias"])
        shapes = dict.fromkeys(("actor.second", "own", "shared"), (width, width))
        shapes |= {"actor.first": (width, len(COLUMNS)), "actor.context": (width, 2 * width)}
        return shapes | dict.fromkeys(("simulate", "stop"), (1, width))
    if about["network"] != "mlp" or about["activation"] not in ("Tanh", "ReLU") or about["sampled"] not in (0, 1):
        raise ValueError("its network is of an unknown kind")
    sizes = [arrays["0.weight"].shape[-1], *(len(arrays[f"{layer}.bias"]) for layer in range((len(arrays) + 1) // 2))]
    return {str(layer): (outputs, inputs) for layer, (inputs, outputs) in enumerate(itertools.pairwise(sizes))}


def _check_layers(arrays: dict[str, Array], about: dict[str, Any]) -> None:
    for layer, shape in _layer_shapes(arrays, about).items():
        if arrays[f"{layer}.weight"].shape != shape or arrays[f"{layer}.bias"].shape != shape[:1]:
            raise ValueError(f"layer {layer} does not fit the others")
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a weight is not finite")


def draw(logits: Array, state: State) -> Ints:
    """An action from each row's softmax, by the state's keyed noise."""
    mass = np.exp(logits - logits.max(axis=1, keepdims=True), dtype=float).cumsum(axis=1)
    actions: Ints = (mass < state.uniform[:, None] * mass[:, -1:]).sum(axis=1)
    return actions


@dataclasses.dataclass(frozen=True, eq=False)
class Agent:
    """A trained network, as a policy. If `about["sampled"]`, it draws its action; otherwise it takes the best."""

    arrays: dict[str, Array]
    about: dict[str, Any]

    thread_safe = True

    @classmethod
    def load(cls, path: str | Path) -> "Agent":
        try:
            arrays, about = _read(path)
            _check_layers(arrays, about)
        except KeyError as error:
            raise SimSelectError(f"{path} is not a whole SimSelect weights file: it has no {error}") from None
        except Exception as error:  # a damaged archive can raise almost anything
            raise SimSelectError(f"{path} is not a SimSelect weights file that can be read: {error}") from None
        return cls(arrays, about)

    def save(self, path: str | Path) -> None:
        entries: dict[str, Any] = {
            "about": json.dumps(self.about | {"format": FORMAT_VERSION}),
            **self.arrays,
        }
        with replacing(path) as file:
            np.savez_compressed(file, **entries)

    def __call__(self, state: State) -> Ints:
        if self.about["network"] == "equivariant":
            return self._equivariant(state)
        x, depth = state.observation, len(self.arrays) // 2
        shape = self.arrays["0.weight"].shape[1], len(self.arrays[f"{depth - 1}.bias"])
        if shape != (x.shape[1], 2 * state.k + 1):
            raise Unsupported(
                f"these weights were trained on {self.about.get('task')}, with {shape[0]} observations and "
                f"{shape[1]} actions; this task has {x.shape[1]} and {2 * state.k + 1}"
            )
        for layer in range(depth - 1):
            x = self._linear(str(layer), x)
            x = np.tanh(x) if self.about["activation"] == "Tanh" else np.maximum(x, 0)
        scores = self._linear(str(depth - 1), x)
        actions: Ints = draw(scores, state) if self.about["sampled"] else scores.argmax(axis=1)
        return actions

    def _linear(self, name: str, x: Array) -> Array:
        weight = self.arrays[f"{name}.weight"]
        flat: Array = x.reshape(-1, x.shape[-1]) @ weight.T
        flat += self.arrays[f"{name}.bias"]
        return flat.reshape(*x.shape[:-1], len(weight))

    def _relu(self, name: str, x: Array) -> Array:
        y = self._linear(name, x)
        return np.maximum(y, 0, out=y)

    def _equivariant(self, state: State) -> Ints:
        x = features(state)
        each = self._relu("actor.second", self._relu("actor.first", x))
        crowd = np.log1p(np.einsum("nkw,nk->nw", each, x[:, :, CONTENDER]))
        context = self._relu("actor.context", np.hstack([each.max(axis=1), crowd]))
        hidden = np.maximum(self._linear("own", each) + self._linear("shared", context)[:, None], 0)
        simulate = 1 + self._linear("simulate", hidden)[:, :, 0].argmax(axis=1)
        return np.where(self._linear("stop", context)[:, 0] > 0, state.stop(), simulate)
