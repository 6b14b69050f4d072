"""ASAM MDF, versions 2 to 4, through asammdf. Each channel group has its own time."""

import logging
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from asammdf import MDF
from numpy.typing import NDArray

from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.vectors import Vector, VectorSheet
from tjwatch.desk.logfiles.remarks import Remarks

_SYNC_BY_TIME = 1  # a master channel may also be an angle, a distance or an index


class MdfSheet(VectorSheet):
    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        self.remarks = remarks
        logging.getLogger("asammdf").disabled = True  # it logs the traceback of each error
        with self._refusing_damage():
            # By name, asammdf would look at the suffix and map the whole file into memory.
            file = content.path.open("rb")
            weakref.finalize(self, file.close)
            self._file: Any = MDF(file)
            vectors = [v for group in range(len(self._file.groups)) for v in self._group(group)]
        if not vectors:
            raise remarks.error("this ASAM MDF file has no samples")
        super().__init__(vectors, remarks)

    def _group(self, group: int) -> Iterator[Vector]:
        file = self._file
        length = file.groups[group].channel_group.cycles_nr
        for index, channel in enumerate(file.groups[group].channels if length else ()):
            name, unit = channel.name, file.get_channel_unit(group=group, index=index)
            is_master = index == file.masters_db.get(group)
            if is_master and getattr(channel, "sync_type", _SYNC_BY_TIME) == _SYNC_BY_TIME:
                yield Vector("time", "s", group, length, partial(self._times, group))
            elif not is_master:
                yield Vector(name, unit, group, length, partial(self._samples, group, index))

    def _times(self, group: int, start: int, end: int) -> NDArray[Any]:
        with self._refusing_damage():
            times = self._file.get_master(group, record_offset=start, record_count=end - start)
        return np.asarray(times)[: end - start]

    def _samples(self, group: int, index: int, start: int, end: int) -> NDArray[Any]:
        """NaN where a sample is marked as invalid, or is no number."""
        with self._refusing_damage():
            samples, invalid = self._file.get(
                group=group,
                index=index,
                samples_only=True,
                ignore_invalidation_bits=True,
                record_offset=start,
                record_count=end - start,
            )
        if samples.ndim != 1 or samples.dtype.kind not in "iufb":
            return np.zeros(0)
        values = samples if invalid is None else np.where(invalid, np.nan, samples)
        return np.asarray(values)[: end - start]

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # asammdf raises many types for a damaged file
            sys.unraisablehook = _unless_from_asammdf
            raise self.remarks.error(f"this ASAM MDF file is damaged: {error}") from None


def _unless_from_asammdf(fault: Any) -> None:
    """A file that asammdf could not open fails again when it is collected."""
    if not getattr(fault.object, "__module__", "").startswith("asammdf"):
        sys.__unraisablehook__(fault)
