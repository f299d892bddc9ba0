"""A clear error where an optional dependency is missing."""

import importlib.util

from simselect_env import SimSelectError

_MODULES = {"agents": "stable_baselines3", "cluster": "distributed", "teach": "marimo"}


def require(extra: str, purpose: str) -> None:
    if importlib.util.find_spec(_MODULES[extra]) is None:
        raise SimSelectError(f'{purpose} needs the extra "{extra}": run pip install ".[{extra}]" in a clone')
