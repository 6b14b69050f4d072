"""The three ways to run the kernels, and the choice between them. Each needs its own process."""

import importlib.util
import os
import platform
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tjwatch.cli import main
from tjwatch_models.compiler import prebuilt

ROOT = Path(__file__).parents[2]
needs_numba = pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="needs numba")
needs_build = pytest.mark.skipif(
    not (prebuilt.files() or os.environ.get("CI")), reason="needs the kernels that `make` builds"
)

IN_USE = "from tjwatch_models import compiler; print(compiler.kernel_in_use())"
WITHOUT_NUMBA = "import sys; sys.modules['numba'] = None\n"
WORK = """
import contextlib, hashlib, io, json, sys, numpy as np
from tests.models.traces import all_cycles, every_model, wide_load
from tjwatch.cli import main
from tjwatch_models import WearTracker, compiler

tj, time = wide_load(0, 500)
tj[[5, 50, 500, 700]] = np.nan, np.inf, -np.inf, 1e308
digest = hashlib.sha256(all_cycles(tj, time, cuts=range(0, 1000, 70)).tobytes())
walk = np.random.default_rng(0).normal(0, 0.1, 2000).cumsum().round(1)  # With zeros of both signs.
digest.update(all_cycles(walk, gate=0.5, cuts=range(0, 2000, 300)).tobytes())
for name, model in every_model().items():
    wear, end = WearTracker(model), None if name == "cips08-lutz" else 100
    wear.feed(tj[:end], time[:end])
    wear.feed_rippled(tj[:30], time[:30] + 1e6, 12, 7.3, 1)
    wear.feed([60, 61.5, 63, 100, 60, 63], np.array([0, 10, 20, 20.5, 21, 40]) + 1.5e6)
    wear.feed([0, 1e-310, 0, 1e99, -1e99, 0], np.arange(6) + 2e6)
    wear = WearTracker.restore(model, wear.save())
    digest.update(wear.save() + repr(wear.summary()).encode())
with contextlib.redirect_stdout(io.StringIO()) as printed:
    assert main(["analyze", "examples/crane.csv", "--json"]) == 0
digest.update(repr([each["damage"] for each in json.loads(printed.getvalue())["devices"]]).encode())
print(compiler.kernel_in_use(), "numba" in sys.modules, digest.hexdigest(), sep=";")
"""

CALLEE = """
from tjwatch_models.compiler import inlined

@inlined
def answer():
    return {}
"""
CALLER = """
from tjwatch_models.compiler import fixed_kernel
from tjwatch_models.kernels.callee import answer

@fixed_kernel(0.0)
def over(divisor):
    return answer() / divisor
"""
CALL = "from tjwatch_models.kernels.caller import over; print(over(1.0), over(0.0), sep=';')"


def python(code, models=None, check=True, emulator=(), **variables):
    """What `code` prints. `models` is a copy of the package, to use in place of the real one."""
    environment = {name: value for name, value in os.environ.items() if name != "TJWATCH_KERNEL"}
    if models:
        environment.pop("NUMBA_CACHE_DIR", None)
        environment["PYTHONPATH"] = str(models.parent)
    done = subprocess.run(
        [*emulator, sys.executable, "-B", "-W", "error", "-c", code],
        cwd=ROOT,
        env=environment | variables,
        capture_output=True,
        text=True,
    )
    assert (done.returncode == 0) == check, done.stderr
    return done.stdout.strip().split(";") if check else done.stderr


@pytest.fixture(scope="module")
def digest():
    name, loaded_numba, found = python(WORK, TJWATCH_KERNEL="interpreted")
    assert (name, loaded_numba) == ("interpreted", "False")
    return found


@pytest.fixture
def models(tmp_path):
    leave_out = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(prebuilt.FOLDER.parent, tmp_path / "tjwatch_models", ignore=leave_out)


@pytest.fixture
def small(models):
    """With one small kernel in place of the real ones."""
    shutil.rmtree(models / "kernels")
    (models / "kernels").mkdir()
    (models / "kernels/callee.py").write_text(CALLEE.format(1))
    (models / "kernels/caller.py").write_text(CALLER)
    return models


@needs_numba
@pytest.mark.timeout(400)
def test_the_jit_gives_the_interpreted_bits(digest):
    assert python(WORK, TJWATCH_KERNEL="jit") == ["jit", "True", digest]


@needs_build
def test_every_level_gives_the_interpreted_bits_and_serves_if_a_better_one_is_damaged(
    models, digest
):
    for level in prebuilt.levels():
        assert python(WORK, models) == [f"ahead-of-time ({level})", "False", digest]
        for module in models.glob(f"compiler/{prebuilt.module_name(level)}.*"):
            module.write_bytes(b"")
    assert python(WITHOUT_NUMBA + IN_USE, models) == ["interpreted"]
    assert "numba" in python(WITHOUT_NUMBA + IN_USE, models, False, TJWATCH_KERNEL="compiled")


@needs_build
def test_a_processor_without_avx_gets_the_baseline(digest):
    qemu = shutil.which("qemu-x86_64") or shutil.which("qemu-x86_64-static")
    if not qemu or prebuilt.BASELINE != "x86-64":
        pytest.skip("needs x86-64 and qemu-user")
    # That variable would tie NumPy's own libraries to the real processor.
    printed = python(WORK, emulator=[qemu, "-cpu", "Nehalem", "-U", "OPENBLAS_CORETYPE"])
    assert printed == ["ahead-of-time (x86-64)", "False", digest]


@pytest.mark.skipif(prebuilt.BASELINE != "x86-64", reason="only x86-64 has levels")
@pytest.mark.parametrize(
    ("features", "best"),
    [
        ({}, "x86-64"),
        ({"AVX2": True, "FMA3": False, "F16C": True}, "x86-64"),
        ({"AVX2": True, "FMA3": True, "F16C": True}, "x86-64-v3"),
        ({"AVX2": True, "FMA3": True, "F16C": True, "X86_V3": False}, "x86-64"),
        ({"X86_V3": True, "X86_V4": True}, "x86-64-v4"),
    ],
)
def test_a_level_needs_all_of_its_features(monkeypatch, features, best):
    monkeypatch.setattr(prebuilt, "_processor_features", lambda: features)
    assert prebuilt.levels()[0] == best


@needs_build
@pytest.mark.parametrize("source", ["kernels/arithmetic.py", "limits.py", "lifetime/law.py"])
def test_a_build_is_not_used_after_its_source_changes(models, source):
    assert python(IN_USE, models, TJWATCH_KERNEL="no-jit")[0].startswith("ahead-of-time")
    with (models / source).open("a") as file:
        file.write("# changed\n")
    assert python(IN_USE, models, TJWATCH_KERNEL="no-jit") == ["interpreted"]


@pytest.mark.parametrize(
    ("libc", "cc", "reason"), [("", "cc", "no wheel"), ("glibc", "absent-cc -O2", "not installed")]
)
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_the_install_asks_for_no_numba_where_it_cannot_build(monkeypatch, libc, cc, reason):
    monkeypatch.setattr(platform, "libc_ver", lambda: (libc, ""))
    monkeypatch.setenv("CC", cc)
    assert reason in runpy.run_path(ROOT / "hatch_build.py")["obstacle"]()


def test_building_and_using_a_model_does_not_load_the_kernels():
    code = (
        "import sys, tjwatch_models, tjwatch_models.lifetime\n"
        "tjwatch_models.lifetime_model('cips08').cycles_to_failure(60, 40, 1)\n"
        "print('tjwatch_models.compiler' in sys.modules)"
    )
    assert python(code) == ["False"]


def test_an_unknown_mode_is_named():
    assert "'fast'" in python(IN_USE, check=False, TJWATCH_KERNEL="fast")


def test_an_unknown_mode_ends_a_command_with_one_line(monkeypatch, capsys):
    monkeypatch.setenv("TJWATCH_KERNEL", "fast")
    assert main(["analyze", "examples/crane.csv"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("tjwatch: TJWATCH_KERNEL must be one of") and "'fast'" in line


@needs_numba
def test_the_cache_serves_no_old_code_after_a_callee_changes_and_survives_damage(small):
    assert python(CALL, small) == ["1.0", "inf"]
    (small / "kernels/callee.py").write_text(CALLEE.format(2))
    assert python(CALL, small) == ["2.0", "inf"]
    for cached in small.glob("kernels/__pycache__/*.nb?"):
        cached.write_bytes(b"")  # As after a power cut.
    assert python(CALL, small) == ["2.0", "inf"]
    assert sum(each.stat().st_size > 0 for each in small.glob("kernels/__pycache__/*.nbc")) == 1


@needs_numba
def test_the_jit_runs_where_no_cache_can_be_written(small):
    blocked = small / "kernels/__pycache__"
    blocked.touch()  # A file where a folder is needed stops even root.
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "x"))
    assert python(CALL, small, **nowhere) == ["1.0", "inf"]
