"""A weights file: an `.npz` archive with no pickle.

Its `about` entry is JSON: `format`, `network` (a name in `networks.py`), `activation`, `sampled` (for an `mlp` or a
`recurrent` one), `margin` and `fills_stages` (which a `general` one may have), and how the agent was made.
"""

import itertools
import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from simselect_agents.networks import FEATURES, Arrays
from simselect_env import SimSelectError
from simselect_env.files import replacing

FORMAT_VERSION = 1
MAX_BYTES = 200_000_000
About = dict[str, Any]


def write_weights(path: str | Path, arrays: Arrays, about: About) -> None:
    entries: dict[str, Any] = {"about": json.dumps(about | {"format": FORMAT_VERSION}), **arrays}
    with replacing(path) as file:
        np.savez_compressed(file, **entries)


def read_weights(path: str | Path) -> tuple[Arrays, About]:
    try:
        arrays, about = _read(path)
        _check_layers(arrays, about)
        _check_acting(about)
    except KeyError as error:
        raise SimSelectError(f"{path} is not a whole SimSelect weights file: it has no {error}") from None
    except Exception as error:  # a damaged archive can raise almost anything
        raise SimSelectError(f"{path} is not a SimSelect weights file that can be read: {error}") from None
    return arrays, about


def _read(path: str | Path) -> tuple[Arrays, About]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES // 10**6} MB")
    with np.load(path, allow_pickle=False) as stored:
        about = json.loads(str(stored["about"]))
        arrays = {name: stored[name].astype(np.float32) for name in stored.files if name != "about"}
    if about["format"] != FORMAT_VERSION:
        raise ValueError(f"its format is {about['format']}, and this release reads {FORMAT_VERSION}")
    return arrays, about


def _check_layers(arrays: Arrays, about: About) -> None:
    for layer, shape in _layer_shapes(arrays, about).items():
        if arrays[f"{layer}.weight"].shape != shape or arrays[f"{layer}.bias"].shape != shape[:1]:
            raise ValueError(f"layer {layer} does not fit the others")
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a weight is not finite")


def _check_acting(about: About) -> None:
    """The keys that say how the network's outputs become actions."""
    if about["network"] not in FEATURES and about["sampled"] not in (True, False):
        raise ValueError("it does not say whether its actions are drawn")
    if not math.isfinite(about.get("margin", 0.0)) or about.get("fills_stages", False) not in (True, False):
        raise ValueError("its margin must be a number, and fills_stages true or false")


def _layer_shapes(arrays: Arrays, about: About) -> dict[str, tuple[int, int]]:
    """The outputs and inputs that each layer must have, to fit the others."""
    network = about["network"]
    if network in FEATURES:
        width = len(arrays["own.bias"])
        shapes = dict.fromkeys(("actor.second", "own", "shared"), (width, width))
        shapes |= {"actor.first": (width, FEATURES[network]), "actor.context": (width, 2 * width)}
        return shapes | dict.fromkeys(("simulate", "stop"), (1, width))
    if network not in ("mlp", "recurrent") or about["activation"] not in ("Tanh", "ReLU"):
        raise ValueError("its network is of an unknown kind")
    depth = max(int(name.partition(".")[0]) for name in arrays if name[0].isdigit()) + 1
    sizes = [arrays["0.weight"].shape[-1], *(len(arrays[f"{layer}.bias"]) for layer in range(depth))]
    shapes = {str(layer): (outputs, inputs) for layer, (inputs, outputs) in enumerate(itertools.pairwise(sizes))}
    if network == "recurrent":
        gates = 4 * sizes[0]
        shapes |= {"lstm.input": (gates, arrays["lstm.input.weight"].shape[-1]), "lstm.memory": (gates, sizes[0])}
    return shapes
