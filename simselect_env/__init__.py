"""Gymnasium environments for Chick and Gans's simulation selection problem.

Importing this package registers the ids. The names in `__init__.pyi` load when they are first used.
"""

import importlib

import lazy_loader

from simselect_env import ids, moved

moved.keep_old_names()
ids.register_all()
_find_export, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if f"{__name__}.{name}" in moved.MOVED:
        return importlib.import_module(f"{__name__}.{name}")
    return _find_export(name)
