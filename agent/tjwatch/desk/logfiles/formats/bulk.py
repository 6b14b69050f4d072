"""The fast parsers. A long file goes to the kernel, or else to Arrow; a short one to numpy.

All are strict. They give one row for each line, as the tolerant reader would have, or else None
for the whole block.
"""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from tjwatch.desk.logfiles.cells.stamps import LONGEST
from tjwatch.desk.logfiles.formats.sheet import Cells, Kind, Labels, Sheet, labels
from tjwatch.desk.logfiles.formats.splitting import ONE_COLUMN

Parsed = tuple[dict[int, Cells], int] | None  # the wanted columns, and the number of rows

_KERNEL_FROM_BYTES = _ARROW_FROM_BYTES = 1 << 20  # below that, loading them costs more
_SWAPPED_MARKS = bytes.maketrans(b".,", b",.")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?(Z|[-+]\d\d:?\d\d)?")


@dataclass(frozen=True)
class _Form:
    wanted: Mapping[int, Kind]
    width: int
    delimiter: str
    mark: str
    first_cells: Mapping[int, str]


class BulkParser:
    def __init__(self, sheet: Sheet, wanted: Mapping[int, Kind], delimiter: str, size: int) -> None:
        self._sheet, self._wanted = sheet, wanted
        self._delimiter = "\x1f" if delimiter == ONE_COLUMN else delimiter
        self._first_cells = {i: next(iter(sheet.filled_head(i)), "") for i in wanted}
        self.is_long = size >= _KERNEL_FROM_BYTES or size >= _ARROW_FROM_BYTES
        self._parsers: list[Callable[[bytes, _Form], Parsed]] = [_by_numpy]
        if size >= _ARROW_FROM_BYTES and find_spec("pyarrow") is not None:
            self._parsers = [_by_arrow]
        if size >= _KERNEL_FROM_BYTES:
            self._parsers.insert(0, _by_kernel)

    def task(self, chunk: bytes) -> Callable[[], Parsed]:
        """The work of parsing `chunk`. It shares no state, so it may run in any thread."""
        # Asked anew for each block, because a column may show its decimal mark late.
        numeric = (index for index, kind in self._wanted.items() if kind is Kind.NUMBER)
        marks = {self._sheet.reader(index).mark for index in numeric}
        mark = "," if "," in marks else "."
        unfit = Kind.TEXT in self._wanted.values() or len(self._delimiter) > 1
        if unfit or {".", ","} <= marks or mark == self._delimiter or not chunk.endswith(b"\n"):
            return lambda: None
        wanted, width = dict(self._wanted), len(self._sheet.columns)
        first, delimiter = chunk[: chunk.find(b"\n")].rstrip(b"\r"), self._delimiter.encode()
        trailing = first.count(delimiter) == width and first.endswith(delimiter)
        if b'"' not in first and max(wanted, default=0) <= first.count(delimiter) < width:
            width = first.count(delimiter) + 1  # Rows may leave out a last column of comments.
        if trailing:
            wanted[width] = Kind.LABEL
        form = _Form(wanted, width + trailing, self._delimiter, mark, self._first_cells)
        return partial(self._parse, chunk, form, width if trailing else None)

    def _parse(self, chunk: bytes, form: _Form, trailing: int | None) -> Parsed:
        parsed = next(filter(None, (parser(chunk, form) for parser in self._parsers)), None)
        if parsed is None or trailing is None:
            return parsed
        # The column after a delimiter at the end of each row must be empty.
        return None if any(labels(parsed[0].pop(trailing)).names) else parsed


def _by_kernel(chunk: bytes, form: _Form) -> Parsed:
    from tjwatch.desk.logfiles.formats.compiled import by_kernel

    return by_kernel(chunk, form.wanted, form.width, form.delimiter, form.mark)


def _has_spaced_quote(chunk: bytes, form: _Form) -> bool:
    """Neither numpy nor Arrow takes a quote after a space as a quote."""
    return b'"' in chunk and (form.delimiter + ' "').encode() in chunk


def _by_numpy(chunk: bytes, form: _Form) -> Parsed:
    if _has_spaced_quote(chunk, form):
        return None
    types = {Kind.NUMBER: "f8", Kind.STAMP: f"S{LONGEST}", Kind.LABEL: "O", None: "U1"}
    dtype = np.dtype([(str(i), types[form.wanted.get(i)]) for i in range(form.width)])
    # With the marks swapped, a decimal comma is read and a grouping point is refused.
    swap = _SWAPPED_MARKS if form.mark == "," else None
    try:
        lines = chunk.translate(swap).decode().split("\n")[:-1]
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(
                lines, dtype, comments=None, delimiter=form.delimiter, quotechar='"', ndmin=1
            )
    except (ValueError, Warning):
        return None
    if len(rows) != len(lines):
        return None
    cells: dict[int, Cells] = {}
    for index, kind in form.wanted.items():
        column = rows[str(index)]
        if kind is Kind.LABEL:
            found = labels(column.tolist())
            names = [name.encode().translate(swap).decode().strip() for name in found.names]
            cells[index] = Labels(found.codes, names)
        elif kind is Kind.STAMP:
            raw = column.astype(f"S{max(np.char.str_len(column).max(), 1)}")
            text = raw.tobytes().translate(swap)
            if not text.isascii():
                return None
            cells[index] = np.frombuffer(text, raw.dtype)
        else:
            cells[index] = np.ascontiguousarray(column)
    return cells, len(rows)


def _by_arrow(chunk: bytes, form: _Form) -> Parsed:
    if _has_spaced_quote(chunk, form):
        return None
    import pyarrow as pa
    from pyarrow import csv

    from tjwatch.desk.logfiles.formats.arrow import cells_from

    def arrow_type(index: int, kind: Kind) -> Any:
        if kind is Kind.NUMBER:
            return pa.float64()
        if kind is Kind.LABEL:
            return pa.dictionary(pa.int32(), pa.string())
        iso = _ISO.fullmatch(form.first_cells[index])
        return pa.timestamp("us", "UTC" if iso[1] else None) if iso else pa.string()

    names = [str(index) for index in range(form.width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            csv.ParseOptions(delimiter=form.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types={names[i]: arrow_type(i, kind) for i, kind in form.wanted.items()},
                include_columns=[names[i] for i in form.wanted],
                null_values=["", "NA", "N/A", "#N/A", "null", "NULL"],
                decimal_point=form.mark,
            ),
            pa.system_memory_pool(),  # Arrow's own pool holds on to tens of megabytes
        )
    except pa.ArrowInvalid:
        return None
    if b'"' in chunk and table.num_rows != chunk.count(b"\n"):
        return None
    if any(column.null_count for column in table.columns) and _BLANK_LINE.search(b"\n" + chunk):
        return None
    cells = {i: cells_from(table[names[i]].chunk(0), kind) for i, kind in form.wanted.items()}
    return cells, table.num_rows
