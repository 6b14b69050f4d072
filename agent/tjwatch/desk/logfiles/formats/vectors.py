"""Formats that hold named vectors of any lengths, rather than a table."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.units import columns_from, stated_unit
from tjwatch.desk.logfiles.formats.sheet import BLOCK_ROWS, HEAD_ROWS, Block, Kind, Sheet, texts
from tjwatch.desk.logfiles.remarks import Remarks

_MOST_HEAD_CELLS = 300_000


@dataclass(frozen=True)
class Vector:
    name: str
    unit: str
    group: Hashable  # the same for vectors that were sampled together
    length: int
    read: Callable[[int, int], NDArray[Any]]  # from a start to an end

    def cells(self, start: int, end: int) -> NDArray[Any]:
        """Blank beyond its length."""
        values = self.read(min(start, self.length), min(end, self.length))
        if values.dtype.kind == "O":
            written = [text.encode("ascii", "replace") for text in values]
            return np.array(written + [b""] * (end - start - len(written)), "S")
        is_date = values.dtype.kind == "M"
        cells = np.full(end - start, "NaT" if is_date else np.nan, "M8[us]" if is_date else "f8")
        cells[: len(values)] = values
        return cells


class VectorSheet(Sheet):
    """Each vector is a column. A short one ends in blanks."""

    def __init__(self, vectors: list[Vector], remarks: Remarks) -> None:
        self._vectors = vectors
        longest = max(vector.length for vector in vectors)
        rows = min(HEAD_ROWS, longest, max(_MOST_HEAD_CELLS // len(vectors), 50))
        head = [texts(vector.cells(0, rows)) for vector in vectors]
        units = [stated_unit(vector.unit) or vector.unit.strip(" -") or None for vector in vectors]
        columns = columns_from([vector.name for vector in vectors], units)
        columns = [replace(c, group=v.group) for c, v in zip(columns, vectors, strict=True)]
        super().__init__(columns, head, remarks, ".")

    def blocks(self, wanted: Mapping[int, Kind], remarks: Remarks) -> Iterator[Block]:
        length = max(self._vectors[index].length for index in wanted)
        for start in range(0, length, BLOCK_ROWS):
            end = min(start + BLOCK_ROWS, length)
            self.progress = end / length
            cells = {index: self._vectors[index].cells(start, end) for index in wanted}
            yield Block(cells, range(start + 1, end + 1))


def in_memory(name: str, unit: str, group: Hashable, values: NDArray[Any]) -> Vector:
    return Vector(name, unit, group, len(values), lambda start, end: values[start:end])
