"""A clear error where an optional dependency is missing."""

import importlib.util

from simselect_env import SimSelectError

_MODULES = {"agents": "stable_baselines3", "cluster": "distributed", "teach": "marimo"}


def require(extra: str, purpose: str, module: str | None = None) -> None:
    """`module` is the part of the extra that is needed, if not its main one."""
    if importlib.util.find_spec(module or _MODULES[extra]) is None:
        raise SimSelectError(f'{purpose} needs the extra "{extra}": run pip install ".[{extra}]" in a clone')
