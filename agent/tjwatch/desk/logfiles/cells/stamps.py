"""Dates and clock times in text.

Cells that differ only in their digits share a shape, such as `00.00.0000 00:00`. Each shape is
understood once; its fields are then cut out of all its cells together.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.names import unaccented

Span = tuple[int, int]
Integers = NDArray[np.int32]
LONGEST = 48

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTHS = (
    "jan ene gen", "feb fev", "mar maer mrz mrt maa", "apr avr abr", "may mai mag mei",
    "jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez dic",
)  # fmt: skip
_FILLER = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)\w*|mo|di|mi|do|fr|sa|so|t|at|de|um|st|nd|rd|th"
)
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7,
}  # fmt: skip
_SUFFIX = (
    r"(?:[.,:](?P<fraction>0+))?(?: ?(?P<half>[ap])\.? ?m\b\.?| uhr)?"
    rf"(?: ?(?P<zone>{'|'.join(_ZONE_HOURS)})\b)?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?!0))?"
)
_CLOCKS = (
    re.compile(r"(?<!0)(?P<hour>0{1,5}):(?P<minute>00?)(?::(?P<second>00?))?(?!0)" + _SUFFIX),
    re.compile(r"(?<=0[ t_])(?P<hour>00?)[.-](?P<minute>00)[.-](?P<second>00)" + _SUFFIX + "$"),
    re.compile(r"(?<=0{8})[ t_-]?(?P<hour>00)(?P<minute>00)(?P<second>00)" + _SUFFIX + "$"),
)
_ZEROED = str.maketrans("123456789", "0" * 9)


@dataclass(frozen=True)
class Shape:
    """Where the fields lie. `first`, `middle` and `last` are a date whose order is open."""

    spans: Mapping[str, Span]
    month: int = 0  # when it is named
    half: str = ""  # "a" or "p"
    zone_hours: int | None = None
    zone_sign: int = 1
    dotted: bool = False

    @property
    def has_date(self) -> bool:
        return "year" in self.spans or "first" in self.spans

    @property
    def has_clock(self) -> bool:
        return "hour" in self.spans


class Group:
    """The cells of one shape."""

    def __init__(self, shape: Shape, rows: NDArray[np.intp], digits: NDArray[np.uint8]) -> None:
        self.shape, self.rows, self._digits = shape, rows, digits

    def field(self, name: str) -> Integers:
        """The field in each cell; 0 if the shape lacks it."""
        start, end = self.shape.spans.get(name, (0, 0))
        value = np.zeros(len(self.rows), np.int32)
        for position in range(start, end):
            value *= 10
            value += self._digits[:, position]
        return value


def shape_of(cell: str) -> Shape | None:
    return _shape(_ascii(cell).translate(_ZEROED)) if len(cell) < LONGEST else None


def groups(cells: list[str] | NDArray[np.bytes_]) -> Iterator[Group]:
    """The cells that hold a date or a clock time, by shape."""
    if isinstance(cells, list):
        cells = np.array([_ascii(cell) if len(cell) < LONGEST else "" for cell in cells], np.bytes_)
    if not len(cells):
        return
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    digits = letters - np.uint8(ord("0"))
    zeroed = letters - digits * (digits <= 9)
    texts = zeroed.view(cells.dtype).ravel()
    if zeroed.tobytes() == zeroed[0].tobytes() * len(cells):
        batches = [np.arange(len(cells))]
    else:
        _, codes, counts = np.unique(texts, return_inverse=True, return_counts=True)
        batches = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    for rows in batches:
        if shape := _shape(texts[rows[0]].decode("latin-1")):
            yield Group(shape, rows, digits if len(batches) == 1 else digits[rows])


def _ascii(cell: str) -> str:
    if cell.isascii():
        return cell
    return re.sub("[年月日]", " ", unaccented(cell)).encode("ascii", "replace").decode()


@lru_cache(maxsize=1024)
def _shape(text: str) -> Shape | None:
    text = text.lower().rstrip()
    clock = next((match for pattern in _CLOCKS if (match := pattern.search(text))), None)
    if clock is None:
        date = _date(text)
        return date and Shape(date[0], date[1], dotted="0.0" in text)
    rest = text[: clock.start()] + " " * len(clock[0]) + text[clock.end() :]
    date = _date(rest) if rest.strip(" '") else ({}, 0)
    if date is None:
        return None
    spans = {name: clock.span(name) for name, part in clock.groupdict().items() if part}
    if "fraction" in spans:  # to the microsecond, which is about what a float holds of an epoch
        start, end = spans["fraction"]
        spans["fraction"] = (start, min(end, start + 6))
    zoned = clock["zone"] or clock["sign"]
    return Shape(
        spans | date[0],
        month=date[1],
        half=clock["half"] or "",
        zone_hours=_ZONE_HOURS.get(clock["zone"], 0) if zoned else None,
        zone_sign=-1 if clock["sign"] == "-" else 1,
        dotted="0.0" in rest,
    )


def _date(text: str) -> tuple[dict[str, Span], int] | None:
    """The spans of a date's fields, and its month if that is a word."""
    if re.search(r"[^0a-z ,./_'-]", text):
        return None
    named = [word for word in re.findall("[a-z]+", text) if not _FILLER.fullmatch(word)]
    numbers = [match.span() for match in re.finditer("0+", text)]
    sizes = [end - start for start, end in numbers]
    if named:
        month = _month(named[0]) if len(named) == 1 else 0
        if not month or len(sizes) != 2 or min(sizes) > 2 or max(sizes) not in (2, 4):
            return None
        year, day = numbers if sizes[0] == 4 else reversed(numbers)
        return {"year": year, "day": day}, month
    if sizes == [8]:
        at = numbers[0][0]
        return {"year": (at, at + 4), "month": (at + 4, at + 6), "day": (at + 6, at + 8)}, 0
    if len(sizes) != 3 or sizes[1] > 2 or "," in text[numbers[0][0] : numbers[2][0]]:
        return None
    if sizes[0] == 4 and sizes[2] <= 2:
        return dict(zip(("year", "month", "day"), numbers, strict=True)), 0
    if sizes[0] <= 2 and sizes[2] in (2, 4):
        return dict(zip(("first", "middle", "last"), numbers, strict=True)), 0
    return None


def _month(word: str) -> int:
    starts = (tuple(names.split()) for names in _MONTHS)
    return next((number for number, names in enumerate(starts, 1) if word.startswith(names)), 0)
