"""A quicker way to compile the steps of a kernel. It saves a third of the wait.

numba optimises each function and turns it into machine code, and does both again in every caller. A step only ever runs
as part of a kernel, so here that work waits until the kernel is whole. This reaches into numba, so a release that is
newer than `_LAST_CHECKED` compiles in its own way. To check one, raise that and run the tests.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler

_LAST_CHECKED = (0, 68)


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is never run by itself."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)  # it has no machine code to store that in

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _StepCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


STEP_COMPILER = _StepCompiler if numba.version_info.short <= _LAST_CHECKED else compiler.Compiler
