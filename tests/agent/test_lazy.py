"""`import_lazily`, on a library made for the test."""

import importlib
import sys

import pytest

from tjwatch.common.lazy import import_lazily


@pytest.fixture
def library(tmp_path, monkeypatch):
    (folder := tmp_path / "large").mkdir()
    (folder / "__init__.py").write_text("from large.a import A\nfrom .b import B, C\nVERSION = 3\n")
    (folder / "a.py").write_text("from large.b import C\nA = C + 1\n")
    (folder / "b.py").write_text("B, C = 1, 2\n")
    monkeypatch.syspath_prepend(tmp_path)
    import_lazily("large", "absent_library")
    yield importlib.import_module("large")
    for name in ("large", "large.a", "large.b"):
        sys.modules.pop(name, None)


def test_a_name_loads_only_the_modules_that_it_needs(library):
    assert library.B == 1
    assert "large.a" not in sys.modules
    assert library.A == 3


def test_any_other_name_is_looked_for_in_the_whole_library(library):
    assert library.VERSION == 3
    assert not hasattr(library, "D")
