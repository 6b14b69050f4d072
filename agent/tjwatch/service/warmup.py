"""Loads the monitor's kernels without the compiler's memory. As a program, fills their cache."""

import importlib
import signal
import subprocess
import sys

from tjwatch_models import compiler


def load_kernels() -> None:
    """Compiling leaves 70 MB behind for the life of a process, so a child does it."""
    compiler.before_first_compilation = _fill_cache
    _load()
    compiler.before_first_compilation = None


def _load() -> None:
    importlib.import_module("tjwatch.monitor.screening").warm_up()


def _fill_cache() -> None:
    """If this fails, the kernels are compiled here after all."""

    def stop(*_: object) -> None:
        child.kill()
        signal.signal(signal.SIGTERM, handler)
        signal.raise_signal(signal.SIGTERM)

    quiet = subprocess.DEVNULL
    command = [sys.executable, "-m", __name__]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as child:
        handler = signal.signal(signal.SIGTERM, stop)
        child.wait()
        signal.signal(signal.SIGTERM, handler)


if __name__ == "__main__":
    _load()
