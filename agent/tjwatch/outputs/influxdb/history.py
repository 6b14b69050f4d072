"""Selects from a period of any length, also on a server that limits what one query may read."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from tjwatch.common.records import Report
from tjwatch.outputs.influxdb.points import BY_REASON, CLOCK_TOLERANCE_S, DEVICE_TAGS, is_count
from tjwatch.outputs.influxdb.query import Database, Row, TooWide, identifier, literal
from tjwatch_models.units import DAY, HOUR

NEWEST = "ORDER BY time DESC LIMIT 1"
_DEVICES_A_QUERY = 100
_WIDEST_WINDOW_S = 2 * DAY  # InfluxDB 3 Core reads 432 files, of ten minutes each at best
_NARROWEST_WINDOW_S = HOUR / 4


class History:
    """The points from `since_s` seconds before `now`, or else all that the server lets us read.

    Where it refuses the whole period, that is read window by window, the newest first. A period
    without a start then reaches back `horizon_s`.
    """

    def __init__(
        self, database: Database, now: float, since_s: float | None, horizon_s: float = 7 * DAY
    ) -> None:
        self._database, self.now = database, now
        self._since_s, self._horizon_s = since_s, since_s or horizon_s
        self._window_s = _WIDEST_WINDOW_S
        self.cut_off_s: float | None = None
        """How far back it looked, if the server's limit made that less than was asked for."""

    def select(
        self,
        columns: str,
        measurement: str,
        conditions: Sequence[str],
        tags: Sequence[str],
        ending: str = NEWEST,
        *,
        before: float = math.inf,
        enough: Callable[[], bool] = lambda: False,
    ) -> Iterator[Row]:
        """Rows by `tags`. A series may come once for each window, until the caller has `enough`."""

        def between(start: float, end: float) -> Iterator[Row]:
            bounds = ((">=", start), ("<", end))
            period = [f"time {sign} {round(at * 1e9)}" for sign, at in bounds if math.isfinite(at)]
            where = " AND ".join([*period, *conditions])
            return self._database.query(
                f"SELECT {columns} FROM {self._database.source(measurement)}"
                f"{where and ' WHERE '}{where} GROUP BY {', '.join(map(identifier, tags))} {ending}"
            )

        try:
            yield from between(
                -math.inf if self._since_s is None else self.now - self._since_s, before
            )
            return
        except TooWide:
            self.cut_off_s = self._horizon_s if self._since_s is None else None
        end, first = min(before, self.now + CLOCK_TOLERANCE_S), self.now - self._horizon_s
        while end > first and not enough():
            start = max(end - self._window_s, first)
            try:
                yield from between(start, end)
                end = start
            except TooWide:
                if self._window_s <= _NARROWEST_WINDOW_S:
                    raise
                self._window_s /= 2


def matching(pattern: str) -> list[str]:
    """The conditions for a device's name or an MQTT-style filter."""
    levels = zip(DEVICE_TAGS, pattern.split("/"), strict=False)
    return [f'"{tag}" = {literal(level)}' for tag, level in levels if level not in ("+", "#")]


def any_of(alternatives: Iterable[Sequence[str]]) -> str:
    return "(" + " OR ".join(f"({' AND '.join(each)})" for each in alternatives) + ")"


def in_queries(devices: Sequence[str]) -> Iterator[Sequence[str]]:
    for start in range(0, len(devices), _DEVICES_A_QUERY):
        yield devices[start : start + _DEVICES_A_QUERY]


def take_device(row: Row) -> str:
    """Removes the three tags from the row. Empty if it lacks one."""
    levels = [row.pop(tag, "") for tag in DEVICE_TAGS]
    return "/".join(levels) if all(levels) else ""


def typed(row: Row) -> Report:
    """As the agent had it: InfluxDB's JSON writes 1.0 as 1, and it stores no list and no null."""
    values: Report = {}
    reasons = {}
    for key, value in row.items():
        if key.startswith(BY_REASON):
            reasons[key.removeprefix(f"{BY_REASON}_")] = value
        else:
            values[key] = float(value) if type(value) is int and not is_count(key) else value
    if "rejected" in values:
        values[BY_REASON] = reasons
    if "warnings" in values:
        values["warnings"] = list(filter(None, values["warnings"].split(",")))
    if "part" in values:
        values.setdefault("serial", None)
    return values | {"time": row["time"] / 1e9}
