"""Compiles the kernels with numba when they are imported, and caches them on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, cast

import numba
from numba.extending import register_jitable

from tjwatch_models.compiler.prebuilt import fingerprint

DISABLED = bool(cast(Any, numba.config).DISABLE_JIT)

# Without numba's runtime, arrays are not reference-counted on their way through a kernel.
# `register_jitable` documents that option.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def register(function: Callable[..., Any]) -> None:
    """Let compiled code call `function`."""
    register_jitable(forceinline=True, **_OPTIONS)(function)


def signature(examples: tuple[object, ...]) -> tuple[Any, ...]:
    return tuple(numba.typeof(example) for example in examples)


def entry(function: Callable[..., Any], examples: tuple[object, ...]) -> Any:
    """A damaged cache, a full disk or no writable folder costs a compilation, never the start."""
    # numba notices a change to the function's own file only, and would go on serving old code from
    # the files that it calls into. It names its cache files after the function.
    function.__qualname__ += "_" + fingerprint()
    types = signature(examples)
    with contextlib.suppress(RuntimeError, OSError):
        cached: Any = numba.njit(function, cache=True, **_OPTIONS)
        try:
            return cached.compile(types)
        except numba.NumbaError:
            raise
        except Exception:  # Unpickling a damaged file can raise almost anything.
            cached.recompile()  # This empties the function's cache.
            return cached.compile(types)
    return cast(Any, numba.njit(function, **_OPTIONS)).compile(types)
