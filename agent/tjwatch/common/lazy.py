"""Imports only the part of a large library that is used."""

import importlib
import importlib.util
import re
import sys
from pathlib import Path
from typing import Any

_IMPORT = re.compile(r"^from ([\w.]+) import (\w+(?:, \w+)*)$", re.MULTILINE)


def import_lazily(*packages: str) -> None:
    """For packages whose `__init__.py` gathers names from their modules. Name parents first.

    A later import of such a name loads only its module. Any other name runs `__init__.py`.
    """
    for name in packages:
        if name not in sys.modules:
            _stand_in(name)


def _stand_in(name: str) -> None:
    spec = importlib.util.find_spec(name)
    if not (spec and spec.loader and spec.origin and spec.origin.endswith("__init__.py")):
        return
    loader, package = spec.loader, importlib.util.module_from_spec(spec)
    lines = _IMPORT.findall(Path(spec.origin).read_text("utf-8"))
    homes = {each: module for module, names in lines for each in names.split(", ")}

    def find(attribute: str) -> Any:
        if attribute in homes:
            return getattr(importlib.import_module(homes[attribute], name), attribute)
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, attribute)

    vars(package)["__getattr__"] = find
    sys.modules[name] = package
    if parent := name.rpartition(".")[0]:
        setattr(sys.modules[parent], name.rpartition(".")[2], package)
