"""Lines to cells, and which delimiter to cut at."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from tjwatch.desk.logfiles.formats.header import Row, is_value

ONE_COLUMN = "\n"
_ALIGNED = "  "  # columns padded with spaces, whose cells may hold single ones
PADDING = " \t\r\n\0\x1a\xa0\u200b\u202f\ufeff"
_LONGEST_RECORD = 10  # lines; beyond that an open quote is a stray one
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s[(\[][^()\[\]]*[)\]])?')


def split_rows(lines: Sequence[str], delimiter: str, first_line: int) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        line, used = lines[index], 1
        if delimiter == " ":
            cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        elif delimiter == _ALIGNED:
            cells = re.split(r"\s{2,}", line.strip())
        elif '"' not in line or delimiter == ONE_COLUMN:
            cells = line.strip('"').split(delimiter)
        else:
            cells, used = _quoted_record(lines[index : index + _LONGEST_RECORD], delimiter)
        yield first_line + index, [cell.strip(PADDING) for cell in cells]
        index += used


def _quoted_record(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    """The first record, and how many lines it takes."""
    # Strict reading keeps a stray quote from swallowing the rows up to the next one.
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        cells = next(reader)
    except csv.Error:
        if lines[0].count('"') % 2 or len(lines[0]) > csv.field_size_limit():
            return [cell.strip(' "') for cell in lines[0].split(delimiter)], 1
        cells = next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True))
        return cells, 1
    # Excel keeps a cell as text with ="…".
    return [
        c[2:-1] if c.startswith('="') and c.endswith('"') else c for c in cells
    ], reader.line_num


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that turns most of the text into numbers and times."""
    lines = [line for line in lines[:200] if line.strip()]
    marks = {mark: _merit(lines, mark) for mark in "\t;|," if any(mark in line for line in lines)}
    # Spaces also stand inside cells, so they are tried only if no mark explains the headings.
    if not any(share and has_headings for share, has_headings in marks.values()):
        marks |= {other: _merit(lines, other) for other in (_ALIGNED, " ", ONE_COLUMN)}
    # Headings of the right width outweigh a few more values from cutting cells apart.
    return max(marks, key=lambda mark: marks[mark][0] * (1.5 if marks[mark][1] else 1))


def _merit(lines: Sequence[str], delimiter: str) -> tuple[float, bool]:
    """The share of the text that becomes values, and whether a row of headings fits them."""
    rows = [cells for _, cells in split_rows(lines, delimiter, 1)]
    values = [[cell for cell in cells if is_value(cell)] for cells in rows]
    widths = Counter(len(cells) for cells, found in zip(rows, values, strict=True) if found)
    width = widths.most_common(1)[0][0] if widths else 1
    if width == 1 and delimiter != ONE_COLUMN:
        return 0, False
    if delimiter in (" ", _ALIGNED) and any(c.endswith((",", ";")) for c in rows[len(rows) // 2]):
        return 0, False  # spaces after another delimiter
    headings = [
        cells
        for cells, found in zip(rows, values, strict=True)
        if len(cells) == width and not found and (delimiter != ONE_COLUMN or "," not in cells[0])
    ]
    # Each value is credited with its delimiter, so that "40,0" ties with "40" and "0".
    size = sum(len("".join(found).replace(" ", "")) + len(found) for found in values)
    return size / max(sum(map(len, lines)), 1), bool(headings)
