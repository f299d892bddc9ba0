"""Keep an env's spec to plain data, which Minari and others store as JSON."""

import dataclasses
import enum
import os
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from simselect_env.problem import Problem
from simselect_env.worlds import ServiceCentre


class PlainSpec:
    """A base of both envs. Gymnasium sets `spec` from the arguments as they were given, whatever their types."""

    _spec: EnvSpec | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle holds `spec` itself."""
        vars(self).update({"_spec" if key == "spec" else key: value for key, value in state.items()})

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        if given is not None:
            given = dataclasses.replace(given, kwargs={key: _plain(value) for key, value in given.kwargs.items()})
        self._spec = given


def _plain(value: object) -> object:
    """An argument that means the same. A user's own simulator has no plain form, and is left as it is."""
    if isinstance(value, Problem):
        return value.to_dict()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    return value.name if isinstance(value, ServiceCentre) else value
