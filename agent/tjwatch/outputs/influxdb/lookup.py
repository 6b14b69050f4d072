"""Finds what InfluxDB knows of a few switches, for an agent that has lost their wear."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tjwatch.common.records import Report
from tjwatch.config import InfluxConfig
from tjwatch.outputs.influxdb.history import History, any_of, in_queries, matching, take_device
from tjwatch.outputs.influxdb.newest import ReportReader
from tjwatch.outputs.influxdb.points import DEVICE_TAGS, MEASUREMENTS
from tjwatch.outputs.influxdb.query import Database
from tjwatch.outputs.output import Undelivered
from tjwatch.store.outbox import RECORD
from tjwatch_models.units import DAY

_HORIZON_S = 90 * DAY  # on a server that must be read window by window


class Stored(NamedTuple):
    record: str | None
    """The text of its newest whole record."""
    report: Report | None
    """Its newest report, with `removed` if it was removed afterwards."""


def look_up(config: InfluxConfig, devices: Sequence[str], before: float) -> dict[str, Stored]:
    """For each device, what any agent wrote earlier than `before`, in Unix seconds.

    Blocks. Raises `Undelivered`, which is `lasting` for a login that may not read.
    """
    history = History(Database(config), time.time(), None, _HORIZON_S)
    records: dict[str, str] = {}
    reports: dict[str, Report] = {}
    try:
        for names in in_queries(devices):
            among = [any_of(map(matching, names))]
            records |= _records(history, among, len(names), before)
            reports |= ReportReader(history, before=before).newest(among, len(names))
    except Undelivered as failure:
        if "database not found" not in str(failure).lower():
            raise
    return {name: Stored(records.get(name), reports.get(name)) for name in devices}


def _records(history: History, among: list[str], expected: int, before: float) -> dict[str, str]:
    found: dict[str, tuple[int, str]] = {}
    pieces: dict[tuple[str, int], dict[int, str]] = defaultdict(dict)
    for row in history.select(
        '"text", "pieces"',
        MEASUREMENTS[RECORD],
        among,
        (*DEVICE_TAGS, "piece"),
        "ORDER BY time DESC LIMIT 2",  # The newest may have been written only in part.
        before=before,
        enough=lambda: len(found) >= expected,
    ):
        name, time_ns = take_device(row), row["time"]
        texts = pieces[name, time_ns]
        texts[int(row["piece"])] = row["text"]
        if len(texts) == row["pieces"] and time_ns > found.get(name, (-1, ""))[0]:
            found[name] = time_ns, "".join(texts[piece] for piece in sorted(texts))
    return {name: text for name, (_, text) in found.items()}
