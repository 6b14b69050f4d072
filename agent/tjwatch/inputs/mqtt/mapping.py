"""What JSON and Sparkplug sources share: from the values found to frames in tjwatch's units."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from tjwatch.common.frame import CHANNELS, TICKS_PER_SECOND, BadMessage, Decoded, Frame, Sample
from tjwatch.config import SourceConfig
from tjwatch.config.sources import AMBIENT_KEYS, TEMPERATURES
from tjwatch.inputs.mqtt.parsing import number_from_text
from tjwatch.inputs.mqtt.payloads import NUMBERS, Fields, json_frame, load_frame
from tjwatch.inputs.mqtt.routes import rejection
from tjwatch.inputs.mqtt.templates import Template
from tjwatch_models.arrays import Floats
from tjwatch_models.units import ZERO_CELSIUS

Note = Callable[[str], None]
"""Tells of a doubt about the configuration that costs no sample."""

_Values = TypeVar("_Values", float, Floats)
_SIGNED = (*TEMPERATURES, "power_factor")
"""The readings that can be negative. A voltage may need all of its register's bits."""


class SourceMapping:
    """One `[[sources]]` entry, for all its topics."""

    def __init__(self, source: SourceConfig, note: Note) -> None:
        self.source, self._note = source, note
        self.device = Template(source.device_template)
        self.main_key, self.is_load = source.main_key, source.is_load
        self.settled: set[str] = set()
        """The optional places that were found once, or whose absence has been noted."""
        unit = source.time_unit
        if source.format == "sparkplug" and unit == "auto":
            unit = "ms"
        self._ticks = TICKS_PER_SECOND.get(unit)

    def note_missing(self, place: str, topic: str, explanation: str) -> None:
        """Only once, since an optional reading may be left out of most messages."""
        if place not in self.settled:
            self.settled.add(place)
            self._note(f"{topic}: {explanation}")

    def decode(self, topic: str, device: str, records: list[Fields]) -> list[Decoded]:
        """`records` are one device's, from one message."""
        decoded: list[Decoded] = []
        for fields in records if len(records) == 1 else _joined(records):
            try:
                decoded.append(self._frame(device, _with_numbers(fields)))
            except BadMessage as fault:
                decoded.append(rejection(fault, topic, device))
        return decoded

    def _frame(self, device: str, fields: Fields) -> Frame | Sample:
        tj, stamp = fields.get("tj", ""), fields.get("t", "")
        plain = len(fields) == 2 and type(tj) in NUMBERS and type(stamp) in NUMBERS
        if plain and self._ticks is None and math.isfinite(stamp):
            return Sample(device, self._scaled("tj", float(tj)), stamp)
        frame = load_frame(device, fields) if self.is_load else json_frame(device, fields)
        with np.errstate(over="ignore", invalid="ignore"):
            frame.tj = self._scaled(frame.sensor or "tj", frame.tj)
            for key in CHANNELS:
                if (values := getattr(frame, key)) is not None:
                    setattr(frame, key, self._scaled(key, values))
            if frame.load is not None:
                frame.load = {key: self._scaled(key, values) for key, values in frame.load.items()}
            if frame.t_ambient is not None:
                key = next(key for key in AMBIENT_KEYS if fields.get(key) is not None)
                frame.t_ambient = self._scaled(key, frame.t_ambient)
        if self._ticks is not None and frame.stamps is not None:
            frame.time, frame.stamps = frame.time + frame.stamps / self._ticks, None
        return frame

    def _scaled(self, key: str, values: _Values) -> _Values:
        source = self.source
        if source.signed_bits and key in _SIGNED:
            span = 2.0**source.signed_bits
            values = values - span * ((values >= span / 2) & (values < span))
        if key not in TEMPERATURES:
            return values * source.scales[key] if key in source.scales else values
        values = values * source.scales.get(key, source.scale) + source.offset
        if source.unit == "F":
            return (values - 32) / 1.8
        return values - ZERO_CELSIUS if source.unit == "K" else values


def _with_numbers(fields: Fields) -> Fields:
    for key, value in fields.items():
        if type(value) is str and key != "boot":
            fields[key] = number_from_text(value)
        elif type(value) is list and not NUMBERS.issuperset(map(type, value)):
            fields[key] = [number_from_text(each) for each in value]
    return fields


def _joined(records: list[Fields]) -> Iterator[Fields]:
    """Records of one sample each become one frame, which is far cheaper to count."""

    def kind(fields: Fields) -> tuple[object, ...]:
        timed = "t" in fields or "dt" in fields
        single = not any(type(value) is list for value in fields.values())
        return timed and single, fields.get("boot"), fields.get("dt"), fields.keys()

    for (joinable, *_), group in groupby(records, kind):
        run = list(group)
        if not joinable or len(run) == 1:
            yield from run
            continue
        if _is_newest_first(run):
            run.reverse()
        shared = {"boot", "dt"}
        if "dt" in run[0] and run[0].get("t") == run[-1].get("t"):
            shared.add("t")
        yield {k: run[0][k] if k in shared else [each[k] for each in run] for k in run[0]}


def _is_newest_first(records: list[Fields]) -> bool:
    stamps = [number_from_text(each.get("t", math.nan)) for each in records]
    try:
        return stamps[0] > stamps[-1] and all(a >= b for a, b in pairwise(stamps))
    except TypeError:
        return False
