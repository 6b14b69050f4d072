"""Reads the newest report of each switch and of each gateway.

A report is always one whole point. `last(field)` would reach back to an older point for a field
that the newest lacks, such as the case damage of a module that has been replaced.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

from tjwatch.common.records import Event, Report
from tjwatch.outputs.influxdb.history import (
    History,
    any_of,
    in_queries,
    matching,
    take_device,
    typed,
)
from tjwatch.outputs.influxdb.points import CLOCK_TOLERANCE_S, DEVICE_TAGS, MEASUREMENTS, PRESENT
from tjwatch.outputs.influxdb.query import identifier
from tjwatch.store.outbox import EVENT, HEALTH, REPORT

_EVENT_RESOLUTION_S = 1e-3
_ALWAYS = ("agent", "received_time", "last_sample_time", "damage", "replacements", "silent_s")
# Not the point that marks a removal. Whether that still holds is for the events to say.
_IS_REPORT = '"damage" >= 0'


def newest_health(history: History) -> dict[str, Report]:
    """By agent. A point from a clock that once ran ahead must not pass for a sign of life."""
    found: dict[str, Report] = {}
    before = history.now + CLOCK_TOLERANCE_S
    for row in history.select("*", MEASUREMENTS[HEALTH], [], ["agent"], before=before):
        if "agent" in row:
            found.setdefault(row["agent"], typed(row))
    return found


class ReportReader:
    """With `fields`, only these are fetched, which is quicker.

    What a gateway wrote at or after `before`, by its own clock, is left out.
    """

    def __init__(
        self, history: History, fields: Sequence[str] | None = None, before: float = math.inf
    ) -> None:
        self._history, self._before = history, before
        names = dict.fromkeys([*_ALWAYS, *(fields or ())])
        self._columns = ", ".join(map(identifier, names)) if fields else "*"
        self._in_time = [f'"received_time" < {before:.6f}'] if before < math.inf else []

    def newest(self, conditions: list[str], expected: float = math.inf) -> dict[str, Report]:
        """By device. One that was removed afterwards has `removed`.

        The search ends early once it has found the `expected` number of devices.
        """
        reports = self._reports(MEASUREMENTS[REPORT], [*conditions, *self._in_time], expected)
        # By the gateway's clock, so these are found whatever the samples' times are.
        repeated = self._reports(PRESENT[REPORT], conditions, expected, self._before)
        for name, report in repeated.items():
            if name not in reports or _order(report) >= _order(reports[name]):
                reports[name] = report
        events = self._events_after(reports, conditions)
        # An agent of the first release repeats nothing. Where a controller's clock may have
        # gone back, its last report must be searched for by the time of its arrival.
        latest = self._history.now + CLOCK_TOLERANCE_S
        doubtful = [
            name
            for name, report in reports.items()
            if name not in repeated and (name in events or report["last_sample_time"] > latest)
        ]
        for names in in_queries(doubtful):
            reports |= self._received_later({name: reports[name] for name in names})
        for name in events:
            if _is_removed(reports[name], events[name]):
                reports[name]["removed"] = True
        for report in reports.values():
            report.pop("silent_s", None)  # It was measured when the point was written.
        return reports

    def _reports(
        self, measurement: str, conditions: list[str], expected: float, before: float = math.inf
    ) -> dict[str, Report]:
        reports: dict[str, Report] = {}
        for row in self._history.select(
            self._columns,
            measurement,
            [*conditions, _IS_REPORT],
            DEVICE_TAGS,
            before=before,
            enough=lambda: len(reports) >= expected,
        ):
            if (name := take_device(row)) and name not in reports:
                report = reports[name] = {"device": name} | typed(row)
                report.setdefault("last_sample_time", report["time"])
                report.setdefault("received_time", report["last_sample_time"])
                del report["time"]
        return reports

    def _events_after(
        self, reports: dict[str, Report], conditions: list[str]
    ) -> dict[str, list[Event]]:
        """By device, the last events of each kind and agent that came after its report's data."""
        events = defaultdict(list)
        tags = (*DEVICE_TAGS, "agent", "event")
        for row in self._history.select(
            "message",
            MEASUREMENTS[EVENT],
            conditions,
            tags,
            before=self._before,
            enough=lambda: not reports,
        ):
            if (name := take_device(row)) in reports and _follows(typed(row), reports[name]):
                events[name].append(typed(row))
        return events

    def _received_later(self, reports: dict[str, Report]) -> dict[str, Report]:
        life, among = MEASUREMENTS[REPORT], [any_of(map(matching, reports)), *self._in_time]
        last = {name: report["received_time"] for name, report in reports.items()}
        for row in self._history.select("max(received_time)", life, among, DEVICE_TAGS, ""):
            if (name := take_device(row)) in last:
                last[name] = max(last[name], row.get("max", 0.0))
        later = [
            [*matching(name), f"received_time >= {at - 1e-6:.7f}"]
            for name, at in last.items()
            if at > reports[name]["received_time"]
        ]
        return self._reports(life, [any_of(later), *self._in_time], len(later)) if later else {}


def _order(report: Report) -> tuple[float, int, float]:
    """Of two reports on the same samples, the one with the longer silence was made later."""
    return report["received_time"], report.get("replacements", 0), report.get("silent_s", 0.0)


def _follows(event: Event, report: Report) -> bool:
    return bool(event["time"] + _EVENT_RESOLUTION_S >= report["received_time"])


def _is_removed(report: Report, events: Sequence[Event]) -> bool:
    """Only its present gateway can say so: the old one also removes a switch that has moved."""
    changes = [
        event
        for event in events
        if event.get("event") in ("removed", "imported")
        and event.get("agent") == report.get("agent")
        and _follows(event, report)
    ]
    return bool(changes) and max(changes, key=lambda event: event["time"])["event"] == "removed"
