"""What passes from the monitor to the store and on to the outputs. Imports nothing heavy."""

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
    journal: list[JournalRow] = field(default_factory=list)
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


def closed_entry(closed: dict[str, Any]) -> dict[str, Any]:
    """What the fleet learns from a closed record. Those of format 1 lack some of the fields."""
    from_report = (
        *("part", "module", "model", "serial", "replacements", "damage"),
        *("damage_prior", "damage_case", "extrapolated_share", "stands_for", "limited_by"),
        *("failure_damage", "failure_damage_low", "failure_damage_high", "model_error"),
    )
    entry = {key: closed["report"].get(key) for key in from_report}
    entry |= {key: closed[key] for key in ("device", "reason", "closed_at")}
    return entry | {"part": entry["part"] or closed["device"], "failed": bool(closed.get("failed"))}
