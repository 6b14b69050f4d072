"""Which columns of a sheet tell the time."""

import re

import numpy as np

from tjwatch.desk.logfiles.cells.names import DATE_WORDS, TIME_WORDS, plain, words
from tjwatch.desk.logfiles.cells.numbers import is_number
from tjwatch.desk.logfiles.cells.stamps import shape_of
from tjwatch.desk.logfiles.cells.units import SECONDS_PER, is_temperature
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.sheet import Sheet
from tjwatch.desk.logfiles.remarks import quoted

_SHORT_NAMES = frozenset({"t", "ts", "tout", "t0", "s", "xvalue"})
_DURATION_WORDS = frozenset({"on", "off", "step", "delta", "interval", "period", "duration"})
_MIDNIGHT = re.compile(r"[ T]0?0:00[0:.]*$")


def form_of(sheet: Sheet, index: int) -> str | None:
    """What a column of written times holds: "date", "clock" or "both"."""
    cells = sheet.filled_head(index)[:100]
    if sum(map(is_number, cells)) * 2 > len(cells):
        # 20250603 and 20250603185610 are dates only where the heading suggests so.
        if (
            not TIME_WORDS & set(words(sheet.columns[index].name))
            or sheet.columns[index].unit in SECONDS_PER
        ):
            return None
        cells = [cell if _is_compact_date(cell) else "" for cell in cells]
    shapes = [shape for cell in cells if (shape := shape_of(cell))]
    if len(shapes) * 2 <= len(cells):
        return None
    if sum(shape.has_date for shape in shapes) * 2 < len(shapes):
        return "clock"
    at_midnight = all(_MIDNIGHT.search(cell) for cell in cells)
    return "both" if any(shape.has_clock for shape in shapes) and not at_midnight else "date"


def _is_compact_date(cell: str) -> bool:
    is_date = cell[:2] == "20" and "01" <= cell[4:6] <= "12" and "01" <= cell[6:8] <= "31"
    return cell.isdigit() and len(cell) in (8, 14) and is_date


def written_columns(sheet: Sheet) -> list[int]:
    forms = [form_of(sheet, index) for index in range(len(sheet.columns))]
    for index, column in enumerate(sheet.columns):
        if forms[index] == "clock" and _DURATION_WORDS & set(words(column.name)):
            forms[index] = "duration"
    numeric = [i for i in named_as_time(sheet) if forms[i] is None]
    if "both" in forms:
        # Of several times, such as when measured and when stored, take the finest.
        stamps = [index for index, form in enumerate(forms) if form == "both"]
        counters = [i for i in numeric if _is_time_word(sheet, i) and _is_steady(sheet, i, 0)]
        return [max(stamps + counters, key=lambda index: len(set(sheet.head[index])))]
    if "clock" in forms:
        day_numbers = [i for i in numeric if DATE_WORDS & set(words(sheet.columns[i].name))]
        dates = [forms.index("date")] if "date" in forms else day_numbers[:1]
        return [*dates, forms.index("clock")]
    if "date" not in forms:
        return []
    if numeric and not sheet.columns[numeric[0]].unit:
        values = sheet.numbers(numeric[0], sheet.filled_head(numeric[0]))
        if values.size and values.min() >= 0 and values.max() < 1:
            date, time = (quoted(sheet.columns[i].name) for i in (forms.index("date"), numeric[0]))
            raise sheet.remarks.error(
                f"{time} may be seconds or a fraction of the day. Give --time-column {date} "
                f"--time-column {time}, and --time-unit s or --time-unit d"
            )
    # A bare date is a poor axis when a numeric time stands beside it.
    return numeric[:1] or [forms.index("date")]


def named_as_time(sheet: Sheet) -> list[int]:
    """Columns whose heading says time, the most telling first."""
    ranks = {}
    for index, column in enumerate(sheet.columns):
        name = set(words(column.name))
        if is_temperature(column.unit) or name & (_DURATION_WORDS | {"dt", "zone"}):
            continue
        hinted = column.unit in SECONDS_PER or plain(column.name) in _SHORT_NAMES
        if name & TIME_WORDS:
            ranks[index] = 0 if _is_steady(sheet, index) else 3
        elif column.name == "t":
            ranks[index] = 1
        elif len(name) <= 2 and hinted and _is_steady(sheet, index):
            ranks[index] = 2
    return sorted(ranks, key=ranks.__getitem__)


def numeric_column(sheet: Sheet, dialect: Dialect) -> list[int]:
    named = named_as_time(sheet)
    parts = {plain(c.name).removesuffix("s") for c in sheet.columns} & {"hour", "minute", "second"}
    if len(parts) > 1:  # none of them is a time on its own
        named = [i for i in named if plain(sheet.columns[i].name).removesuffix("s") not in parts]
    if named:
        cells = sheet.filled_head(named[0])
        if dialect.time_format or any(map(is_number, cells[:20])):
            return named[:1]
        example = f"times such as {quoted(cells[0])}" if cells else "the blank cells"
        raise sheet.remarks.error(
            f"{example} in {quoted(sheet.columns[named[0]].name)} cannot be read. Give "
            "--time-format with a strptime pattern, or --time-column"
        )
    unnamed = sheet.columns[0].name == "column 1" and len(sheet.columns) > 1
    # Under real headings, an unnamed first column is a row number.
    all_unnamed = all(column.name.startswith("column ") for column in sheet.columns)
    return [0] if unnamed and all_unnamed and _is_steady(sheet, 0) else []


def _is_time_word(sheet: Sheet, index: int) -> bool:
    return bool((TIME_WORDS | {"t"}) & set(words(sheet.columns[index].name)))


def _is_steady(sheet: Sheet, index: int, tolerance: float = 0.1) -> bool:
    """Whether the first numbers change, and nearly always in one direction."""
    values = sheet.numbers(index, sheet.head[index])
    steps = np.diff(values[np.isfinite(values)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(up + down and min(up, down) <= (up + down) * tolerance)
