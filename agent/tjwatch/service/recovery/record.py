"""A switch's record as it is kept on a server: a JSON object around a compressed export."""

import base64
import zlib
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.common.records import Report
from tjwatch.store import StateReader, transfer

_MAX_BYTES = 16 * 2**20
_MAX_CLOSED = 20


def record_of(name: str, stored: StateReader, agent: str, now: float) -> dict[str, Any] | None:
    """`retired` is true for a name that was removed, renamed or merged away."""
    parts = stored.device(name)
    records = [transfer.record_of(name, parts, stored)] if "report" in parts else []
    closed = [transfer.summary_of(each) for each in stored.closed_records(name)[-_MAX_CLOSED:]]
    if not records and not closed:
        return None
    received_at = parts.get("report", {}).get("received_time", 0.0)
    export = zlib.compress(transfer.write_export(records, closed), level=1)
    return {
        "device": name,
        "agent": agent,
        "time": now,
        "changed_at": max([received_at, *(each["closed_at"] for each in closed)]),
        "retired": not records,
        "export": base64.b64encode(export).decode(),
    }


def export_in(record: dict[str, Any]) -> dict[str, Any]:
    """`records`, which is empty for a retired name, and `closed`. May raise `InputError`."""
    try:
        text = zlib.decompressobj().decompress(base64.b64decode(record["export"]), _MAX_BYTES)
    except (zlib.error, ValueError, LookupError, TypeError):
        raise InputError("it is damaged") from None
    return transfer.read_export(text, "it")


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and 0 <= value < 1e18


def is_report(report: Report) -> bool:
    """Whatever lies on a topic may have been put there by anyone."""
    optional = (
        *("samples", "replacements", "received_time", "last_sample_time"),
        *("switches", "damage_case"),
    )
    numbers = [report.get("damage"), *(report.get(name) or 0 for name in optional)]
    return all(map(is_number, numbers))
