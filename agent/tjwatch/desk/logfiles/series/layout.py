"""Which columns of a sheet are junction temperatures, and which say whose they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import pairwise

from tjwatch.desk.logfiles.cells.names import plain, words
from tjwatch.desk.logfiles.cells.numbers import is_number
from tjwatch.desk.logfiles.formats.sheet import Sheet
from tjwatch.desk.logfiles.remarks import listed, quoted
from tjwatch.desk.logfiles.selection import Selection
from tjwatch.desk.logfiles.series import vocabulary
from tjwatch.desk.logfiles.series.vocabulary import Evidence

_STATE_WORDS = frozenset({"state", "status", "mode", "flag", "step", "sample", "current"})


@dataclass(frozen=True)
class Layout:
    switches: list[dict[str, int]]  # for each, the column of "tj" and of any other frame field
    device_columns: list[int]


def find_layout(sheet: Sheet, time_columns: list[int], selection: Selection) -> Layout:
    devices = _device_columns(sheet, selection)
    free = [i for i in range(len(sheet.columns)) if i not in time_columns + devices]
    case = selection.case_column
    named_case = [sheet.require(case)] if case and case != "none" else []
    free = [i for i in free if i not in named_case]
    chosen = _named(sheet, selection.column, free) or _recognised(sheet, free)
    others = [i for i in free if i not in chosen]
    if not devices and selection.device_column is None:
        _refuse_hidden_devices(sheet, time_columns, others)
    cases = named_case if case else [i for i in others if vocabulary.is_case(sheet.columns[i])]
    switches = [{"tj": i} | _case_of(sheet, i, cases, len(chosen)) for i in chosen]
    if len(switches) == 1:
        switches[0] |= {f: i for i in others if (f := vocabulary.channel(sheet.columns[i]))}
    return Layout(switches, devices)


def _device_columns(sheet: Sheet, selection: Selection) -> list[int]:
    if selection.device_column is not None:
        return [] if selection.device_column == "none" else [sheet.require(selection.device_column)]
    names = [plain(column.name) for column in sheet.columns]
    found = [i for i, name in enumerate(names) if name in vocabulary.DEVICE_NAMES]
    found = [i for i in found if _could_name_devices(names[i], sheet.filled_head(i))]
    above = [names.index(level) for level in ("site", "converter") if level in names]
    # In an export from InfluxDB, each row holds one field of the device.
    fields = [i for i, column in enumerate(sheet.columns) if column.name == "_field"]
    return above + found + fields


def _could_name_devices(heading: str, cells: list[str]) -> bool:
    """A column "switch" may also hold a temperature, or say whether the switch is on."""
    states = {"on", "off", "true", "false"} | ({"0", "1"} if heading == "switch" else set())
    is_state = bool(cells) and states.issuperset(cell.lower() for cell in cells)
    return not is_state and not any(map(_is_fraction, cells))


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and ("." in cell or "," in cell)


def _named(sheet: Sheet, patterns: Sequence[str], free: list[int]) -> list[int]:
    chosen: list[int] = []
    for pattern in patterns:
        matching = [i for i in free if fnmatchcase(sheet.columns[i].name.lower(), pattern.lower())]
        chosen += matching if matching and set("*?") & set(pattern) else [sheet.require(pattern)]
    if taken := [sheet.columns[i].name for i in chosen if i not in free]:
        raise sheet.remarks.error(f"{listed(taken)} is already in use as time, device or case")
    return list(dict.fromkeys(chosen))


def _recognised(sheet: Sheet, free: list[int]) -> list[int]:
    ranks = {i: vocabulary.evidence(sheet.columns[i]) for i in free}
    # A junction may be blank or faulty for a long time; anything else must show numbers.
    ranks = {i: rank for i, rank in ranks.items() if _could_hold_numbers(sheet, i, rank)}
    spelled = {i: plain(sheet.columns[i].name) for i in ranks}
    switches = {spelled[i] for i in ranks if ranks[i] is Evidence.SWITCH}
    for i in ranks:
        if ranks[i] is Evidence.UNKNOWN and "w" + spelled[i][1:] in switches:
            ranks[i] = Evidence.SWITCH  # beside W_IGBT, U_IGBT is a phase
    best = max(ranks.values(), default=Evidence.OTHER)
    if best is Evidence.OTHER:
        raise sheet.remarks.error(
            f"no column looks like a junction temperature. It has {sheet.names()}; "
            "name one with --column"
        )
    chosen = [i for i, rank in ranks.items() if rank is best]
    columns = [sheet.columns[i] for i in chosen]
    names = listed([column.name for column in columns])
    is_set = best is Evidence.TEMPERATURE and vocabulary.is_numbered_set(columns)
    if best < Evidence.SWITCH and len(chosen) > 1 and not is_set:
        raise sheet.remarks.error(
            f"any of {names} could be the junction temperature. Choose with --column NAME, "
            "once for each switch"
        )
    if best is Evidence.UNKNOWN:
        sheet.remarks.warn(
            f"nothing says that {names} is a temperature; it is merely the only column that "
            f"could be. Confirm it with --column {names}"
        )
    elif best is Evidence.TEMPERATURE or (best is Evidence.SWITCH and "modul" in names.lower()):
        sheet.remarks.note(
            "no column is named as a junction temperature. A sensor beside the chip swings less "
            "than the chip, so its damage is too low (--column chooses others)"
        )
    return chosen


def _could_hold_numbers(sheet: Sheet, index: int, rank: Evidence) -> bool:
    cells = sheet.filled_head(index)[:200]
    if rank is Evidence.JUNCTION or (rank is Evidence.SWITCH and not cells):
        return True
    return sum(map(is_number, cells)) * 2 >= max(len(cells), 1)


def _case_of(sheet: Sheet, tj: int, cases: list[int], switches: int) -> dict[str, int]:
    """The case column named after this switch, or else the one that all of them share."""
    subjects = {vocabulary.subject(sheet.columns[i]): i for i in cases}
    own = subjects.get(vocabulary.subject(sheet.columns[tj]))
    if own is None and len(cases) == 1 and (switches == 1 or len(next(iter(subjects))) != 1):
        own = cases[0]
    return {} if own is None else {"tc": own}


def _refuse_hidden_devices(sheet: Sheet, time_columns: list[int], others: list[int]) -> None:
    """Rows of several devices, read as one, would make a swing of every difference between them."""
    stamps = list(zip(*(sheet.head[i] for i in time_columns), strict=True))
    for index in others:
        column, cells = sheet.columns[index], sheet.head[index]
        names = set(cells)
        if column.unit or _STATE_WORDS & set(words(column.name)):
            continue
        if not 1 < len(names) <= len(cells) / 2 or any(map(_is_fraction, names)):
            continue
        is_text = not any(map(is_number, names))
        changes = sum(a != b for a, b in pairwise(cells))
        takes_turns = changes > len(cells) * 0.6 and "" not in names
        shares_stamps = len(set(stamps)) <= len(stamps) * 0.6
        tells_rows_apart = len(set(zip(stamps, cells, strict=False))) == len(cells)
        if (is_text and takes_turns) or (stamps and shares_stamps and tells_rows_apart):
            name = quoted(column.name)
            raise sheet.remarks.error(
                f"the rows seem to belong to several devices, named in {name}. Give "
                f"--device-column {name}, or --device-column none if they are all one"
            )
