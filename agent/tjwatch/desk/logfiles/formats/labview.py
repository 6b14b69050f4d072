"""LabVIEW's text format, LVM. Its headers state the delimiter, the units and the time step."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tjwatch.desk.logfiles.cells.numbers import is_number
from tjwatch.desk.logfiles.cells.units import Column, columns_from, stated_unit
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.delimited import DelimitedSheet
from tjwatch.desk.logfiles.formats.header import Header, Row
from tjwatch.desk.logfiles.formats.sheet import Block, Kind, texts
from tjwatch.desk.logfiles.formats.splitting import split_rows
from tjwatch.desk.logfiles.remarks import Remarks

MAGIC = "LabVIEW Measurement"
_X = "X_Value"


@dataclass(frozen=True)
class _Segments(Header):
    """The header of a later segment is passed over, if it describes the same channels."""

    settings: dict[str, list[str]]

    def fit(self, rows: Iterable[Row], remarks: Remarks) -> Iterator[Row]:
        return super().fit((row for row in rows if self._is_data(row, remarks)), remarks)

    def _is_data(self, row: Row, remarks: Remarks) -> bool:
        line, (key, *cells) = row[0], row[1] or [""]
        if line < self.first_data_line or not key or is_number(key):
            return any(row[1])
        if key in ("Delta_X", "Y_Unit_Label", _X) and [*filter(None, cells)] != self.settings[key]:
            raise remarks.error(f"{key} changes at line {line}; split the file there")
        if key == "Delta_X" and self.settings.get("X_Columns") == ["No"]:
            remarks.warn("its segments were joined end to end, without any pauses between them")
        return False


class LabviewSheet(DelimitedSheet):
    """A file without a column of times gets one for each of its time steps."""

    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        self._clocks: list[tuple[float, float]] = []  # first time and step, in seconds
        self._stated_mark: str | None = None
        super().__init__(content, dialect, remarks)
        self._decimal = dialect.decimal or self._stated_mark
        self._width = len(self.columns)
        for clock in self._clocks:
            name = f"time, every {clock[1]:g} s"
            self.columns.append(Column(name, "time", "s", clock))
            self.head.append(texts(clock[0] + clock[1] * np.arange(len(self.head[0]))))

    def _layout(self, lines: list[str], dialect: Dialect, remarks: Remarks) -> tuple[str, Header]:
        title = next(line for line in lines if MAGIC in line).strip('"')
        stated = next((line[9:10] for line in lines if line.startswith("Separator")), "")
        delimiter = dialect.delimiter or title.removeprefix(MAGIC).lstrip('"')[:1] or stated or "\t"
        settings: dict[str, list[str]] = {"Y_Unit_Label": [], "Delta_X": []}
        for line, (key, *cells) in split_rows(lines, delimiter, 1):
            settings[key] = [*filter(None, cells)]
            if key == _X:
                self._stated_mark = next(iter(settings.get("Decimal_Separator", [])), None)
                headings = [key, *cells]
                columns = self._columns(headings, settings)
                return delimiter, _Segments(columns, headings, line + 1, [], frozenset(), settings)
        raise remarks.error(f"this LabVIEW file has no row of headings that begins with {_X}")

    def _columns(self, headings: list[str], settings: dict[str, list[str]]) -> list[Column]:
        columns = columns_from(headings)
        channels = [i for i, name in enumerate(headings) if name not in (_X, "Comment", "")]

        def setting(key: str, channel: int) -> str:
            values = settings.get(key, [])
            return values[channel] if len(values) == len(channels) else ""

        has_times = settings.get("X_Columns") != ["No"]
        for channel, index in enumerate(channels):
            label = setting("Y_Unit_Label", channel)
            unit = stated_unit(label) or columns[index].unit
            group: object = headings[:index].count(_X)
            if not has_times:
                group = (_number(setting("X0", channel)) or 0, _number(setting("Delta_X", channel)))
                if group[1] > 0 and setting("X_Dimension", channel) in ("Time", ""):
                    self._clocks += [] if group in self._clocks else [group]
            columns[index] = replace(columns[index], unit=unit, group=group)
        for count, index in enumerate((i for i, n in enumerate(headings) if n == _X), 1):
            columns[index] = replace(columns[index], unit="s", group=count)
        return columns

    def blocks(self, wanted: Mapping[int, Kind], remarks: Remarks) -> Iterator[Block]:
        written = {index: kind for index, kind in wanted.items() if index < self._width}
        done = 0
        for block in super().blocks(written, remarks):
            rows = done + np.arange(len(block.lines))
            done += len(rows)
            clocks = enumerate(self._clocks, self._width)
            times = {index: first + step * rows for index, (first, step) in clocks}
            yield Block({**block.cells, **times}, block.lines)


def _number(text: str) -> float:
    """0 for what is no number."""
    try:
        return value if math.isfinite(value := float(text.replace(",", "."))) else 0.0
    except ValueError:
        return 0.0
