"""numba's disk cache, made fit for a machine that nobody attends."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

_SHARED_SOURCES = [
    Path(__file__).parents[1] / name for name in ("compiler/__init__.py", "limits.py", "units.py")
]
_FunctionCache: Any = caching.FunctionCache


class _ForgivingCache(_FunctionCache):  # type: ignore[misc]
    """A damaged file or a full disk costs a compilation, and never the start."""

    def __init__(self, function: Any, fill: Callable[[], None]) -> None:
        super().__init__(function)
        self._fill = fill

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = self._try_to_load(sig, target_context)
        if loaded is None:
            with contextlib.suppress(OSError):
                self._fill()
            loaded = self._try_to_load(sig, target_context)
        return loaded

    def _try_to_load(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it needs for compiling, which costs 15 MB and a third of
        # the start. Compiled code needs only its runtime, and a compilation refreshes by itself.
        target_context.refresh = functools.partial(rtsys.initialize, target_context)
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise almost anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None
        finally:
            del target_context.refresh

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


@functools.cache
def _fingerprint(folder: Path) -> str:
    digest = hashlib.sha256()
    for source in [*_SHARED_SOURCES, *sorted(folder.glob("*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def cache_on_disk(dispatcher: Any, fill: Callable[[], None]) -> None:
    """Does nothing where no cache folder is writable, or the source cannot be read."""
    function = dispatcher.py_func
    with contextlib.suppress(RuntimeError, OSError):
        # numba notices a change to the function's own file only, and would go on serving old code
        # from the files that it calls into. It names its cache files after the function.
        function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
        dispatcher._cache = _ForgivingCache(function, fill)
