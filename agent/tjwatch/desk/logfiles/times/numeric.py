"""Columns of numbers that are times: elapsed, since 1970, or a spreadsheet's day numbers."""

import re
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.names import DATE_WORDS, TIME_WORDS, words
from tjwatch.desk.logfiles.cells.units import SECONDS_PER, known_unit
from tjwatch.desk.logfiles.formats.sheet import Cells, Sheet
from tjwatch.desk.logfiles.remarks import quoted
from tjwatch_models.units import DAY

EPOCH_YEARS = (6e8, 4.2e9)  # Unix seconds from 1989 to 2103

# The number that each gives to 1 January 1970.
_DAY_NUMBERS = {"excel": 25569, "datenum": 719529}
_SPREADSHEET_ROUNDED = re.compile(r"\d[.,]\d{1,5}[eE]\+\d\d")
_NAMES = {"excel": "Excel day numbers", "datenum": "MATLAB day numbers"}


class NumericColumn:
    def __init__(self, sheet: Sheet, index: int, forced_unit: str | None) -> None:
        self.index, self._sheet = index, sheet
        column = sheet.columns[index]
        head = sheet.numbers(index, sheet.head[index])
        head = head[np.isfinite(head)]
        size = float(np.median(head)) if head.size else 0.0
        stated = forced_unit or (column.unit if column.unit in SECONDS_PER else None)
        found = stated or _epoch_unit(size) or self._day_number_unit(head, size)
        if not found and (column.unit or re.search(r"[(\[]", column.heading) or size > 1e10):
            raise sheet.remarks.error(
                f"the unit of the time column {quoted(column.heading)} is unknown; give --time-unit"
            )
        if not found and (titled := _unit_in_titles(sheet.titles)):
            raise sheet.remarks.error(
                f"{quoted(column.name)} seems to be in {titled}, says a title row. Give "
                f"--time-unit {titled} or --time-unit s"
            )
        rounded = any(map(_SPREADSHEET_ROUNDED.fullmatch, sheet.head[index]))
        if rounded and _epoch_unit(size) and len(np.unique(head)) < len(head) / 2:
            raise sheet.remarks.error(
                f"times such as {quoted(sheet.filled_head(index)[0])} have lost their last digits, "
                "as spreadsheets round them. Use the original file, or give --dt"
            )
        # From 185659 to 185700 is one second.
        if not found and (np.diff(head // 1) == 41).any() and (head % 100 < 60).all():
            raise sheet.remarks.error(
                f"times such as {size:.0f} in {quoted(column.name)} may be seconds or a clock "
                "without its colons. Give --time-unit s or --time-format %H%M%S"
            )
        self.unit, self.is_assumed = found or "s", not found
        self.is_day_number = self.unit in _DAY_NUMBERS
        self.has_date = self.is_day_number or _epoch_unit(size * SECONDS_PER[self.unit]) == "s"
        if self.is_day_number:
            self.description = _NAMES[self.unit]
        elif self.has_date:
            self.description = f"{self.unit} since 1970"
        else:
            self.description = self.unit if found else "s, assumed; --time-unit changes that"

    def seconds(self, cells: Cells) -> NDArray[np.float64]:
        values = self._sheet.numbers(self.index, cells)
        if self.is_day_number:
            # A day number resolves about 10 µs at best, and is often saved shorter.
            return np.round((values - _DAY_NUMBERS[self.unit]) * DAY, 3)
        factor = SECONDS_PER[self.unit]
        return (
            values if factor == 1 else values * factor if factor > 1 else values / round(1 / factor)
        )

    def _day_number_unit(self, head: NDArray[np.float64], size: float) -> str | None:
        """Day numbers look like elapsed seconds, but their steps are round only as seconds."""
        unit = next(
            (u for u, zero in _DAY_NUMBERS.items() if _epoch_unit((size - zero) * DAY) == "s"), None
        )
        if unit is None:
            return None
        column = self._sheet.columns[self.index]
        if (DATE_WORDS | {"excel", "serial"}) & set(words(column.name)):
            return unit
        steps = np.abs(np.diff(head))
        step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
        if step >= 1 or (step >= 1e-3 and np.allclose(head, np.round(head, 3), rtol=0, atol=1e-9)):
            return None
        if _is_round(step * DAY) and not _is_round(step):
            return unit
        raise self._sheet.remarks.error(
            f"times such as {size:.11g} in {quoted(column.name)} may be seconds or "
            f"{_NAMES[unit]}. Give --time-unit s or --time-unit {unit}"
        )


def _unit_in_titles(titles: list[str]) -> str | None:
    """The unit, if not seconds, in a line such as "time in ms" or "Time unit: min"."""
    for title in titles:
        said = [word for word in words(title) if word not in ("in", "is", "unit", "units")]
        for word, following in pairwise(said):
            if word in TIME_WORDS and (unit := known_unit(following)) in SECONDS_PER.keys() - {"s"}:
                return unit
    return None


def _epoch_unit(size: float) -> str | None:
    low, high = EPOCH_YEARS
    return next((u for u in ("s", "ms", "us", "ns") if low < size * SECONDS_PER[u] < high), None)


def _is_round(value: float) -> bool:
    """Whether two significant digits say it, to a thousandth."""
    return abs(float(f"{value:.2g}") - value) <= value * 1e-3
