"""What the fleet's commands ask InfluxDB."""

from collections.abc import Sequence
from typing import Any

from tjwatch.common.records import Report
from tjwatch.outputs.influxdb.history import History, matching, take_device, typed
from tjwatch.outputs.influxdb.newest import ReportReader, newest_health
from tjwatch.outputs.influxdb.points import DEVICE_TAGS, MEASUREMENTS
from tjwatch.outputs.influxdb.query import Database
from tjwatch.store.outbox import CLOSED


class FleetReader:
    """Each method blocks, and may raise `Undelivered`. `match` is an MQTT-style filter."""

    def __init__(self, database: Database, now: float, since_s: float | None) -> None:
        self.history = History(database, now, since_s)

    def devices(self, match: str, fields: Sequence[str] | None = None) -> list[Report]:
        """The newest report of each switch in service. With `fields`, only these are fetched."""
        reports = ReportReader(self.history, fields).newest(matching(match))
        return [report for report in reports.values() if not report.get("removed")]

    def health(self) -> dict[str, Report]:
        """By agent."""
        return newest_health(self.history)

    def closed(self, match: str = "#") -> list[dict[str, Any]]:
        """Every record that has been closed, as by a replacement, once and the oldest first."""
        found: dict[tuple[str, str], dict[str, Any]] = {}
        tags = (*DEVICE_TAGS, "closed_ms")
        for row in self.history.select("*", MEASUREMENTS[CLOSED], matching(match), tags):
            key = take_device(row), row.pop("closed_ms", "")
            record = found.setdefault(key, {"device": key[0], "serial": None} | typed(row))
            record.pop("time", None)
        return sorted(found.values(), key=lambda each: (each["closed_at"], each["device"]))
