"""The fastest parser: a compiled kernel, for rows without quotes and with times of one width."""

import re
from collections.abc import Mapping

import numpy as np

from tjwatch.desk.logfiles.cells.stamps import shape_of
from tjwatch.desk.logfiles.formats.sheet import Cells, Kind, Labels, Stamps
from tjwatch_models.compiler import COMPILED
from tjwatch_models.kernels import parsing

_KINDS = {Kind.NUMBER: parsing.NUMBER, Kind.LABEL: parsing.NAME, Kind.STAMP: parsing.STAMP}
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_MOST_DECIMALS = 9


def by_kernel(
    chunk: bytes, wanted: Mapping[int, Kind], width: int, delimiter: str, mark: str
) -> tuple[dict[int, Cells], int] | None:
    """The wanted columns and the number of rows, or None. `chunk` ends with a line end."""
    first = chunk[: chunk.find(b"\n")].rstrip(b"\r").split(delimiter.encode())
    if not COMPILED or delimiter == " " or len(first) != width or b'"' in chunk:
        return None
    columns = np.zeros(width, parsing.COLUMN)
    for slot, (index, kind) in enumerate(wanted.items()):
        places = _places_in_stamp(first[index]) if kind is Kind.STAMP else (0, 0, 0)
        if places is None:
            return None
        columns[index] = (_KINDS[kind], slot, 0, *places, 0)
    text = np.frombuffer(chunk, np.uint8)
    shape = (len(wanted), int(np.count_nonzero(text == ord("\n"))))
    numbers, codes, starts = np.empty(shape), np.empty(shape, np.int32), np.empty(shape, np.int32)
    table = np.zeros(
        (len(wanted) if Kind.LABEL in wanted.values() else 1, parsing.PLACES), np.int32
    )
    if not parsing.parse_rows(
        text, ord(delimiter), ord(mark), columns, numbers, codes, starts, table
    ):
        return None

    cells: dict[int, Cells] = {}
    for slot, (index, kind) in enumerate(wanted.items()):
        found = starts[slot, : columns[index]["texts"]]
        if kind is Kind.NUMBER:
            cells[index] = numbers[slot]
        elif kind is Kind.LABEL:
            cell = re.compile(b"[^\r\n%s]*" % re.escape(delimiter.encode()))
            try:
                names = [cell.match(chunk, at)[0].decode().strip() for at in found.tolist()]  # type: ignore[index]
            except UnicodeDecodeError:
                return None
            cells[index] = Labels(codes[slot], names)
        else:
            size = len(first[index])
            minutes = text[found[:, np.newaxis] + np.arange(size)].tobytes()
            if minutes.translate(_ZEROED) != first[index].translate(_ZEROED) * len(found):
                return None
            cells[index] = Stamps(np.frombuffer(minutes, f"S{size}"), codes[slot], numbers[slot])
    return cells, shape[1]


def _places_in_stamp(cell: bytes) -> tuple[int, int, int] | None:
    """Its size, where its seconds begin, and how many decimals they have."""
    shape = shape_of(cell.decode()) if cell.isascii() else None
    if shape is None or "second" not in shape.spans:
        return None
    start, end = shape.spans["second"]
    fraction = re.match(rb"\D(\d+)", cell[end:]) if "fraction" in shape.spans else None
    decimals = len(fraction[1]) if fraction else 0
    return (len(cell), start, decimals) if end - start == 2 and decimals <= _MOST_DECIMALS else None
