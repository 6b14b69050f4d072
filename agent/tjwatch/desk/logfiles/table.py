"""A small table, read whole."""

from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.units import SECONDS_PER, is_temperature, to_base
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats import open_sheet
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.sheet import Kind, Sheet, texts
from tjwatch.desk.logfiles.remarks import quoted
from tjwatch.desk.logfiles.roles.signals import Signal, column_signals
from tjwatch.desk.logfiles.roles.times import TimeColumns
from tjwatch.desk.logfiles.times.axis import TimeAxis
from tjwatch.desk.logfiles.times.dates import DateClues

_MOST_CELLS = 20_000_000


def read_table(path: Path | str, dialect: Dialect | None = None) -> "Table":
    """Read a file of any supported format; `-` is standard input."""
    dialect = dialect or Dialect()
    return Table(open_sheet(Content(path), dialect), dialect)


class Table:
    """Columns are asked for by name, with or without their unit. Rows stay in the file's order."""

    def __init__(self, sheet: Sheet, dialect: Dialect) -> None:
        self._sheet, self._dialect = sheet, dialect
        self.columns = [column.name for column in sheet.columns]
        self.lines: list[int] = []  # where each row is in the file
        self._cells: list[list[str]] = [[] for _ in self.columns]
        for block in sheet.blocks(
            dict.fromkeys(range(len(self.columns)), Kind.TEXT), sheet.remarks
        ):
            self.lines += block.line_numbers().tolist()
            if len(self.lines) * len(self.columns) > _MOST_CELLS:
                raise sheet.remarks.error(f"a table may have at most {_MOST_CELLS:,} cells")
            for index, cells in block.cells.items():
                self._cells[index] += texts(cells)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def notes(self) -> list[str]:
        """What the user should be told. Reading a column may add to it, so ask last."""
        remarks = self._sheet.remarks
        skipped = [f"skipped {omission}" for omission in remarks.omissions.values()]
        return [*remarks.notes, *skipped, *remarks.warnings]

    @property
    def time_columns(self) -> list[str]:
        axis = self._times.axis()
        return axis.names if axis else []

    @cached_property
    def signals(self) -> list[Signal]:
        """The columns, as candidates for a role."""
        return column_signals(self._sheet)

    @cached_property
    def _times(self) -> TimeColumns:
        return TimeColumns(self._sheet, self.signals, self._dialect)

    def find(self, name: str) -> str | None:
        """The column of that name, ignoring case and punctuation if need be."""
        index = self._sheet.find(name)
        return None if index is None else self.columns[index]

    def unit(self, column: str) -> str | None:
        return self._sheet.columns[self._sheet.require(column)].unit

    def texts(self, column: str) -> list[str]:
        return self._cells[self._sheet.require(column)]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """In the column's own unit. A blank cell is NaN; any other text is an error."""
        index = self._sheet.require(column)
        values = self._sheet.numbers(index, self._cells[index])
        for row in np.flatnonzero(np.isinf(values)):
            raise self._sheet.remarks.error(
                f"line {self.lines[row]}: {quoted(self._cells[index][row])} in "
                f"{quoted(self.columns[index])} is not a number"
            )
        return values

    def celsius(self, column: str) -> NDArray[np.float64]:
        """Temperatures, not differences. A column without a unit is taken as °C."""
        unit = self.unit(column) or "°C"
        return self._converted(column, unit, is_temperature(unit), "temperature")

    def durations(self, column: str) -> NDArray[np.float64]:
        """In seconds. A column without a unit is taken as seconds."""
        unit = self.unit(column) or "s"
        return self._converted(column, unit, unit in SECONDS_PER, "time")

    def seconds(self) -> NDArray[np.float64] | None:
        """The time of each row, NaN where it cannot be read; None without a time column."""
        return self._seconds(self._times.axis())

    def seconds_of(self, column: str) -> NDArray[np.float64] | None:
        """As `seconds`, by the time column that belongs to that column."""
        return self._seconds(self._times.axis(self.signals[self._sheet.require(column)]))

    def _seconds(self, axis: TimeAxis | None) -> NDArray[np.float64] | None:
        if axis is None:
            return None
        remarks, clues = self._sheet.remarks, DateClues()
        axis.gather_dates(clues)
        axis.use_order(clues.order(remarks))
        remarks.note(f"time from {axis.description()}")
        seconds = axis.seconds(dict(enumerate(self._cells)))
        rows = np.flatnonzero(~np.isnan(seconds))
        steps = np.diff(seconds[rows])
        if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
            rows = rows[::-1]
        seconds[rows] = axis.clock().unwind(seconds[rows], remarks)
        return seconds

    def _converted(self, column: str, unit: str, fits: bool, quantity: str) -> NDArray[np.float64]:
        if not fits:
            raise self._sheet.remarks.error(f"{quoted(column)} is in {unit}, not a {quantity}")
        factor, offset = to_base(unit)
        return self.numbers(column) * factor + offset
