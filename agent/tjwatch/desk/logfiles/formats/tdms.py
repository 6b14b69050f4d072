"""NI TDMS, through npTDMS. Time is a channel of the group, or a property of each waveform."""

import weakref
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.lexicon import Tag, meaning
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.vectors import Vector, VectorSheet, evenly_timed
from tjwatch.desk.logfiles.remarks import Remarks


class TdmsSheet(VectorSheet):
    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        self.remarks = remarks
        log_manager.set_level("ERROR")
        try:
            stream = content.path.open("rb")
            weakref.finalize(self, stream.close)
            self._file = file = TdmsFile.open(stream)
            groups = [[c for c in group.channels() if _is_readable(c)] for group in file.groups()]
            is_cut_off = file.file_status.incomplete_final_segment
        except Exception as error:  # npTDMS raises many types for a damaged file
            raise remarks.error(f"this NI TDMS file is damaged: {error}") from error
        names = Counter(channel.name for channels in groups for channel in channels)
        if not names:
            raise remarks.error("this NI TDMS file has no samples, or is damaged")
        if is_cut_off:
            remarks.warn("the file breaks off in its last segment; the rest is missing")
        super().__init__([v for each in groups for v in self._group(each, names)], remarks)

    def _group(self, channels: list[Any], names: Counter[str]) -> Iterator[Vector]:
        timed = {
            len(c) for c in channels if c.dtype.kind == "M" or Tag.TIME in meaning(c.name).tags
        }
        clocks = set()
        for channel in channels:
            properties, length = channel.properties, len(channel)
            step_s = None if length in timed else properties.get("wf_increment")
            first_s = properties.get("wf_start_offset", 0.0) if step_s else None
            group = (channel.group_name, length, step_s, first_s)
            if step_s and group not in clocks:
                clocks.add(group)
                yield evenly_timed("time", group, length, first_s or 0.0, step_s)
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


def _is_readable(channel: Any) -> bool:
    return bool(len(channel)) and channel.dtype.kind in "iufM"
