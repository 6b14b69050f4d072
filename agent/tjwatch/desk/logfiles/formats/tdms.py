"""NI TDMS, through npTDMS. Time is a channel of the group, or a property of each waveform."""

import struct
import weakref
from collections import Counter
from collections.abc import Iterator
from functools import partial
from numbers import Real
from typing import IO, Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.lexicon import Tag, meaning
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.vectors import Vector, VectorSheet
from tjwatch.desk.logfiles.remarks import Remarks

_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6  # in a segment's table of contents


class TdmsSheet(VectorSheet):
    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        self.remarks = remarks
        log_manager.set_level("ERROR")
        try:
            stream = content.path.open("rb")
            weakref.finalize(self, stream.close)
            self._file = file = TdmsFile.open(stream)
            channels = [c for group in file.groups() for c in group.channels() if _is_readable(c)]
            is_cut_off = _is_cut_off(stream, content.size)
        except Exception as error:  # npTDMS raises many types for a damaged file
            raise remarks.error(f"this NI TDMS file is damaged: {error}") from error
        if not channels:
            raise remarks.error("this NI TDMS file has no samples, or is damaged")
        if is_cut_off:
            remarks.warn("the file breaks off in its last segment; the rest is missing")
        super().__init__(list(self._timed(channels)), remarks)

    def _timed(self, channels: list[Any]) -> Iterator[Vector]:
        names = Counter(channel.name for channel in channels)
        times = [(channel.group_name, len(channel)) for channel in channels if _is_time(channel)]
        clocks = set()
        for channel in channels:
            properties, length = channel.properties, len(channel)
            group: tuple[object, ...] = (channel.group_name, length)
            if group not in times and (clock := _clock(properties)):
                group = (*group, clock)
                if group not in clocks:
                    clocks.add(group)
                    unit = str(properties.get("wf_xunit_string") or "s")
                    yield Vector("time", unit, group, length, partial(_ticks, *clock))
            elif len(as_long := {time for time in times if time[1] == length}) == 1:
                (group,) = as_long  # The times may stand in a group of their own.
            name = (
                channel.name if names[channel.name] == 1 else f"{channel.group_name} {channel.name}"
            )
            unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
            yield Vector(name, unit, group, length, partial(self._samples, channel))

    def _samples(self, channel: Any, start: int, end: int) -> NDArray[Any]:
        try:
            return np.asarray(channel.read_data(start, end - start))
        except Exception as error:
            raise self.remarks.error(f"this NI TDMS file is damaged: {error}") from error


def _is_cut_off(stream: IO[bytes], size: int) -> bool:
    """Each segment says where it ends. npTDMS ignores one that breaks off before its samples."""
    end = 0
    while end + _LEAD_IN_BYTES <= size:
        stream.seek(end)
        lead_in = stream.read(_LEAD_IN_BYTES)
        (length,) = struct.unpack_from(">Q" if lead_in[4] & _BIG_ENDIAN else "<Q", lead_in, 12)
        end += _LEAD_IN_BYTES + length
    return end != size


def _is_readable(channel: Any) -> bool:
    kind = channel.dtype.kind
    return bool(len(channel)) and (kind in "iufM" or (kind == "O" and _is_time(channel)))


def _is_time(channel: Any) -> bool:
    return (
        channel.dtype.kind == "M" or Tag.TIME in meaning(channel.name).tags or channel.name == "t"
    )


def _clock(properties: dict[str, Any]) -> tuple[float, float] | None:
    """A waveform's first time and its step."""
    first, step = properties.get("wf_start_offset", 0.0), properties.get("wf_increment")
    return (first, step) if step and all(isinstance(n, Real) for n in (first, step)) else None


def _ticks(first: float, step: float, start: int, end: int) -> NDArray[Any]:
    return first + step * np.arange(start, end)
