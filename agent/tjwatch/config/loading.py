"""From a file and the environment to a `Config`, or to a message that names each fault."""

import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tjwatch.common.errors import InputError
from tjwatch.config.root import Config

SYSTEM_FILE = Path("/etc/tjwatch/tjwatch.toml")
_PREFIX = "TJWATCH_"
_LIST_SECTIONS = ("devices", "converters", "sources", "modbus", "alerts")
_LIST_KEYS = ("topics", "tj_range", "sentinels")
_PASTED = re.compile("[\xa0\u2000-\u200f\u2013\u2014\u2018-\u201e\u202f\u2060\u2212\u3000\ufeff]")


def config_path(path: Path | None) -> Path | None:
    """The file that `load_config(path)` reads, if any."""
    if path is not None:
        return path
    if named := os.environ.get("TJWATCH_CONFIG"):
        return Path(named)
    return SYSTEM_FILE if os.path.lexists(SYSTEM_FILE) else None


def load_config(path: Path | None = None) -> Config:
    path = config_path(path)
    document = _read(path) if path else {}
    if path:
        _anchor_paths(document, path.absolute().parent)
    overrides = sorted(name for name in os.environ if name.startswith(_PREFIX) and "__" in name)
    for variable in overrides:
        _override(document, variable)
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        origin = " with ".join(filter(None, [str(path or ""), ", ".join(overrides)]))
        faults = "".join(f"\n  {_describe(fault)}" for fault in error.errors())
        raise InputError(f"bad configuration in {origin}:{faults}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
        # Bare CR is never valid TOML, so it can only be a line end.
        text = re.sub(r"\r+\n?", "\n", text)
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_pasted(text, error)}") from None


def _pasted(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Names a character from a word processor or a web page, if the faulty line has one."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if not (found := _PASTED.search(line)):
        return ""
    name = unicodedata.name(found[0]).lower().replace("no-break", "non-breaking")
    return f". That line has a {name} (U+{ord(found[0]):04X}); retype it with plain characters"


def _anchor_paths(document: dict[str, Any], folder: Path) -> None:
    """Relative paths start at the file, so every command finds the same state from anywhere."""
    modules = document.get("modules")
    for section in [*document.values(), *(modules.values() if isinstance(modules, dict) else ())]:
        if isinstance(section, dict):
            for key, value in section.items():
                if key.endswith(("_file", "_dir")) and isinstance(value, str):
                    section[key] = str(folder / os.path.expanduser(value))  # noqa: PTH111


def _override(document: dict[str, Any], variable: str) -> None:
    """TJWATCH_MQTT__HOST sets mqtt.host, and TJWATCH_DEVICES__0__GATE_K the first entry's gate."""
    *parents, key = variable.removeprefix(_PREFIX).lower().split("__")
    value: Any = os.environ[variable]
    try:
        table: Any = document
        for parent in parents:
            if isinstance(table, list):
                if int(parent) == len(table):
                    table.append({})
                table = table[int(parent)]
            else:
                listed = table is document and parent in _LIST_SECTIONS
                table = table.setdefault(parent, [] if listed else {})
        # Pydantic converts text to the other keys' types; a password such as 123 must stay text.
        if key in _LIST_KEYS or (parents[0] == "modules" and not value[:1].isalpha()):
            value = tomllib.loads(f"value = {value}")["value"]
        table[key] = value
    except tomllib.TOMLDecodeError:
        raise InputError(f'{variable} must be written as in TOML, such as 10 or ["a"]') from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{variable} names no key of the configuration") from None
    if key in ("password", "token"):
        table.pop(f"{key}_file", None)


def _describe(fault: Any) -> str:
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "tuple_type":
        listed = len(fault["loc"]) == 1
        message = f"write each entry as [[{fault['loc'][0]}]]" if listed else "expected a list"
    elif fault["type"] in ("model_type", "dict_type"):
        message = "expected a section of keys"
    return f"{place.lstrip('.')}: {message}" if place else str(message)
