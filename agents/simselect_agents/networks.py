"""The trained networks' forward passes, in NumPy. A layer `name` is the arrays `name.weight` and `name.bias`."""

import numpy as np
from numpy.typing import NDArray

from simselect_agents import features
from simselect_agents.general import features as general_features
from simselect_env.numerics.arrays import Flags, Ints

Array = NDArray[np.float32]
Arrays = dict[str, Array]

# How many of each alternative's features a network reads. The others, `mlp` and `recurrent`, read observations.
FEATURES = {"equivariant": len(features.COLUMNS), "general": len(general_features.COLUMNS)}
# A batch is run in parts, so that a layer's output stays in the processor's cache. BLAS rounds a row by its place in a
# tile, and that breaks ties between equal alternatives. Parts of whole tiles leave every tie as it is.
_EPISODES_AT_ONCE = 192


def _linear(arrays: Arrays, name: str, x: Array) -> Array:
    weight = arrays[f"{name}.weight"]
    flat: Array = x.reshape(-1, x.shape[-1]) @ weight.T
    flat += arrays[f"{name}.bias"]
    return flat.reshape(*x.shape[:-1], len(weight))


def _relu(arrays: Arrays, name: str, x: Array) -> Array:
    return _rectified(_linear(arrays, name, x))


def _rectified(x: Array) -> Array:
    return x.clip(0, np.inf, out=x)


def numbered_layers(arrays: Arrays) -> list[str]:
    return [str(layer) for layer in range(len(arrays)) if f"{layer}.weight" in arrays]


def mlp(arrays: Arrays, activation: str, x: Array) -> Array:
    """Each action's score, through the layers 0, 1, 2 and so on."""
    *hidden, last = numbered_layers(arrays)
    for name in hidden:
        x = np.tanh(_linear(arrays, name, x)) if activation == "Tanh" else _relu(arrays, name, x)
    return _linear(arrays, last, x)


def lstm(arrays: Arrays, x: Array, output: Array, cell: Array) -> tuple[Array, Array]:
    """One step of an LSTM: its next output and cell."""
    gates = _linear(arrays, "lstm.input", x) + _linear(arrays, "lstm.memory", output)
    input_gate, forget_gate, cell_gate, output_gate = np.split(gates, 4, axis=1)
    cell = _sigmoid(forget_gate) * cell + _sigmoid(input_gate) * np.tanh(cell_gate)
    return _sigmoid(output_gate) * np.tanh(cell), cell


def _sigmoid(x: Array) -> Array:
    result: Array = (1 + np.tanh(x / 2)) / 2
    return result


def equivariant(arrays: Arrays, x: Array, margin: float = 0.0) -> tuple[Flags, Ints]:
    """From (n, k, columns) features: whether to stop, which a `margin` makes likelier, and what to simulate if not."""
    size = _EPISODES_AT_ONCE * max(10 // x.shape[1], 1)
    parts = [_equivariant(arrays, part) for part in np.split(x, range(size, len(x) - size + 1, size))]
    stop, simulate = map(np.concatenate, zip(*parts, strict=True))
    return stop > -margin, simulate.argmax(axis=1)


def _equivariant(arrays: Arrays, x: Array) -> tuple[Array, Array]:
    """The score of stopping, and of simulating each alternative."""
    each = _relu(arrays, "actor.second", _relu(arrays, "actor.first", x))
    crowd = np.log1p(np.einsum("nkw,nk->nw", each, x[:, :, features.CONTENDER]))
    context = _relu(arrays, "actor.context", np.hstack([each.max(axis=1), crowd]))
    hidden = _linear(arrays, "own", each)
    hidden += _linear(arrays, "shared", context)[:, None]
    return _linear(arrays, "stop", context)[:, 0], _linear(arrays, "simulate", _rectified(hidden))[:, :, 0]
