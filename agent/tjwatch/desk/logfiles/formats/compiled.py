"""The fastest parser: a compiled kernel, for rows without quotes and with times of one width."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from tjwatch.desk.logfiles.cells.stamps import shape_of
from tjwatch.desk.logfiles.formats.sheet import Cells, Kind, Labels, Stamps
from tjwatch_models.compiler import COMPILED
from tjwatch_models.kernels import parsing

# In the order of their slots: only names need codes, and numbers need no texts.
_KINDS = {Kind.LABEL: parsing.NAME, Kind.STAMP: parsing.STAMP, Kind.NUMBER: parsing.NUMBER}
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_MOST_DECIMALS = 9


def by_kernel(
    chunk: bytes, wanted: Mapping[int, Kind], width: int, delimiter: str, mark: str
) -> tuple[dict[int, Cells], int] | None:
    """The wanted columns and the number of rows, or None. `chunk` ends with a line end."""
    first = chunk[: chunk.find(b"\n")].rstrip(b"\r").split(delimiter.encode())
    if not COMPILED or delimiter == " " or len(first) != width:
        return None
    text = np.frombuffer(chunk, np.uint8)
    if not (rows := parsing.count_rows(text)):
        return None
    columns = np.zeros(width, parsing.COLUMN)
    slots = [index for kind in _KINDS for index in wanted if wanted[index] is kind]
    for slot, index in enumerate(slots):
        places = _places_in_stamp(first[index]) if wanted[index] is Kind.STAMP else (0, 0, 0)
        if places is None:
            return None
        columns[index] = (_KINDS[wanted[index]], slot, 0, 0, *places, 0)
    kinds = Counter(wanted.values())
    numbers, codes = np.empty((len(slots), rows)), np.empty((kinds[Kind.LABEL], rows), np.int64)
    texts = np.empty((len(slots) - kinds[Kind.NUMBER], rows), parsing.TEXT)
    table = np.zeros((kinds[Kind.LABEL], parsing.PLACES), np.int32)
    if not parsing.parse_rows(
        text, ord(delimiter), ord(mark), columns, numbers, codes, texts, table
    ):
        return None

    cells: dict[int, Cells] = {}
    for slot, index in enumerate(slots):
        if wanted[index] is Kind.NUMBER:
            cells[index] = numbers[slot]
            continue
        found = texts[slot, : columns[index]["texts"]]
        if wanted[index] is Kind.LABEL:
            spans = zip(found["start"].tolist(), found["size"].tolist(), strict=True)
            try:
                names = [chunk[start : start + size].decode().strip() for start, size in spans]
            except UnicodeDecodeError:
                return None
            cells[index] = Labels(codes[slot], names)
        else:
            size = len(first[index])
            minutes = text[found["start"][:, np.newaxis] + np.arange(size)].tobytes()
            if minutes.translate(_ZEROED) != first[index].translate(_ZEROED) * len(found):
                return None
            counts = np.diff(found["row"], append=rows)
            cells[index] = Stamps(np.frombuffer(minutes, f"S{size}"), counts, numbers[slot])
    return cells, rows


def _places_in_stamp(cell: bytes) -> tuple[int, int, int] | None:
    """Its size, where its seconds begin, and how many decimals they have."""
    shape = shape_of(cell.decode()) if cell.isascii() else None
    if shape is None or "second" not in shape.spans:
        return None
    start, end = shape.spans["second"]
    fraction = re.match(rb"\D(\d+)", cell[end:]) if "fraction" in shape.spans else None
    decimals = len(fraction[1]) if fraction else 0
    return (len(cell), start, decimals) if end - start == 2 and decimals <= _MOST_DECIMALS else None
