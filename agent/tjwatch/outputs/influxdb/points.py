"""Outbox entries as line protocol.

The client's `Point` is not used: it writes 25 and 25.0 as different types, and InfluxDB refuses a
point in which a field has changed its type.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from tjwatch.store.outbox import ALERT, CONVERTER, EVENT, HEALTH, REPORT, Entry

MEASUREMENTS = {
    REPORT: "tjwatch_life",
    CONVERTER: "tjwatch_converter",
    HEALTH: "tjwatch_agent",
    ALERT: "tjwatch_alert",
    EVENT: "tjwatch_event",
}
DEVICE_TAGS = ("site", "converter", "switch")
BY_REASON = "rejected_by_reason"

_COUNTS = frozenset(
    {
        *("samples", "replacements", "gaps", "repeated", "held", "rejected", "clock_steps"),
        *("switches", "devices", "messages", "commits", "connections"),
        *("repeated_samples", "rejected_samples", "rejected_messages"),
        *("outbox_waiting", "outbox_thinned", "outbox_refused"),
    }
)
# For a switch or a converter `agent` is a field, so that a new gateway continues its series.
_OTHER_TAGS = {HEALTH: ("agent",), ALERT: ("agent", "name"), EVENT: ("agent", "event")}
_NAME_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({'"': r"\"", "\\": r"\\"})


def is_count(field: str) -> bool:
    """Counts are stored as integers, and every other number as a float."""
    return field in _COUNTS or field.startswith(BY_REASON)


def line(entry: Entry, agent: str) -> str:
    values = {"agent": agent} | entry.body
    nanoseconds = _timestamp(entry)
    seconds = values.pop("time", None)
    if entry.kind == HEALTH:
        values["reported_time"] = seconds  # InfluxQL can filter on a field of the last point only
    subject = values.pop("converter" if entry.kind == CONVERTER else "device", None)
    tags = dict(zip(DEVICE_TAGS, subject.split("/"), strict=False)) if subject else {}
    tags |= {key: values.pop(key) for key in _OTHER_TAGS.get(entry.kind, ())}
    return _point(entry.kind, tags, values, nanoseconds)


def lines(entry: Entry, agent: str) -> Iterator[str]:
    """A removal also ends the switch's own series: InfluxQL cannot join that to the events."""
    yield line(entry, agent)
    if entry.kind == EVENT and entry.body["event"] == "removed":
        body = {"agent": agent} | entry.body
        tags = dict(zip(DEVICE_TAGS, body["device"].split("/"), strict=True))
        yield _point(REPORT, tags, {"agent": body["agent"], "removed": True}, _timestamp(entry))


def _point(kind: str, tags: Mapping[str, str], values: Mapping[str, Any], nanoseconds: int) -> str:
    series = "".join(f",{key}={tags[key].translate(_NAME_ESCAPES)}" for key in sorted(tags))
    return f"{MEASUREMENTS[kind]}{series} {','.join(_fields(values))} {nanoseconds}"


def _timestamp(entry: Entry) -> int:
    """Points of one series and time are merged, so the digits below the clock's keep them apart.

    They depend on the entry alone: sent twice, it is still one point.
    """
    body = entry.body
    if entry.kind in (ALERT, EVENT):
        return int(math.floor(body["time"] * 1e3) * 10**6 + entry.id % 10**6)
    seconds = body["time" if entry.kind == HEALTH else "last_sample_time"]
    return int(round(seconds * 1e6) * 1000 + body.get("replacements", 0))


def _fields(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        if key == "problems":
            value = "; ".join(f"{part}: {problem}" for part, problem in value.items())
        if isinstance(value, dict):
            yield from _fields(
                {f"{key}_{name}".translate(_NAME_ESCAPES): each for name, each in value.items()}
            )
        elif isinstance(value, bool):
            yield f"{key}={'true' if value else 'false'}"
        elif isinstance(value, str):
            yield f'{key}="{value.translate(_TEXT_ESCAPES)}"'
        elif isinstance(value, int | float) and math.isfinite(value):
            yield f"{key}={int(value)}i" if is_count(key) else f"{key}={float(value)!r}"
