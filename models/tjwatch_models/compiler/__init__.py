"""Runs the kernels in the fastest way that this installation has. All give the same results.

1. Ahead of time: machine code that the installation built (`build.py`, `prebuilt.py`).
2. JIT: numba compiles them on import (`jit.py`).
3. Interpreted, as plain Python.

`TJWATCH_KERNEL` is `auto` for the first of these that works, `compiled` to make it an error if
neither of the first two does, `no-jit` to skip the second, `jit` or `interpreted`.
"""

import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from tjwatch_models.compiler import prebuilt
from tjwatch_models.kernel_choice import kernel_choice

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KERNELS = "tjwatch_models.kernels"


class Backend(NamedTuple):
    name: str
    # From a kernel and examples of its arguments to what Python calls.
    entry: Callable[[Callable[..., Any], tuple[object, ...]], Any]


_INTERPRETED = Backend("interpreted", lambda function, _: function)


def _choose() -> Backend:
    choice = kernel_choice()
    if choice == "interpreted":
        return _INTERPRETED
    if choice != "jit" and (found := prebuilt.load()):
        level, module = found
        return Backend(
            f"ahead-of-time ({level})",
            lambda function, _: getattr(module, prebuilt.symbol(function)),
        )
    if choice == "no-jit":
        return _INTERPRETED
    try:
        from tjwatch_models.compiler import jit
    except ImportError:
        if choice != "auto":
            raise
        return _INTERPRETED
    return _INTERPRETED if jit.DISABLED else Backend("jit", jit.entry)


backend = _choose()
COMPILED = backend is not _INTERPRETED
USES_NUMBA = backend.name == "jit"
"""Whether numba reads the kernels' source in this process. Import it only if so."""


def kernel_in_use() -> str:
    """`ahead-of-time (LEVEL)` with the processor level, `jit` or `interpreted`."""
    return backend.name


def load_kernels() -> None:
    """Import every kernel, so that the JIT does not compile one later, with messages waiting."""
    for module in pkgutil.walk_packages(importlib.import_module(_KERNELS).__path__, f"{_KERNELS}."):
        importlib.import_module(module.name)


def inlined(function: _Function) -> _Function:
    """A part of a `fixed_kernel`. It cannot allocate, and is plain Python if Python calls it."""
    if USES_NUMBA:
        from tjwatch_models.compiler import jit

        jit.register(function)
    return function


def fixed_kernel(*examples: object) -> Callable[[_Function], _Function]:
    """A kernel that Python calls, compiled for arguments like `examples`. It cannot allocate.

    Calls do not check types, which would cost as much as counting 200 samples. So the caller must
    pass just such arguments, by position: arrays of the same dtype, dimensions and contiguity.
    It must be defined at the top level of a module in `tjwatch_models.kernels`.
    """

    def replace(function: _Function) -> _Function:
        return cast(_Function, backend.entry(function, examples))

    return replace
