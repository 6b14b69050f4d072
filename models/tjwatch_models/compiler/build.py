"""Builds the kernels ahead of time: `python -m tjwatch_models.compiler.build [FOLDER]`.

It makes a module for every processor level that this machine can run, and needs numba, setuptools
and a C compiler. The modules need only NumPy. This is the one file that uses `numba.pycc`, which is
pending deprecation.
"""

import argparse
import importlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tjwatch_models import compiler
from tjwatch_models.compiler import prebuilt

# Read here, because the first call of `sysconfig` is not safe in a thread.
_CC = os.environ.get("CC") or sysconfig.get_config_var("CC")


def build(folder: Path) -> None:
    """Replace the modules in `folder`, but only if all levels could be built."""
    with tempfile.TemporaryDirectory() as scratch:

        def in_child(level: str) -> None:
            command = [sys.executable, "-m", f"{__package__}.build", scratch, "--level", level]
            variables = environment(level) | {"TMPDIR": scratch}  # pycc leaves files behind.
            subprocess.run(command, env=os.environ | variables, check=True)

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(in_child, prebuilt.levels()))
        for old in folder.glob(f"{prebuilt.PREFIX}*"):
            old.unlink()
        for module in prebuilt.files(Path(scratch)):
            shutil.move(module, folder)


def environment(level: str) -> dict[str, str]:
    """For the process that builds one level."""
    # numba optimises what a kernel calls for the processor that these name, and reads them once.
    variables = {"TJWATCH_KERNEL": "jit", "NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": ""}
    if sys.platform == "linux":
        baseline = "" if prebuilt.BASELINE == "generic" else f" -march={prebuilt.BASELINE}"
        variables |= {
            # Python's own flags may tie the module to this machine's processor and folders.
            "CFLAGS": f"-O2 -g0 -DNDEBUG -fwrapv{baseline}",
            "LDSHARED": f"{_CC} -shared -s",
            # pycc refuses to start without a C++ compiler, though it needs none for these modules.
            "CXX": f"{_CC} -x c",
        }
    return variables


def _build_level(folder: Path, level: str) -> None:
    from tjwatch_models.compiler import jit

    module = importlib.import_module("numba.pycc").CC(prebuilt.module_name(level), prebuilt)
    module.output_dir, module.target_cpu, module.use_nrt = str(folder), level, False

    def export(function: Callable[..., Any], examples: tuple[object, ...]) -> Callable[..., Any]:
        jit.register(function)
        caller = _caller(function, len(examples))
        module.export(prebuilt.symbol(function), jit.signature(examples))(caller)
        return function

    compiler.backend = compiler.backend._replace(entry=export)
    compiler.load_kernels()
    module.compile()


def _caller(function: Callable[..., Any], count: int) -> Any:
    """pycc takes no options for what it exports, but a function called from there keeps its own.

    With pycc's, a division by zero would raise, and no loop that divides would be vectorised.
    """
    arguments = ", ".join(f"argument_{index}" for index in range(count))
    source = f"def {function.__name__}({arguments}): return _kernel({arguments})"
    names: dict[str, Any] = {"_kernel": function, "__name__": function.__module__}
    exec(source, names)
    return names[function.__name__]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=prebuilt.FOLDER)
    parser.add_argument("--level", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.level:
        _build_level(args.folder, args.level)
    else:
        build(args.folder)


if __name__ == "__main__":
    main()
