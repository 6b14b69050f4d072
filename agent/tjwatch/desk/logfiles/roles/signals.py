"""The candidates for a role: a sheet's columns, or the names in a table with a row per reading."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from tjwatch.desk.logfiles.cells.lexicon import NONE, Tag, meaning
from tjwatch.desk.logfiles.cells.names import plain, visible, words
from tjwatch.desk.logfiles.cells.numbers import NumberReader, cell_unit, is_blank
from tjwatch.desk.logfiles.cells.units import SECONDS_PER, columns_from, is_temperature, stated_unit
from tjwatch.desk.logfiles.formats.sheet import HEAD_ROWS, Kind, Sheet, labels, texts
from tjwatch.desk.logfiles.remarks import Remarks, listed
from tjwatch_models.arrays import Floats

MOST_NAMES = 20_000
UNIT_HEADINGS = frozenset({"unit", "units", "einheit", "unite", "unita", "unitofmeasurement"})
# Beside a cycle's number, a duration needs no more than one of these words.
_PHASES_OF_A_CYCLE = {
    Tag.HEATING_TIME: r"\b(heat|heiz|puls|impuls|chauff|riscald|calent|on\b|ein\b)",
    Tag.COOLING_TIME: r"\b(cool|kuhl|abkuhl|paus|refroid|raffredd|enfri|off\b|aus\b)",
}
_UNIT_TAGS = {
    **dict.fromkeys(("A", "kA", "mA"), Tag.CURRENT),
    **dict.fromkeys(("V", "kV", "mV"), Tag.VOLTAGE),
    **dict.fromkeys(("W", "kW", "MW", "VA", "kVA"), Tag.POWER),
    **dict.fromkeys(("Hz", "kHz"), Tag.FREQUENCY),
    **dict.fromkeys(("m/s", "km/h", "mph", "kn"), Tag.SPEED),
    **dict.fromkeys(("W/m2", "kW/m2"), Tag.IRRADIANCE),
}


@dataclass(eq=False)
class Signal:
    sheet: Sheet
    index: int  # the column that holds its values
    name: str
    unit: str | None
    cells: list[str]  # the first of them
    label: str | None = None  # in a table with a row per reading, the name that its rows have
    tags: Tag = NONE

    def __post_init__(self) -> None:
        self.tags |= meaning(self.name).tags | _UNIT_TAGS.get(spelled(self.unit), NONE)
        # "Current (C)" is a phase.
        is_electrical = self.tags & (Tag.CURRENT | Tag.VOLTAGE)
        if is_temperature(self.unit) and not is_electrical:
            self.tags |= Tag.TEMPERATURE

    @property
    def subject(self) -> tuple[str, ...]:
        subject = meaning(self.name).subject
        ends_in_unit = self.unit and subject and stated_unit(subject[-1]) == self.unit
        return subject[:-1] if ends_in_unit else subject

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_blank(cell)]

    @cached_property
    def values(self) -> Floats:
        """The numbers among the first cells, in the signal's own unit."""
        mark = self.sheet.reader(self.index).mark or "."
        values = NumberReader(self.unit, mark, Remarks("")).read(self.filled)
        return np.compress(np.isfinite(values), values)

    @property
    def is_numeric(self) -> bool:
        return len(self.values) * 2 >= max(len(self.filled), 1)

    @property
    def counts_rows(self) -> bool:
        """Whether it is a whole number that changes with nearly every row, in one direction."""
        steps = np.diff(self.values)
        one_way = max(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
        return bool(steps.size and one_way >= 0.9 * steps.size and not (self.values % 1).any())


def spelled(unit: str | None) -> str:
    return (unit or "").replace("^", "").replace("²", "2")


def names_of(signals: Iterable[Signal], most: int = 12) -> str:
    return listed([signal.name for signal in signals], most)


def column_signals(sheet: Sheet) -> list[Signal]:
    return _in_context(
        [
            Signal(sheet, index, column.name, column.unit, sheet.head[index])
            for index, column in enumerate(sheet.columns)
        ]
    )


def labelled_signals(names: Signal, values: Signal) -> list[Signal]:
    """One signal for each name in a column. Exports sort by name, so the whole file is read."""
    sheet = values.sheet
    beside = [i for i, column in enumerate(sheet.columns) if plain(column.name) in UNIT_HEADINGS]
    wanted = dict.fromkeys([names.index, values.index, *beside[:1]], Kind.LABEL)
    heads: dict[str, list[str]] = {}
    units: dict[str, set[str]] = {}
    for block in sheet.blocks(wanted, Remarks("")):
        found, cells = labels(block.cells[names.index]), texts(block.cells[values.index])
        unit_cells = labels(block.cells[beside[0]]) if beside else None
        order = np.argsort(found.codes, kind="stable")
        ends = np.cumsum(np.bincount(found.codes, minlength=len(found.names)))
        for name, rows in zip(map(visible, found.names), np.split(order, ends), strict=False):
            if name and rows.size:
                head = heads.setdefault(name, [])
                head += [cells[row] for row in rows[: HEAD_ROWS - len(head)]]
                if unit_cells:
                    codes = np.unique(unit_cells.codes[rows]).tolist()
                    units.setdefault(name, set()).update(unit_cells.names[code] for code in codes)
        if len(heads) > MOST_NAMES:
            raise sheet.remarks.error(f"{names_of([names])} holds over {MOST_NAMES:,} names")
    shared = values.tags & Tag.TEMPERATURE
    signals = []
    for (name, head), column in zip(heads.items(), columns_from(list(heads)), strict=True):
        stated = _one_unit(units.get(name, set()), name, sheet.remarks)
        unit = stated or cell_unit(head[:50]) or column.unit or values.unit
        signals.append(Signal(sheet, values.index, name, unit, head, name, shared))
    return _in_context(signals)


def _one_unit(cells: set[str], name: str, remarks: Remarks) -> str | None:
    """None if some of the cells are no units: a column "unit" may also name machines."""
    units = {stated_unit(cell) for cell in cells if not is_blank(cell)}
    if len(units) > 1 and all(map(is_temperature, units)):
        raise remarks.error(
            f"{listed([name])} changes its unit ({listed(sorted(cells))}); split the file there"
        )
    return units.pop() if len(units) == 1 else None


def is_of_a_bench(signals: Iterable[Signal]) -> bool:
    return any(signal.tags & (Tag.CYCLE | Tag.HEATING_TIME) for signal in signals)


def _in_context(signals: list[Signal]) -> list[Signal]:
    """Settle the words whose meaning depends on the other headings."""
    spellings = {plain(signal.name) for signal in signals}
    is_solar = any(signal.tags & Tag.IRRADIANCE for signal in signals)
    has_cells = any(signal.tags & Tag.CELLS for signal in signals)
    is_bench = is_of_a_bench(signals)
    for signal in signals:
        if "w" + plain(signal.name)[1:] in spellings and signal.unit not in _UNIT_TAGS:
            signal.tags &= ~Tag.VOLTAGE  # beside W_IGBT, U_IGBT is a phase
        if re.fullmatch(r"[qs]\d+", short := plain(signal.name)) and "p" + short[1:] in spellings:
            signal.tags |= Tag.OTHER_QUANTITY  # beside P1, Q1 and S1 are powers
        if is_solar and Tag.MODULE in signal.tags:
            signal.tags |= Tag.SOLAR
        if has_cells and signal.tags & (Tag.STACK | Tag.POWER_STAGE) == Tag.STACK:
            signal.tags |= Tag.OTHER_PART
        if is_bench and not signal.tags & Tag.POSITION and "side" not in signal.subject:
            name = " ".join(words(signal.name))
            signal.tags |= Tag.SWING if re.fullmatch(r"d t(v? ?j)?( [kc])?", name) else NONE
            for tag, pattern in _PHASES_OF_A_CYCLE.items() if signal.unit in SECONDS_PER else ():
                signal.tags |= tag if re.search(pattern, name) else NONE
            signal.tags |= Tag.MINIMUM if Tag.LOW in signal.tags else NONE
            signal.tags |= Tag.MAXIMUM if Tag.HIGH in signal.tags else NONE
    return signals


def named(signals: Sequence[Signal], pattern: str) -> list[Signal]:
    """Those that a flag's value means: a name, a column's number, or a pattern such as T*."""
    if set("*?") & set(pattern):
        matching = [each for each in signals if fnmatchcase(each.name.lower(), pattern.lower())]
        if matching:
            return matching
    for spelling in (str, plain):
        if found := [s for s in signals if s.label and spelling(s.label) == spelling(pattern)]:
            return found[:1]
    sheet = signals[0].sheet
    if signals[0].label and sheet.find(pattern) is None and not pattern.isdecimal():
        raise sheet.remarks.error(f"it has no {listed([pattern])}, only {names_of(signals, 30)}")
    index = sheet.require(pattern)
    if found := [signal for signal in signals if signal.index == index]:
        return found
    name = listed([sheet.columns[index].name])
    raise sheet.remarks.error(f"{name} is already in use as time, device or case")
