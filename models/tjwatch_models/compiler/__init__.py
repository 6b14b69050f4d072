"""Compiles numeric kernels with numba where it is available, and leaves them as Python elsewhere.

`TJWATCH_KERNEL=interpreted` chooses plain Python even where numba is installed, which saves its
memory. `TJWATCH_KERNEL=compiled` makes a missing numba an error.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _load_numba() -> Any:
    choice = os.environ.get("TJWATCH_KERNEL") or "auto"
    if choice not in ("auto", "compiled", "interpreted"):
        raise ValueError(f"TJWATCH_KERNEL must be auto, compiled or interpreted, not {choice!r}")
    if choice == "interpreted":
        return None
    try:
        import numba
    except ImportError:
        if choice == "compiled":
            raise
        return None
    return None if cast(Any, numba.config).DISABLE_JIT else numba


_numba = _load_numba()
COMPILED = _numba is not None

before_first_compilation: Callable[[], None] | None = None
"""Called once, when the cache lacks a kernel. It may have another process fill the cache."""

# Without numba's runtime, arrays are not reference-counted on their way through a kernel.
_BARE = {"_nrt": False, "error_model": "numpy"}


def _fill_cache_once() -> None:
    global before_first_compilation
    fill, before_first_compilation = before_first_compilation, None
    if fill is not None:
        fill()


def _dispatcher(function: Callable[..., Any], **options: object) -> Any:
    from tjwatch_models.compiler.cache import cache_on_disk

    dispatcher = _numba.njit(function, **options)
    cache_on_disk(dispatcher, _fill_cache_once)
    return dispatcher


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call and cache it on disk, or return it as it is.

    A kernel may use the kernels and constants of any file in its own folder.
    """
    if _numba is None:
        return function
    return cast(_Function, _dispatcher(function, error_model="numpy"))


def inlined(function: _Function) -> _Function:
    """A part of a `fixed_kernel`. It cannot allocate."""
    if _numba is None:
        return function
    from numba.extending import register_jitable

    register_jitable(forceinline=True, **_BARE)(function)
    return function


def fixed_kernel(*examples: object) -> Callable[[_Function], _Function]:
    """A kernel that is compiled at once, for arguments like `examples`, and cannot allocate.

    Calls skip numba's dispatch on types, which costs as much as counting 200 samples. So the caller
    must pass just such arguments: arrays of the same dtype, dimensions and contiguity.
    """

    def compile_now(function: _Function) -> _Function:
        if _numba is None:
            return function
        signature = tuple(_numba.typeof(example) for example in examples)
        return cast(_Function, _dispatcher(function, **_BARE).compile(signature))

    return compile_now
