"""What the fleet's commands ask InfluxDB."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tjwatch.common.errors import InputError
from tjwatch.common.records import Report
from tjwatch.config import Config, InfluxConfig
from tjwatch.config.values import DeviceFilter
from tjwatch.outputs.influxdb.history import History, matching, take_device, typed
from tjwatch.outputs.influxdb.newest import ReportReader, newest_health
from tjwatch.outputs.influxdb.points import DEVICE_TAGS, MEASUREMENTS
from tjwatch.outputs.influxdb.query import Database
from tjwatch.outputs.output import Undelivered
from tjwatch.store.outbox import CLOSED
from tjwatch_models.units import DAY


@contextmanager
def open_fleet(
    config: Config,
    now: float,
    url: str | None = None,
    since_s: float | None = None,
    timeout_s: float = 300.0,
) -> Iterator["FleetReader"]:
    """For a command. A bad `url` or filter, or a failure of the server, becomes an `InputError`."""
    try:
        influxdb = config.influxdb
        if url:
            influxdb = (influxdb or InfluxConfig()).model_copy(
                update={"url": InfluxConfig(url=url).url}
            )
        if influxdb is None:
            raise InputError("the fleet is in InfluxDB: configure [influxdb], or give --influx-url")
        database = Database(influxdb.model_copy(update={"timeout": max(timeout_s, 1e-3)}))
        yield FleetReader(database, now, since_s)
    except ValidationError as error:
        raise _input_error(error) from None
    except Undelivered as failure:
        raise InputError(f"cannot ask InfluxDB: {failure}") from None


class FleetReader:
    """Each method blocks, and may raise `Undelivered`. `match` is an MQTT-style filter."""

    def __init__(self, database: Database, now: float, since_s: float | None) -> None:
        self.history = History(database, now, since_s)

    @property
    def caveat(self) -> str | None:
        """What the user must know about the answers so far."""
        if (cut_off_s := self.history.cut_off_s) is None:
            return None
        return (
            f"InfluxDB limits its queries, so only the last {cut_off_s / DAY:g} days were read. "
            "A gateway that has been quiet for longer is missing; --since looks further back."
        )

    def devices(self, match: str, fields: Sequence[str] | None = None) -> list[Report]:
        """The newest report of each switch in service. With `fields`, only these are fetched."""
        reports = ReportReader(self.history, fields).newest(_conditions(match))
        return [report for report in reports.values() if not report.get("removed")]

    def health(self) -> dict[str, Report]:
        """By agent."""
        return newest_health(self.history)

    def closed(self, match: str = "#") -> list[dict[str, Any]]:
        """Every record that has been closed, as by a replacement, once and the oldest first."""
        found: dict[tuple[str, str], dict[str, Any]] = {}
        tags = (*DEVICE_TAGS, "closed_ms")
        for row in self.history.select("*", MEASUREMENTS[CLOSED], _conditions(match), tags):
            key = take_device(row), row.pop("closed_ms", "")
            record = found.setdefault(key, {"device": key[0], "serial": None} | typed(row))
            record.pop("time", None)
        return sorted(found.values(), key=lambda each: (each["closed_at"], each["device"]))


def check_match(match: str) -> str:
    try:
        return TypeAdapter(DeviceFilter).validate_python(match)
    except ValidationError as error:
        raise _input_error(error) from None


def _conditions(match: str) -> list[str]:
    return matching(check_match(match))


def _input_error(error: ValidationError) -> InputError:
    return InputError(error.errors()[0]["msg"].removeprefix("Value error, "))
