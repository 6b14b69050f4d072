"""Columns of written dates and clock times, as seconds."""

import re
from collections import Counter
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.names import TIME_WORDS, words
from tjwatch.desk.logfiles.cells.numbers import is_number
from tjwatch.desk.logfiles.cells.stamps import Group, Integers, groups, shape_of
from tjwatch.desk.logfiles.cells.units import SECONDS_PER
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.sheet import Cells, Sheet, Stamps, texts
from tjwatch.desk.logfiles.times.dates import DateClues, days_in_order, days_since_1970
from tjwatch_models.units import DAY

_MIDNIGHT = re.compile(r"[ T]0?0:00[0:.]*$")


def form_of(sheet: Sheet, index: int) -> str | None:
    """What a column of written times holds: "date", "clock" or "both"."""
    cells, column = sheet.filled_head(index)[:100], sheet.columns[index]
    if sum(map(is_number, cells)) * 2 > len(cells):
        # 20250603 and 20250603185610 are dates only where the heading suggests so.
        if not TIME_WORDS & set(words(column.name)) or column.unit in SECONDS_PER:
            return None
        cells = [cell if _is_compact_date(cell) else "" for cell in cells]
    shapes = [shape for cell in cells if (shape := shape_of(cell))]
    if len(shapes) * 2 <= len(cells):
        return None
    if sum(shape.has_date for shape in shapes) * 2 < len(shapes):
        return "clock"
    at_midnight = all(_MIDNIGHT.search(cell) for cell in cells)
    return "both" if any(shape.has_clock for shape in shapes) and not at_midnight else "date"


def _is_compact_date(cell: str) -> bool:
    is_date = cell[:2] == "20" and "01" <= cell[4:6] <= "12" and "01" <= cell[6:8] <= "31"
    return cell.isdigit() and len(cell) in (8, 14) and is_date


class StampColumn:
    """Times without a zone come out as if they were UTC; `Clock` corrects that later."""

    def __init__(self, sheet: Sheet, index: int, dialect: Dialect, *, beside_date: bool) -> None:
        self.index = index
        self._pattern = dialect.time_format
        shapes = [shape for cell in sheet.filled_head(index) if (shape := shape_of(cell))]
        traits = Counter((s.has_date, s.zone_hours is not None) for s in shapes if s.has_clock)
        self.has_date, self.zoned = traits.most_common(1)[0][0] if traits else (True, False)
        heading = f"{sheet.columns[index].heading} {sheet.columns[index].unit}".lower()
        self.order = dialect.date_order or _order_in(heading)
        self.has_open_order = not self._pattern and any("first" in s.spans for s in shapes)
        self.has_two_fields = not any(s.has_date or s.half or "second" in s.spans for s in shapes)
        # Excel shows a time with fractions of a second as 56:10.3, and saves it so.
        self.is_minutes = (
            self.has_two_fields
            and not beside_date
            and ("mm:ss" in heading or any("fraction" in s.spans for s in shapes))
        )
        if self._pattern:
            self.has_date = bool(re.search("%[YydjcxmbB]", self._pattern))
            self.zoned, self.has_two_fields = "%z" in self._pattern, False
            self.is_minutes = not self.has_date and not re.search("%[HIX]", self._pattern)

    def gather(self, cells: Cells, clues: DateClues) -> None:
        for group in groups(_as_text(cells)):
            clues.add(group)

    def seconds(self, cells: Cells) -> NDArray[np.float64]:
        """NaN where a cell cannot be read, or lacks the date or zone that the others have."""
        if isinstance(cells, Stamps):
            micros = np.round(self.seconds(cells.texts) * 1e6).repeat(cells.counts)
            micros += cells.micros
            micros /= 1e6
            return micros
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
            seconds = cells.view(np.int64) / 1e6
            seconds[np.isnat(cells)] = np.nan
            return seconds
        if self._pattern:
            return np.array([self._by_pattern(cell, self._pattern) for cell in texts(cells)])
        text = _as_text(cells)
        seconds = np.full(len(text), np.nan)
        for group in groups(text):
            shape = group.shape
            if shape.has_date == self.has_date and (shape.zone_hours is not None) == self.zoned:
                # In microseconds, so that one division rounds it, as on every other path.
                seconds[group.rows] = (self._whole(group) * 1e6 + _microseconds(group)) / 1e6
        return seconds

    def _whole(self, group: Group) -> NDArray[np.float64]:
        shape, field = group.shape, group.field
        hour, minute, second = field("hour"), field("minute"), field("second")
        exists = (minute < 60) & (second <= 60)
        if shape.half:
            exists &= hour <= 12
            hour = hour % 12 + (12 if shape.half == "p" else 0)
        clock = hour * 60 + minute
        seconds = np.where(exists, clock if self.is_minutes else clock * 60 + second, np.nan)
        if shape.zone_hours is not None:
            offset = field("zone_hour") * 3600 + field("zone_minute") * 60
            seconds -= shape.zone_hours * 3600 + shape.zone_sign * offset
        if not shape.has_date:
            return seconds
        if "first" not in shape.spans:
            month = field("month") + shape.month
            days = days_since_1970(field("year"), month, field("day"))
        elif self.order:
            days = days_in_order(self.order, field("first"), field("middle"), field("last"))
        else:
            days = np.full(len(seconds), np.nan)
        return np.where(hour <= 24, days * DAY + seconds, np.nan)

    def _by_pattern(self, cell: str, pattern: str) -> float:
        try:
            # As a number, 09:05:00 has lost its first zero.
            moment = datetime.strptime(cell.zfill(6) if pattern == "%H%M%S" else cell, pattern)
        except (ValueError, re.error):
            return np.nan
        if not self.has_date:
            moment = moment.replace(year=1970)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _as_text(cells: Cells) -> list[str] | NDArray[np.bytes_]:
    if isinstance(cells, Stamps):
        return cells.texts
    return cells if isinstance(cells, np.ndarray) and cells.dtype.kind == "S" else texts(cells)


def _microseconds(group: Group) -> Integers:
    start, end = group.shape.spans.get("fraction", (0, 0))
    microseconds: Integers = group.field("fraction") * 10 ** (6 - (end - start))
    return microseconds


def _order_in(heading: str) -> str | None:
    """The order that a heading such as "Date (MM/DD/YYYY)" states."""
    patterns = {"dmy": r"(dd|tt)\Wmm\W(yy|jj)", "mdy": r"mm\Wdd\Wyy", "ymd": r"yy\Wmm\Wdd"}
    return next((order for order, form in patterns.items() if re.search(form, heading)), None)
