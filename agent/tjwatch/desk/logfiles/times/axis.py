"""Reads a time column, or a date and a time of day."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.sheet import Cells, Kind, Sheet, texts
from tjwatch.desk.logfiles.remarks import Remarks, listed, quoted
from tjwatch.desk.logfiles.times.clock import Clock
from tjwatch.desk.logfiles.times.dates import ORDER_NAMES, DateClues
from tjwatch.desk.logfiles.times.numeric import NumericColumn
from tjwatch.desk.logfiles.times.written import StampColumn, form_of
from tjwatch_models.units import DAY, HOUR

_LATEST = 7e9  # seconds; beyond the year 2190 a time is a fault


class TimeAxis:
    """One column, or a date and a time of day."""

    def __init__(self, sheet: Sheet, indices: list[int], dialect: Dialect) -> None:
        self._sheet, self._zone = sheet, dialect.timezone
        self._parts: list[StampColumn | NumericColumn] = [
            StampColumn(sheet, index, dialect, beside_date=len(indices) > 1)
            if dialect.time_format or form_of(sheet, index)
            # Beside a date, --time-unit speaks of the time.
            else NumericColumn(sheet, index, dialect.time_unit if index == indices[-1] else None)
            for index in indices
        ]
        self._joins = bool(dialect.time_format) and len(indices) > 1
        self._stamps = [part for part in self._parts if isinstance(part, StampColumn)]
        self.names = [sheet.columns[index].name for index in indices]
        text_kind = Kind.TEXT if dialect.time_format else Kind.STAMP
        self.wanted = {
            part.index: text_kind if part in self._stamps else Kind.NUMBER for part in self._parts
        }
        first = self._parts[0]
        self.has_date = first.has_date
        self.assumes_unit = isinstance(first, NumericColumn) and first.is_assumed
        self.period: float | None = None
        if isinstance(first, StampColumn) and not first.has_date:
            self.period = HOUR if first.is_minutes else DAY
        on_calendar = first.has_date and (isinstance(first, StampColumn) or first.is_day_number)
        self.is_local = on_calendar and not any(part.zoned for part in self._stamps)
        if len(indices) > 1 and not self._joins and (not first.has_date or self._parts[1].has_date):
            raise sheet.remarks.error(f"{listed(self.names)} are not a date and a time of day")

    def first_seconds(self) -> NDArray[np.float64]:
        """Of the sheet's head, to judge the column by. The order of its dates is only a guess."""
        clues, orders = DateClues(), [part.order for part in self._stamps]
        for part in self._stamps:
            if part.has_open_order:
                part.gather(self._sheet.head[part.index], clues)
        self.use_order(clues.likeliest())
        seconds = self.seconds(dict(enumerate(self._sheet.head)))
        for part, order in zip(self._stamps, orders, strict=True):
            part.order = order
        known = ~np.isnan(seconds)
        seconds = seconds.copy()
        seconds[known] = (
            np.unwrap(seconds[known], period=self.period) if self.period else seconds[known]
        )
        return seconds

    def gather_dates(self, clues: DateClues) -> None:
        """Read on until the order of day and month is known, which may take the whole file."""
        for part in self._stamps:
            if part.has_open_order and not part.order:
                part.gather(self._sheet.head[part.index], clues)
                blocks = self._sheet.blocks({part.index: Kind.STAMP}, Remarks(""))
                while not clues.settled and (block := next(blocks, None)):
                    part.gather(block.cells[part.index], clues)

    def use_order(self, order: str | None) -> None:
        for part in self._stamps:
            part.order = part.order or order

    def seconds(self, cells: Mapping[int, Cells]) -> NDArray[np.float64]:
        """Clock readings, for `clock()` to unwind. NaN where they cannot be read."""
        first, *others = self._parts
        if self._joins:
            halves = (texts(cells[part.index]) for part in self._parts)
            seconds = first.seconds([" ".join(both) for both in zip(*halves, strict=True)])
        else:
            seconds = first.seconds(cells[first.index])
            for part in others:
                seconds = seconds + part.seconds(cells[part.index])
        if seconds.size and not (seconds.min() > -_LATEST and seconds.max() < _LATEST):
            return np.where(np.abs(seconds) < _LATEST, seconds, np.nan)
        return seconds

    def clock(self) -> Clock:
        return Clock(self.period, self.is_local, self._zone)

    def description(self) -> str:
        first = self._parts[0]
        if isinstance(first, NumericColumn):
            traits = [first.description]
        elif first.has_date:
            traits = ["date and time", *([ORDER_NAMES[first.order]] if first.order else [])]
        elif first.has_two_fields and not first.is_minutes:
            traits = ["hours:minutes, assumed; --time-format %M:%S changes that"]
        else:
            traits = ["minutes:seconds" if first.is_minutes else "time of day"]
        if self.is_local:
            traits.append(f"in {self._zone}" if self._zone else "no zone, taken as UTC")
        return f"{' and '.join(map(quoted, self.names))} ({', '.join(traits)})"
