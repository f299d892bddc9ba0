"""Kernels that are compiled only once they have enough work to repay it."""

import time
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

import numpy as np

from simselect_env.numerics.compiling import lean_kernel

P = ParamSpec("P")
R = TypeVar("R")

PATIENCE = 0.2  # seconds of plain Python, which is some thousands of steps
_SMALL = 512  # elements in an array


class DeferredKernel(Generic[P, R]):
    """A decorator. The function runs as plain Python until it is given a large array, or has used up `PATIENCE`.

    Compiling takes seconds, which a game, a short script or a piece of advice would never win back. Both ways give
    the same numbers to the last bit, and a test holds them to that. Call it as `function.run(...)`.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        self.compiled, self._plain = lean_kernel(function), function
        self._seconds = 0.0
        self.run: Callable[P, R] = self._run_plainly

    def __getattr__(self, name: str) -> object:
        return getattr(self.compiled, name)

    def _run_plainly(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if self._seconds >= PATIENCE or any(getattr(argument, "size", 0) > _SMALL for argument in args):
            self.run = self.compiled
            return self.run(*args, **kwargs)
        started = time.perf_counter()
        with np.errstate(all="ignore"):  # keys wrap round
            result = self._plain(*args, **kwargs)
        self._seconds += time.perf_counter() - started
        return result
