"""Lets other threads run during a kernel. numba's `nogil` is lost in a build ahead of time."""

from collections.abc import Callable
from typing import Any

from tjwatch_models.compiler import USES_NUMBA

release_lock: Callable[[], Any] = lambda: None  # noqa: E731
"""Returns what `take_lock` needs. Between the two, a kernel must not raise."""
take_lock: Callable[[Any], None] = lambda thread: None  # noqa: E731

if USES_NUMBA:
    import numba

    _types: Any = numba.types
    release_lock = _types.ExternalFunction("PyEval_SaveThread", _types.voidptr())
    take_lock = _types.ExternalFunction("PyEval_RestoreThread", _types.void(_types.voidptr))
