"""Finds the kernels that were built ahead of time, for this source and this processor.

There is one extension module for each processor level. Its name holds a fingerprint of the source,
so after a change to the source no old module is found.

The wheel's build hook runs this file alone, so only the standard library is imported at its top.
"""

import contextlib
import functools
import hashlib
import importlib
import platform
import sys
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

FOLDER = Path(__file__).parent
PREFIX = "_kernels_"

# All that a kernel may import.
_SOURCES = ("*.py", "compiler/*.py", "kernels/**/*.py", "lifetime/**/*.py")

# Best first: LLVM's name for the level, NumPy's name, and the features by which to tell it with a
# NumPy before 2.4.
_X86_LEVELS = (
    ("x86-64-v4", "X86_V4", ("AVX512_SKX",)),
    ("x86-64-v3", "X86_V3", ("AVX2", "FMA3", "F16C")),
)
_IS_X86_64 = platform.machine().lower() in ("x86_64", "amd64") and sys.maxsize > 2**32
BASELINE = "x86-64" if _IS_X86_64 else "generic"


@functools.cache
def fingerprint() -> str:
    digest = hashlib.sha256()
    for pattern in _SOURCES:
        for source in sorted(FOLDER.parent.glob(pattern), key=str):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def module_name(level: str) -> str:
    return f"{PREFIX}{level.replace('-', '_')}_{fingerprint()}"


def symbol(function: Callable[..., Any]) -> str:
    """The name of a kernel within the module."""
    return f"{function.__module__}.{function.__name__}".replace(".", "__")


def files(folder: Path = FOLDER) -> list[Path]:
    """The modules in `folder` that fit this source and this Python."""
    return sorted(folder.glob(module_name("*") + EXTENSION_SUFFIXES[0]))


def levels() -> list[str]:
    """The levels that this processor can run, best first."""
    has = _processor_features() if _IS_X86_64 else {}
    return [
        *(level for level, name, parts in _X86_LEVELS if has.get(name, all(map(has.get, parts)))),
        BASELINE,
    ]


def _processor_features() -> dict[str, bool]:
    # NumPy asks the processor itself. Under an emulator, /proc/cpuinfo describes the host.
    for package in ("numpy._core", "numpy.core"):
        with contextlib.suppress(ImportError, AttributeError):
            return dict(importlib.import_module(f"{package}._multiarray_umath").__cpu_features__)
    return {}


def load() -> tuple[str, ModuleType] | None:
    """The best module that loads, with its level."""
    for level in levels():
        with contextlib.suppress(ImportError):
            return level, importlib.import_module(f"{__package__}.{module_name(level)}")
    return None
