"""A clear error where an optional dependency is missing."""

import importlib.util

from simselect_env.errors import SimSelectError

_MODULES = {
    "agents": "stable_baselines3",
    "cluster": "distributed",
    "jax": "gymnax",
    "teach": "marimo",
    "tune": "optuna",
}


def require(extra: str, purpose: str, *also: str) -> None:
    """`also` names modules of the extra that this purpose needs beside its main one."""
    if not all(map(importlib.util.find_spec, (_MODULES[extra], *also))):
        raise SimSelectError(f'{purpose} needs the extra "{extra}": run pip install ".[{extra}]" in a clone')
