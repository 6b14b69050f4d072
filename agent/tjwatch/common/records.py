"""What passes from the monitor to the store and on to the sinks. Imports nothing heavy."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Report = dict[str, Any]
"""A device's report, a converter's, or the agent's health. docs/report.md lists the fields."""

Alert = dict[str, Any]
"""An alert as it is published. docs/alerts.md lists the fields."""

Event = dict[str, Any]
"""`time`, `event` (its kind), `device` (None for the agent's own) and `message`."""

Parts = dict[str, Any]
"""A subject's stored state, by part. A value is either bytes or fit for JSON."""

SEVERITIES = ("critical", "warning", "info")
"""Of alerts, the gravest first."""

AGENT = ""
"""The subject under which the agent keeps its own state, beside devices and converters."""


class HistoryPoint(NamedTuple):
    observed_h: float
    time: float
    damage: float
    damage_conservative: float
    damage_case: float | None
    remaining_life_h: float


class JournalRow(NamedTuple):
    device: str
    part: str
    whole: bool
    """Whether `cells` is a whole histogram, or only what has changed since the row before."""
    cells: bytes


@dataclass
class Batch:
    """Everything that one transaction writes."""

    restarted: list[str] = field(default_factory=list)
    """Devices whose stored parts and history give way to a new record."""
    closed: list[dict[str, Any]] = field(default_factory=list)
    """The records that gave way, to be kept."""
    parts: dict[str, Parts] = field(default_factory=dict)
    """By subject, the parts that changed. None deletes a part."""
    journal: Iterable[JournalRow] = ()
    journal_keeps: int | None = None
    """If `journal` has ended a sweep, how many of the newest rows are still needed."""
    reports: list[Report] = field(default_factory=list)
    converter_reports: list[Report] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    """Devices and converters that no longer have a report."""
    health: Report | None = None
    history: list[tuple[str, HistoryPoint]] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    answers: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    """To requests from the command line, by their id."""

    def put(self, subject: str, parts: Parts) -> None:
        if parts:
            self.parts.setdefault(subject, {}).update(parts)


def event(time: float, kind: str, message: str, device: str | None = None) -> Event:
    return {"time": time, "event": kind, "device": device, "message": message}
