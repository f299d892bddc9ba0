"""The compiled form of `compiling.likely`, which is LLVM's `expect`."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic, overload


@functools.cache
def register(likely: Callable[[bool], bool]) -> None:
    def emit(context: object, builder: Any, signature: object, arguments: list[Any]) -> object:
        flag = arguments[0].type
        expect = builder.module.declare_intrinsic("llvm.expect", [flag], ir.FunctionType(flag, [flag, flag]))
        return builder.call(expect, [arguments[0], flag(1)])

    expected = intrinsic(lambda context, flag: (flag(flag), emit))
    overload(likely, inline="always")(lambda condition: lambda condition: expected(condition))
