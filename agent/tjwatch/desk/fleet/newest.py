"""Reads the newest report of each switch and of each gateway.

A report is always one whole point. `last(field)` would reach back to an older point for a field
that the newest lacks, such as the case damage of a module that has been replaced.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from tjwatch.common.records import Event, Report
from tjwatch.outputs.influxdb.points import BY_REASON, DEVICE_TAGS, MEASUREMENTS, is_count
from tjwatch.outputs.influxdb.query import Database, Row, identifier, literal
from tjwatch.store.outbox import EVENT, HEALTH, REPORT

_CLOCK_TOLERANCE_S = 300.0
_EVENT_RESOLUTION_S = 1e-3
_DEVICES_A_QUERY = 100
_NEWEST = " ORDER BY time DESC LIMIT 1"
# Not the point that marks a removal. Whether that still holds is for the events to say.
_IS_REPORT = '"damage" >= 0'


class FleetReader:
    def __init__(self, database: Database, now: float, since_s: float | None) -> None:
        self._database, self._now = database, now
        self._period = [] if since_s is None else [f"time >= {_nanoseconds(now - since_s)}"]

    def devices(self, match: str, fields: Sequence[str] | None = None) -> list[Report]:
        """Those in service. With `fields`, only these are fetched, which is quicker."""
        needed = ("agent", "received_time", "last_sample_time", "damage", *(fields or ()))
        columns = ", ".join(map(identifier, dict.fromkeys(needed))) if fields else "*"
        reports = self._reports(columns, _matching(match))
        events = self._events_after(reports, _matching(match))
        # Points are ordered by the controller's clock. Where that may have gone back, the
        # gateway's clock says which report came last.
        doubtful = [
            name
            for name, report in reports.items()
            if name in events or report["last_sample_time"] > self._now + _CLOCK_TOLERANCE_S
        ]
        for start in range(0, len(doubtful), _DEVICES_A_QUERY):
            names = doubtful[start : start + _DEVICES_A_QUERY]
            reports |= self._received_later({name: reports[name] for name in names}, columns)
        return [
            report for name, report in reports.items() if not _is_removed(report, events.get(name))
        ]

    def health(self) -> dict[str, Report]:
        """By agent. A point from a clock that once ran ahead must not pass for a sign of life."""
        present = [f"time <= {_nanoseconds(self._now + _CLOCK_TOLERANCE_S)}"]
        rows = self._select("*", HEALTH, present, ["agent"], _NEWEST)
        return {row["agent"]: _typed(row) for row in rows if "agent" in row}

    def _reports(self, columns: str, conditions: list[str]) -> dict[str, Report]:
        reports = {}
        for row in self._select(columns, REPORT, [*conditions, _IS_REPORT], DEVICE_TAGS, _NEWEST):
            if name := _take_device(row):
                report = {"device": name} | _typed(row)
                report.setdefault("last_sample_time", report["time"])
                report.setdefault("received_time", report["last_sample_time"])
                # Silence was measured when the point was written, and would mislead now.
                del report["time"]
                report.pop("silent_s", None)
                reports[name] = report
        return reports

    def _events_after(
        self, reports: dict[str, Report], conditions: list[str]
    ) -> dict[str, list[Event]]:
        """By device, the last event of each kind and agent that came after its report's data."""
        events = defaultdict(list)
        tags = (*DEVICE_TAGS, "agent", "event")
        for row in self._select("message", EVENT, conditions, tags, _NEWEST):
            if (name := _take_device(row)) in reports and _follows(_typed(row), reports[name]):
                events[name].append(_typed(row))
        return events

    def _received_later(self, reports: dict[str, Report], columns: str) -> dict[str, Report]:
        later = []
        among = [_any_of([" AND ".join(_matching(name)) for name in reports])]
        for row in self._select("max(received_time)", REPORT, among, DEVICE_TAGS):
            if row.get("max", 0.0) > reports[name := _take_device(row)]["received_time"]:
                exactly = f"received_time >= {row['max'] - 1e-6:.7f}"
                later.append(" AND ".join([*_matching(name), exactly]))
        return self._reports(columns, [_any_of(later)]) if later else {}

    def _select(
        self, columns: str, kind: str, conditions: list[str], tags: Sequence[str], end: str = ""
    ) -> Iterator[Row]:
        where = " AND ".join([*self._period, *conditions])
        return self._database.query(
            f"SELECT {columns} FROM {self._database.source(MEASUREMENTS[kind])}"
            f"{where and ' WHERE '}{where} GROUP BY {', '.join(map(identifier, tags))}{end}"
        )


def _matching(pattern: str) -> list[str]:
    levels = zip(DEVICE_TAGS, pattern.split("/"), strict=False)
    return [f'"{tag}" = {literal(level)}' for tag, level in levels if level not in ("+", "#")]


def _any_of(conditions: Sequence[str]) -> str:
    return "(" + " OR ".join(f"({condition})" for condition in conditions) + ")"


def _nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


def _take_device(row: Row) -> str:
    levels = [row.pop(tag, "") for tag in DEVICE_TAGS]
    return "/".join(levels) if all(levels) else ""


def _typed(row: Row) -> Report:
    """As the agent had it: InfluxDB's JSON writes 1.0 as 1, and stores nothing nested."""
    values: Report = {}
    reasons = {}
    for key, value in row.items():
        if key.startswith(BY_REASON):
            reasons[key.removeprefix(f"{BY_REASON}_")] = value
        else:
            values[key] = float(value) if type(value) is int and not is_count(key) else value
    if "rejected" in values:
        values[BY_REASON] = reasons
    return values | {"time": row["time"] / 1e9}


def _follows(event: Event, report: Report) -> bool:
    return bool(event["time"] + _EVENT_RESOLUTION_S >= report["received_time"])


def _is_removed(report: Report, events: Sequence[Event] | None) -> bool:
    """Only its present gateway can say so: the old one also removes a switch that has moved."""
    changes = [
        event
        for event in events or ()
        if event.get("event") in ("removed", "imported")
        and event.get("agent") == report.get("agent")
        and _follows(event, report)
    ]
    return bool(changes) and max(changes, key=lambda event: event["time"])["event"] == "removed"
