"""The workbench: evaluate policies, solve problems, and use them on real simulators.

The names in `__init__.pyi` load when they are first used.
"""

import lazy_loader

import simselect_env  # noqa: F401  # it registers the ids, and the old names of moved modules
from simselect_env.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
