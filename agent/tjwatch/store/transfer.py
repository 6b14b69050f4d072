"""A device's record as JSON, for export files and closed records."""

import base64
import hashlib
from typing import Any

import orjson

from tjwatch.common.errors import InputError
from tjwatch.common.records import Parts
from tjwatch.store.reader import StateReader
from tjwatch.store.schema import FORMAT_VERSION

_FORMAT = "tjwatch-wear"


def encode_parts(parts: Parts) -> dict[str, Any]:
    """Leaves out what the next gateway works out again."""
    return {
        name: _encode(name, value)
        for name, value in parts.items()
        if name not in ("report", "alerts", "lookup")
    }


def _is_binary(name: str) -> bool:
    """So are a mechanism's parts, such as `power_cycling.counter`."""
    return "." in name


def _encode(name: str, value: Any) -> Any:
    if name.endswith(".cells"):
        return [base64.b64encode(each).decode() for each in value]
    return base64.b64encode(value).decode() if _is_binary(name) else value


def decode_parts(encoded: dict[str, Any]) -> Parts:
    return {name: _decode(name, value) for name, value in encoded.items()}


def _decode(name: str, value: Any) -> Any:
    if name.endswith(".cells"):
        return [base64.b64decode(each) for each in value]
    return base64.b64decode(value) if _is_binary(name) else value


def record_of(device: str, parts: Parts, stored: StateReader) -> dict[str, Any]:
    return {
        "device": device,
        "report": parts["report"],
        "parts": encode_parts(parts),
        "history": [list(point) for point in stored.history(device)],
    }


def summary_of(closed: dict[str, Any]) -> dict[str, Any]:
    """A closed record without its bulk, which only undoing it needs."""
    return {key: value for key, value in closed.items() if key not in ("parts", "history")}


def write_export(records: list[dict[str, Any]], closed: list[dict[str, Any]]) -> bytes:
    """A record has `device`, `report`, `parts` and `history`."""
    content = {"records": records, "closed": closed}
    header = {"format": _FORMAT, "version": FORMAT_VERSION, "sha256": _digest(content)}
    return orjson.dumps(header | content, option=orjson.OPT_APPEND_NEWLINE)


def read_export(text: bytes, origin: str) -> dict[str, Any]:
    """`records` and `closed`."""
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InputError(f"{origin} is cut short, or is not a tjwatch export: {error}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{origin} was not written by `tjwatch device export`")
    if (version := document.get("version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{origin} has format version {version!r}, and this tjwatch reads up to "
            f"version {FORMAT_VERSION}; upgrade tjwatch"
        )
    content = {key: document.get(key) for key in ("records", "closed")}
    if _digest(content) != document.get("sha256"):
        raise InputError(f"{origin} was changed or damaged after the export: its checksum is wrong")
    return content


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(orjson.dumps(content, option=orjson.OPT_SORT_KEYS)).hexdigest()
