"""The theory of Chick and Gans's problem: solvers, bounds and policies. See docs/baselines.md.

The names in `__init__.pyi` load when they are first used.
"""

import importlib
import importlib.util

import lazy_loader

import simselect_env  # noqa: F401  (it lets Python find the modules that have moved)

_find_export, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f"{__name__}.{name}")
    return _find_export(name)
