"""From changes of single metrics to samples, in which the other metrics hold their values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tjwatch.common.frame import Decoded, Frame, Offline
from tjwatch.config import SourceConfig
from tjwatch.inputs.mqtt.mapping import Note, SourceMapping
from tjwatch.inputs.mqtt.payloads import Fields
from tjwatch.inputs.mqtt.templates import Template

_SINGLE_READINGS = ("vce_on", "rth")
"""Each value of these is one measurement, so it goes with only one sample."""
_LONGEST_LAG_MS = 60_000
"""If one metric's timestamp trails another's by more than this, the clock has stepped."""


class MetricSource(SourceMapping):
    def __init__(self, source: SourceConfig, note: Note) -> None:
        super().__init__(source, note)
        self.metrics = {key: Template(name) for key, name in source.places.items()}


class Reading(NamedTuple):
    stamp: int
    """0 if the sender gave none."""
    value: Any


@dataclass(eq=False, slots=True)
class Metric:
    datatype: int = 0
    live: Reading | None = None
    past: Reading | None = None
    """The last historical value, or the live one from before a birth or a death."""
    targets: list["Target"] = field(default_factory=list)
    """Those for which a change of this metric is a sample."""

    def at(self, stamp: int) -> Reading | None:
        """The value that held at an earlier time, if that is known."""
        known = [each for each in (self.past, self.live) if each and each.stamp <= stamp]
        return max(known, key=lambda each: each.stamp, default=None)


@dataclass(eq=False, slots=True)
class Target:
    """A switch or a converter's load, with its metrics by key."""

    device: str
    source: MetricSource
    metrics: dict[str, Metric]
    newest_stamp: int = 0
    used: dict[str, Reading] = field(default_factory=dict)
    """The single readings that have gone with a sample."""

    def record(self, stamp: int, *, historical: bool = False) -> Fields:
        """Every value that holds at `stamp`."""
        fields: Fields = {"t": stamp} if stamp else {}
        for key, metric in self.metrics.items():
            reading = metric.at(stamp) if historical else metric.live
            if reading is not None and reading != self.used.get(key):
                fields[key] = reading.value
                if key in _SINGLE_READINGS:
                    self.used[key] = reading
        return fields

    def after_newest(self, stamp: int) -> int:
        """A metric may be stamped no later than another that came before it.

        Its sample would then look like a repeat, so it is placed just after that one.
        """
        lag = self.newest_stamp - stamp
        return self.newest_stamp + 1 if stamp and 0 <= lag < _LONGEST_LAG_MS else stamp


Changes = list[tuple[Metric, Reading]]


def live_samples(topic: str, changes: Changes, *, is_birth: bool) -> list[Decoded]:
    """A birth gives one sample, at the time of its newest metric."""
    records: dict[Target, list[Fields]] = {}
    for moment in _moments(changes, any_stamp=is_birth):
        due: dict[Target, int] = {}
        for metric, reading in moment:
            before, metric.live = metric.live, reading
            is_news = before is not None and before != reading and before.stamp <= reading.stamp
            for target in metric.targets:
                may_lag = is_news and target.source.is_load
                stamp = target.after_newest(reading.stamp) if may_lag else reading.stamp
                due[target] = max(stamp, due.get(target, 0))
        for target, stamp in due.items():
            target.newest_stamp = stamp
            records.setdefault(target, []).append(target.record(stamp))
    decoded: list[Decoded] = []
    for target, its_records in records.items():
        decoded += _decode(topic, target, its_records)
        if isinstance(last := decoded[-1], Frame) and _ends_unknown(last):
            decoded.append(Offline(target.device))
    return decoded


def historical_samples(topic: str, changes: Changes) -> list[Decoded]:
    """They neither use nor replace a live value that is newer than they are."""
    records: dict[Target, list[Fields]] = {}
    for moment in _moments(changes, any_stamp=False):
        for metric, reading in moment:
            metric.past = reading
        stamp = moment[0][1].stamp
        for target in dict.fromkeys(each for metric, _ in moment for each in metric.targets):
            records.setdefault(target, []).append(target.record(stamp, historical=True))
    return [
        each
        for target, its_records in records.items()
        for each in _decode(topic, target, its_records, historical=True)
    ]


def _moments(changes: Changes, *, any_stamp: bool) -> Iterator[Changes]:
    """In order of time, the changes that happened together. None has a metric twice."""
    moment: dict[Metric, Reading] = {}
    stamp = 0
    for metric, reading in sorted(changes, key=lambda change: change[1].stamp):
        if moment and (metric in moment or (reading.stamp != stamp and not any_stamp)):
            yield list(moment.items())
            moment = {}
        moment[metric], stamp = reading, reading.stamp
    if moment:
        yield list(moment.items())


def _decode(
    topic: str, target: Target, records: list[Fields], *, historical: bool = False
) -> list[Decoded]:
    decoded = target.source.decode(topic, target.device, records)
    for each in decoded:
        if isinstance(each, Frame):
            each.on_change, each.historical = True, historical
    return decoded


def _ends_unknown(frame: Frame) -> bool:
    current = frame.load["i_rms"][-1] if frame.load else 0.0
    return not (math.isfinite(frame.tj[-1]) and math.isfinite(current))
