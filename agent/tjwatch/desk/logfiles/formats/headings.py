"""Finds the headings among title rows, a row of units and the first rows of data."""

from collections import Counter

from tjwatch.desk.logfiles.cells.lexicon import Tag, meaning
from tjwatch.desk.logfiles.cells.names import TIME_WORDS, words
from tjwatch.desk.logfiles.cells.numbers import is_blank, is_number
from tjwatch.desk.logfiles.cells.units import columns_from, is_temperature, stated_unit
from tjwatch.desk.logfiles.formats.header import Header, Row, is_empty, is_value
from tjwatch.desk.logfiles.remarks import Remarks, counted

_WIDEST = 2000
_FAMILIAR = TIME_WORDS | {"t", "tj", "tvj", "temp", "temperature", "device", "swing", "cycles"}


def find_header(rows: list[Row], remarks: Remarks) -> Header:
    rows = [(line, cells) for line, cells in rows if not is_empty(cells)]
    if not rows:
        raise remarks.error("the file is empty")
    if max(len(cells) for _, cells in rows) > _WIDEST:
        raise remarks.error(f"it has more than {_WIDEST} columns; samples belong in rows")
    rows[1:10] = [(line, _unless_numbering(cells)) for line, cells in rows[1:10]]
    top = _preamble_length(rows)
    value_columns = _value_columns(rows[top:])
    start = _first_data(rows[top:], value_columns)
    if start is None:
        raise remarks.error("no rows of numbers were found")
    start += top
    above = [cells for _, cells in rows[:start]]
    at = _names_row(above, value_columns)
    firsts = Counter(next(filter(None, cells)) for _, cells in rows[start:])
    labels = frozenset(cell for cell, count in firsts.items() if count > 2)
    if at is None:
        width = max(_filled_width(cells) for _, cells in rows[start : start + 20])
        columns = columns_from([""] * width)
        return Header(columns, [], rows[start][0], _titles(above, remarks), labels)

    headings, names = above[at], list(above[at])
    names[0] = names[0].lstrip("#% ") or names[0]  # numpy and MATLAB write headings as a comment
    usual_width = sorted(_filled_width(cells) for _, cells in rows[start:])[
        (len(rows) - start) // 2
    ]
    # A "#" with no cells below it starts a comment. With them, it heads the rows' numbers.
    if names[0] in ("#", "%") and _filled_width(names) == len(rows[start][1]) + 1:
        names = names[1:]
    names = names[: max(_filled_width(names), usual_width)]
    top = at
    if at and _heads_groups(above[at - 1], names, value_columns):
        top, names = at - 1, _under_groups(above[at - 1], names)
    units: list[str | None] | None = None
    last, remarks_below = at, []
    for cells in above[at + 1 :]:
        padded = (cells + [""] * len(names))[: len(names)]
        merged = _merged(names, padded)
        if parts := _name_parts(merged, padded):
            own = [None if i in parts else stated_unit(cell) for i, cell in enumerate(padded)]
            units = units or (own if any(own) else None)
            names = [
                name if unit else f"{name} {cell}".strip()
                for name, cell, unit in zip(merged, padded, own, strict=True)
            ]
        elif units is None and _is_units(cells):
            units = [stated_unit(cell) for cell in padded]
        elif units and not any(map(is_value, cells)):
            remarks_below.append(cells)  # Loggers go on with a row such as "Avg", "Max".
        else:
            break
        last += 1
    titles = _titles(above[:top] + remarks_below, remarks)
    return Header(columns_from(names, units), headings, rows[last + 1][0], titles, labels)


def _unless_numbering(cells: list[str]) -> list[str]:
    """A row of 1, 2, 3 that is blank where the times are is a second row of headings."""
    filled = [cell for cell in cells if cell]
    is_numbering = len(filled) > 1 and filled == [str(n + 1) for n in range(len(filled))]
    return [cell and f"#{cell}" for cell in cells] if is_numbering and not cells[0] else cells


def _merged(names: list[str], below: list[str]) -> list[str]:
    """A merged cell names every column below it, but is written only in the first."""
    merged = names[:1]
    for index, name in enumerate(names[1:], 1):
        merged.append(name or (merged[-1] if below[index - 1] and below[index] else ""))
    return merged


def _name_parts(names: list[str], cells: list[str]) -> set[int]:
    """The cells of a second row that complete the names above them, as U, V and W do."""
    parts: set[int] = set()
    for name in dict.fromkeys(names):
        below = {i: cells[i] for i, each in enumerate(names) if each == name and cells[i]}
        if names.count(name) > 1 and not all(map(_is_unit, below.values())):
            parts |= below.keys()
    letters = {
        index: cell
        for index, (name, cell) in enumerate(zip(names, cells, strict=True))
        if len(cell) == 1 and cell.isalpha() and _names_a_temperature(name)
    }
    # V is no temperature's unit, and then C is a phase too.
    return parts | (letters.keys() if set(letters.values()) - set("CKF") else set())


def _names_a_temperature(name: str) -> bool:
    tags = meaning(name).tags
    return bool(tags & (Tag.JUNCTION | Tag.TEMPERATURE)) and not tags & Tag.TIME and name != "t"


def _heads_groups(above: list[str], names: list[str], value_columns: list[int]) -> bool:
    """Whether the row above the names holds merged cells that complete them."""
    if _has_repeats(names):
        return len(above) > 1
    is_headings = _familiarity(above) and not any(map(is_value, above))
    is_placed = any(above[1:]) and not any(map(_names_a_temperature, names))
    are_parts = all(len(cell) <= 2 or not _familiarity([cell]) for cell in names[1:])
    return bool(is_headings and is_placed and are_parts and len(above) > value_columns[0])


def _preamble_length(rows: list[Row]) -> int:
    """The rows above unmistakable headings, or 0 if there are none.

    Instruments list their settings there, and those numbers can outnumber a short table's.
    """
    settings = set()
    for index, (_, cells) in enumerate(rows):
        if _has_values(cells):
            if is_value(cells[0]) or cells[0] in settings:
                break  # This is data already: a setting has a name, and stands once.
            settings.add(cells[0])
        if _names_a_log(cells) and any(_has_values(row) for _, row in rows[index + 1 : index + 4]):
            return index
    return 0


def _names_a_log(cells: list[str]) -> bool:
    names = [words(cell) for cell in cells if cell]
    if len(names) < 2 or _has_repeats(cells) or any(map(is_value, cells)):
        return False
    if names[0] == ["x", "value"]:  # LabVIEW's name for time
        return True
    # Two familiar names, since a setting such as "Time,local" has one.
    return _familiarity(cells) >= 2


def _has_values(cells: list[str]) -> bool:
    return sum(map(is_value, cells)) >= 2


def _value_columns(rows: list[Row]) -> list[int]:
    """Columns that mostly hold numbers or times, judged away from the top."""
    body = [cells for _, cells in rows[len(rows) // 2 :][-60:]]
    found = []
    for index in range(max(map(len, body))):
        cells = [row[index] for row in body if index < len(row) and not is_blank(row[index])]
        if cells and sum(map(is_value, cells)) * 2 >= len(cells):
            found.append(index)
    if not found and len(rows) > 1:  # a short table under a long footer
        return _value_columns(rows[: len(rows) // 2 + 1]) if len(rows) > 2 else []
    return found


def _first_data(rows: list[Row], value_columns: list[int]) -> int | None:
    """The first row of values that no familiar headings follow."""
    start = None
    for index, (_, cells) in enumerate(rows):
        filled = _filled(cells, value_columns)
        if start is None and len(filled) >= min(2, len(value_columns)) and filled:
            start = index if all(map(is_value, filled)) else None
        elif start is not None and _could_name(cells, value_columns) and _familiarity(cells):
            if not any(_could_name(row, value_columns) for _, row in rows[:start]):
                start = None
        elif start is not None and index > start + 20:
            break
    if start is None:  # no row is complete
        partial = (any(map(is_value, _filled(cells, value_columns))) for _, cells in rows)
        return next((index for index, found in enumerate(partial) if found), None)
    return start


def _names_row(above: list[list[str]], value_columns: list[int]) -> int | None:
    candidates = [i for i, cells in enumerate(above) if _could_name(cells, value_columns)]
    if not candidates:
        # Headings may be numbers, as in "time,1,2,3", or fewer than the cells below them.
        wide = (i for i, cells in enumerate(above) if _filled_width(cells) > 1)
        return max(
            (i for i in wide if not all(map(is_value, filter(None, above[i])))), default=None
        )
    nearby = [i for i in candidates if i >= candidates[-1] - 3]
    return max(nearby, key=lambda i: (not _is_units(above[i]), _is_familiar(above[i]), i))


def _could_name(cells: list[str], value_columns: list[int]) -> bool:
    filled = _filled(cells, value_columns)
    # One column may lack a name, such as an index.
    enough = len(filled) >= max(len(value_columns) - 1, 1) and len(cells) > value_columns[-1]
    return enough and not any(map(is_value, filled))


def _filled(cells: list[str], columns: list[int]) -> list[str]:
    return [cells[i] for i in columns if i < len(cells) and not is_blank(cells[i])]


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _familiarity(cells: list[str]) -> int:
    return sum(
        bool(_FAMILIAR & set(words(cell))) or _names_a_temperature(cell)
        for cell in cells
        if cell and not is_number(cell)
    )


def _is_familiar(cells: list[str]) -> bool:
    """Not if they are only letters: the T of R, S and T is a phase."""
    return _familiarity(cells) > 0 and max(map(len, cells)) > 1


def _is_unit(cell: str) -> bool:
    return bool(stated_unit(cell)) or cell[0] + cell[-1] in ("[]", "()")


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    units = [cell for cell in filled if _is_unit(cell)]
    others = set(filled) - set(units) - {"1"}  # "1" is the unit of a pure number
    if any(is_number(cell) or words(cell)[:1] in (["t"], ["tj"]) for cell in others):
        return False
    has_degrees = any(len(cell) > 1 and is_temperature(stated_unit(cell)) for cell in units)
    return has_degrees or (bool(units) and len(units) * 3 >= len(filled))


def _has_repeats(names: list[str]) -> bool:
    filled = list(filter(None, names))
    return len(set(filled)) < len(filled)


def _under_groups(groups: list[str], names: list[str]) -> list[str]:
    """Prefix each name with the merged cell above it."""
    joined, group, repeats = [], "", _has_repeats(names)
    for cell, name in zip(groups + [""] * len(names), names, strict=False):
        group = cell or group
        is_clear = repeats and name and names.count(name) == 1
        joined.append(name if is_clear else f"{group} {name}".strip())
    return joined


def _titles(rows: list[list[str]], remarks: Remarks) -> list[str]:
    if rows:
        remarks.note(f"{counted(len(rows), 'title row')} above the table ignored")
    return [" ".join(filter(None, cells)) for cells in rows]
