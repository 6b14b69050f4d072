"""Numbers as people write them: either decimal mark, grouped digits, a unit in the cell."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.units import SECONDS_PER, is_temperature, known_unit, to_base
from tjwatch.desk.logfiles.remarks import Remarks, quoted

_BLANKS = frozenset({"", "na", "n/a", "#n/a", "#nv", "nan", "nat", "null", "none", "\\n", "?"})
_BLANKS |= {"unavailable", "unknown"}  # as Home Assistant writes them
_NUMBER = re.compile(
    r"'?([-+]?)\s?(\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*(.*)"
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS or not cell.strip("-–—")


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    parts = _parts(cell)
    return parts is not None and bool(_marks(parts[1], parts[2]))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the telling cells use. 1,234 tells nothing; 1,23 and 0,123 do."""
    votes = Counter(
        marks
        for parts in map(_parts, set(cells))
        if parts and len(marks := _marks(parts[1], parts[2])) == 1
    )
    return max(votes, key=lambda mark: (votes[mark], mark)) if votes else None


def cell_unit(cells: Iterable[str]) -> str | None:
    """The first unit that is written beside a number."""
    return next((parts[3] for parts in map(_parts, cells) if parts and parts[3]), None)


class NumberReader:
    """Reads one column in its `unit`. `mark` settles cells that could be read either way."""

    def __init__(self, unit: str | None, mark: str | None, remarks: Remarks) -> None:
        self.unit, self.mark, self._remarks = unit, mark, remarks

    def read(self, cells: list[str]) -> NDArray[np.float64]:
        """NaN for a blank cell, infinity for one that is not a number."""
        distinct = dict.fromkeys(cells)
        self.mark = self.mark or decimal_mark(
            cell for cell in distinct if "," in cell or "." in cell
        )
        values = {cell: self._value(cell) for cell in distinct}
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _value(self, cell: str) -> float:
        usual, other = (",", ".") if self.mark == "," else (".", ",")
        if other not in cell and "_" not in cell:
            try:
                return float(cell.replace(usual, "."))
            except ValueError:
                pass
        if is_blank(cell):
            return math.nan
        parts = _parts(cell)
        if parts is None or not (marks := _marks(parts[1], parts[2])):
            return math.inf
        sign, digits, exponent, unit = parts
        mark = marks if len(marks) == 1 else usual
        if _EITHER_WAY.fullmatch(digits) and len(marks) == 2 and other in digits:
            self._explain_grouping(cell)
        digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
        return self._in_own_unit(float(sign + digits + exponent), unit)

    def _explain_grouping(self, cell: str) -> None:
        if self.mark is None:
            raise self._remarks.error(
                f"the comma in {quoted(cell)} may be a decimal mark or group thousands, and no "
                "other cell tells which. Give --decimal , or --decimal ."
            )
        self._remarks.note(
            f"'{'.' if self.mark == ',' else ','}' before three digits was read as grouping "
            "thousands (--decimal changes that)"
        )

    def _in_own_unit(self, value: float, unit: str | None) -> float:
        if unit is None or unit == self.unit:
            return value
        own = self.unit or ("°C" if is_temperature(unit) else "s")
        both_times = unit in SECONDS_PER and own in SECONDS_PER
        if not both_times and not (is_temperature(unit) and is_temperature(own)):
            return math.inf
        (factor, offset), (own_factor, own_offset) = to_base(unit), to_base(own)
        return (value * factor + offset - own_offset) / own_factor


@lru_cache(maxsize=4096)
def _parts(cell: str) -> tuple[str, str, str, str | None] | None:
    """Sign, digits with their marks, exponent and unit."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°"))
        cell = cell.replace("−", "-").replace("–", "-")
    match = _NUMBER.fullmatch(cell) if len(cell) < 64 else None
    if match is None:
        return None
    unit = known_unit(match[4]) if match[4] else None
    if match[4] and (unit is None or unit[0].isdigit()):
        return None
    return match[1], re.sub(r"[ '’]", "", match[2]), match[3] or "", unit


def _marks(digits: str, exponent: str) -> str:
    """The decimal marks with which the digits make a number: none, one or both."""
    return "".join(
        mark
        for mark, other in (".,", ",.")
        if (other not in digits and digits.count(mark) <= 1)
        or (not exponent and _GROUPED[mark].fullmatch(digits))
    )
