"""What every format is turned into: named columns, read in blocks of rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.names import plain
from tjwatch.desk.logfiles.cells.numbers import NumberReader, cell_unit, decimal_mark, is_blank
from tjwatch.desk.logfiles.cells.units import Column
from tjwatch.desk.logfiles.remarks import Remarks, listed, quoted

HEAD_ROWS = 1000
BLOCK_ROWS = 50_000


class Kind(Enum):
    """What a column is wanted as. It is a hint: any column may still come back as text."""

    NUMBER = auto()
    STAMP = auto()
    LABEL = auto()
    TEXT = auto()


@dataclass(frozen=True)
class Labels:
    """A column of few distinct texts: row i holds `names[codes[i]]`."""

    codes: NDArray[np.integer[Any]]
    names: list[str]


@dataclass(frozen=True)
class Stamps:
    """Written times, of which few need reading: each row is its `micros` after one of `texts`."""

    texts: NDArray[np.bytes_]
    counts: NDArray[np.integer[Any]]  # of the rows, one after another, that each text stands for
    micros: NDArray[np.float64]


# Arrays hold float64, datetime64[us] or ASCII bytes. Only `Kind.STAMP` may come as `Stamps`.
Cells = list[str] | NDArray[Any] | Labels | Stamps


@dataclass(frozen=True)
class Block:
    cells: Mapping[int, Cells]  # by column
    lines: NDArray[np.int64] | range  # where each row is in the file, from 1

    def line_numbers(self) -> NDArray[np.int64]:
        lines = self.lines
        return np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines


class Sheet(ABC):
    """`head` holds the first rows of every column as text, for deciding what the columns are."""

    def __init__(
        self, columns: list[Column], head: list[list[str]], remarks: Remarks, decimal: str | None
    ) -> None:
        self.columns = [
            replace(column, unit=column.unit or cell_unit(cells[:50]))
            for column, cells in zip(columns, head, strict=True)
        ]
        self.head, self.remarks = head, remarks
        self.titles: list[str] = []  # rows of text above the data, which may name a unit
        self.progress = 0.0  # the share that `blocks` has read
        self._decimal = decimal
        self._usual_mark: str | None = None
        self._readers: dict[int, NumberReader] = {}

    @abstractmethod
    def blocks(self, wanted: Mapping[int, Kind], remarks: Remarks) -> Iterator[Block]:
        """Read from the top. Rows that are left out are recorded in `remarks`."""

    def find(self, name: str) -> int | None:
        """A column by its name, with or without its unit; failing that, loosely."""
        for spelling in (str, str.casefold, plain):
            for index, column in enumerate(self.columns):
                if spelling(name) in {spelling(column.name), spelling(column.heading)} - {""}:
                    return index
        return None

    def require(self, name: str) -> int:
        """As `find`, but a number counts columns from 1, and an unknown name is an error."""
        index = self.find(name)
        if index is None and name.isdecimal() and 1 <= int(name) <= len(self.columns):
            index = int(name) - 1
        if index is None:
            raise self.remarks.error(f"there is no column {quoted(name)}; it has {self.names()}")
        return index

    def names(self) -> str:
        return listed([column.name for column in self.columns], most=30)

    def filled_head(self, index: int) -> list[str]:
        return [cell for cell in self.head[index] if not is_blank(cell)]

    def reader(self, index: int) -> NumberReader:
        if index not in self._readers:
            mark = self._decimal or decimal_mark(self.head[index]) or self._mark_elsewhere
            self._readers[index] = NumberReader(self.columns[index].unit, mark, self.remarks)
        return self._readers[index]

    def numbers(self, index: int, cells: Cells) -> NDArray[np.float64]:
        """NaN for a blank cell, infinity for one that is not a number."""
        if isinstance(cells, np.ndarray) and cells.dtype == np.float64:
            return cells
        return self.reader(index).read(texts(cells))

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        return decimal_mark(cell for cells in self.head for cell in cells[:200]) or self._usual_mark


def texts(cells: Cells) -> list[str]:
    if isinstance(cells, list):
        return cells
    assert not isinstance(cells, Stamps)
    if isinstance(cells, Labels):
        return [cells.names[code] for code in cells.codes.tolist()]
    if cells.dtype.kind == "S":
        return [cell.decode("latin-1").strip() for cell in cells.tolist()]
    if cells.dtype.kind == "M":
        return list(np.datetime_as_string(cells).tolist())
    return [number_text(value) for value in cells.tolist()]


def number_text(value: float) -> str:
    """Text that reads back as the same number under either decimal mark."""
    text = repr(value).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() and abs(value) >= 1 else text


def labels(cells: Cells) -> Labels:
    if isinstance(cells, Labels):
        return cells
    assert not isinstance(cells, Stamps)
    if isinstance(cells, np.ndarray):
        distinct, codes = np.unique(cells, return_inverse=True)
        return Labels(codes, texts(distinct))
    numbering = {name: code for code, name in enumerate(dict.fromkeys(cells))}
    return Labels(np.fromiter(map(numbering.__getitem__, cells), np.intp), list(numbering))
