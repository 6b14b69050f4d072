"""Outbox entries as line protocol.

The client's `Point` is not used: it writes 25 and 25.0 as different types, and InfluxDB refuses a
point in which a field has changed its type.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from tjwatch.store.outbox import ALERT, CLOSED, CONVERTER, EVENT, HEALTH, RECORD, REPORT, Entry

MEASUREMENTS = {
    REPORT: "tjwatch_life",
    CONVERTER: "tjwatch_converter",
    HEALTH: "tjwatch_agent",
    ALERT: "tjwatch_alert",
    EVENT: "tjwatch_event",
    RECORD: "tjwatch_record",
    CLOSED: "tjwatch_closed",
}
PRESENT = {
    REPORT: "tjwatch_now_life",
    CONVERTER: "tjwatch_now_converter",
    ALERT: "tjwatch_now_alert",
    CLOSED: MEASUREMENTS[CLOSED],
}
"""Where the present state is repeated, at the gateway's time, so that a short window finds it."""
DEVICE_TAGS = ("site", "converter", "switch")
BY_REASON = "rejected_by_reason"
CLOCK_TOLERANCE_S = 300.0

_REPEAT = "repeat"
_PIECE_CHARACTERS = 16_000  # A text field holds 64 kB, and a character takes up to four bytes.
_COUNTS = frozenset(
    {
        *("samples", "replacements", "gaps", "repeated", "held", "rejected", "clock_steps"),
        *("switches", "devices", "messages", "commits", "connections", "pieces", "stands_for"),
        *("repeated_samples", "rejected_samples", "rejected_messages"),
        *("outbox_waiting", "outbox_thinned", "outbox_refused"),
    }
)
# For a switch or a converter `agent` is a field, so that a new gateway continues its series.
_OTHER_TAGS = {
    HEALTH: ("agent",),
    ALERT: ("agent", "name"),
    EVENT: ("agent", "event"),
    RECORD: ("piece",),
    CLOSED: ("closed_ms",),
}
_NAME_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({'"': r"\"", "\\": r"\\"})


def is_count(field: str) -> bool:
    """Counts are stored as integers, and every other number as a float."""
    return field in _COUNTS or field.startswith(BY_REASON)


def line(entry: Entry, agent: str) -> str:
    """The entry's point in its own measurement. Not for a record, which may need several."""
    return _point(MEASUREMENTS[entry.kind], entry.kind, entry.body, agent, _timestamp(entry))


def lines(entry: Entry, agent: str) -> Iterator[str]:
    body = entry.body
    if entry.kind == RECORD:
        yield from _record_lines(entry, agent)
    elif entry.kind == _REPEAT:
        yield present_line(body["kind"], body["body"], agent, entry.queued)
    elif entry.kind == CLOSED:
        yield present_line(CLOSED, body, agent, entry.queued or body["closed_at"])
    else:
        yield line(entry, agent)
    if entry.kind == EVENT and body["event"] == "removed":
        # A removal also ends the switch's own series: InfluxQL cannot join that to the events.
        end = {"device": body["device"], "agent": body.get("agent", agent), "removed": True}
        for measurement in (MEASUREMENTS[REPORT], PRESENT[REPORT]):
            yield _point(measurement, REPORT, end, agent, _timestamp(entry))


def repeat(kind: str, body: dict[str, Any], now: float) -> Entry:
    """An entry that writes `body` only as the present state. It never passes the outbox."""
    return Entry(0, _REPEAT, {"kind": kind, "body": body}, now)


def present_line(kind: str, body: Mapping[str, Any], agent: str, now: float, order: int = 0) -> str:
    """`body` as the state at `now`, the gateway's time. `order` ranks those of one instant."""
    if kind == CLOSED:
        body = {**body, "closed_ms": str(round(body["closed_at"] * 1e3))}
    return _point(PRESENT[kind], kind, body, agent, _ranked(now, order))


def _record_lines(entry: Entry, agent: str) -> Iterator[str]:
    device, text = entry.body["device"], entry.body["text"]
    starts = range(0, len(text), _PIECE_CHARACTERS)
    for piece, start in enumerate(starts):
        body = {"device": device, "piece": str(piece), "pieces": len(starts)}
        body["text"] = text[start : start + _PIECE_CHARACTERS]
        yield _point(MEASUREMENTS[RECORD], RECORD, body, agent, _timestamp(entry))


def _point(measurement: str, kind: str, body: Mapping[str, Any], agent: str, time_ns: int) -> str:
    values = {"agent": agent, **body}
    seconds = values.pop("time", None)
    if kind == HEALTH:
        values["reported_time"] = seconds  # InfluxQL can filter on a field of the last point only
    subject = values.pop("converter" if kind == CONVERTER else "device", None)
    tags = dict(zip(DEVICE_TAGS, subject.split("/"), strict=False)) if subject else {}
    tags |= {key: values.pop(key) for key in _OTHER_TAGS.get(kind, ())}
    series = "".join(f",{key}={tags[key].translate(_NAME_ESCAPES)}" for key in sorted(tags))
    return f"{measurement}{series} {','.join(_fields(values))} {time_ns}"


def _ranked(seconds: float, order: int) -> int:
    return math.floor(seconds * 1e3) * 10**6 + order % 10**6


def _timestamp(entry: Entry) -> int:
    """Points of one series and time are merged, so the digits below the clock's keep them apart.

    They depend on the entry alone: sent twice, it is still one point.
    """
    body = entry.body
    if entry.kind in (ALERT, EVENT, RECORD):
        return _ranked(body["time"], entry.id)
    seconds = body["time" if entry.kind == HEALTH else "last_sample_time"]
    return int(round(seconds * 1e6) * 1000 + body.get("replacements", 0))


def _fields(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        if key == "problems":
            value = "; ".join(f"{part}: {problem}" for part, problem in value.items())
        elif isinstance(value, list | tuple):
            are_names = all(isinstance(each, str) for each in value)
            value = ",".join(value) if are_names else orjson.dumps(value).decode()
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
