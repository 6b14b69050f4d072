"""Puts the kernels, compiled ahead of time, into the wheel. The install succeeds without them."""

import os
import platform
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

MODELS = Path(__file__).parent / "models"
COMPILER = MODELS / "tjwatch_models/compiler"
current_modules = runpy.run_path(str(COMPILER / "prebuilt.py"))["files"]


def obstacle() -> str | None:
    """Why the kernels cannot be built on this machine."""
    is_musl = sys.platform == "linux" and platform.libc_ver()[0] != "glibc"
    is_64_bit = sys.maxsize > 2**32
    if is_musl or not is_64_bit or platform.machine() not in "x86_64 AMD64 aarch64 arm64":
        return "numba has no wheel for this platform"
    cc = os.environ.get("CC") or sysconfig.get_config_var("CC")  # Windows names none.
    if cc and not shutil.which(shlex.split(cc)[0]):
        return f"the C compiler {cc!r} is not installed"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "Python's C headers are not installed"
    return None


class KernelsHook(BuildHookInterface):
    """An editable install builds them in the source tree. A wheel reuses those, if current."""

    def dependencies(self) -> list[str]:
        if current_modules() or obstacle():
            return []
        return ["numba>=0.60", "setuptools", "pydantic>=2.7,<3"]  # The kernels import the models.

    def initialize(self, version: str, build_data: dict) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            self._modules(COMPILER)
        elif modules := self._modules(Path(self._scratch.name)):
            build_data.update(pure_python=False, infer_tag=True)
            for module in modules:
                build_data["force_include"][str(module)] = f"tjwatch_models/compiler/{module.name}"

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self._scratch.cleanup()

    def _modules(self, folder: Path) -> list[Path]:
        if current := current_modules():
            return current
        if not (problem := obstacle()):
            command = [sys.executable, "-m", "tjwatch_models.compiler.build", folder]
            environment = os.environ | {"PYTHONSAFEPATH": "", "PYTHONDONTWRITEBYTECODE": "1"}
            # Not by PYTHONPATH: pip takes the folders of an earlier editable install off it.
            if subprocess.run(command, env=environment, cwd=MODELS).returncode:
                problem = "the build failed"
        if problem:
            self.app.display_warning(f"The kernels are not compiled ahead of time: {problem}.")
        return current_modules(folder)
