"""A column of measurements, converted to the monitor's unit."""

import re

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.names import plain
from tjwatch.desk.logfiles.cells.units import is_temperature, known_unit, to_base
from tjwatch.desk.logfiles.formats.sheet import Block, Sheet
from tjwatch.desk.logfiles.remarks import quoted
from tjwatch_models.arrays import Floats

_COLDEST, _HOTTEST = -60.0, 250.0
_HOTTEST_WITHOUT_UNIT = 200.0
_UNIT_NAMES = ("unit", "units", "einheit")
_SCALED = re.compile(r"(?i)(?<![a-z])(raw|adc|counts|digits|lsb|[x×*/] ?10+)(?![a-z\d])")
# Kelvin needs no search: its values cannot pass for °C.
_FAHRENHEIT = re.compile(r"(?i)(?:[°º]|deg(?:rees?)?)[ ._]?F\b|℉|fahrenheit|\bunits?\W+F\b")
# For other fields: the units that a heading may state, with their factors.
_FACTORS: dict[str, dict[str | None, float]] = {
    "ripple_k": {None: 1, "K": 1, "°C": 1, "°F": 1 / 1.8},
    "frequency_hz": {None: 1, "Hz": 1, "kHz": 1e3},
    "vce_on": {None: 1, "V": 1, "mV": 1e-3},
    "rth": {None: 1, "K/W": 1, "°C/W": 1, "mK/W": 1e-3, "K/kW": 1e-3},
}


class Quantity:
    """`field` is the frame field that it feeds. `forced_unit` overrides a temperature's unit."""

    def __init__(self, sheet: Sheet, index: int, field: str, forced_unit: str | None) -> None:
        self._sheet, self._index = sheet, index
        self.name, stated = sheet.columns[index].name, sheet.columns[index].unit
        if field in _FACTORS:
            if stated not in _FACTORS[field]:
                raise sheet.remarks.error(f"{quoted(self.name)} cannot be read in {stated}")
            self._factor, self._offset = _FACTORS[field][stated], 0.0
            self.unit = stated or "as written"
            return
        unit = forced_unit or stated or "°C"
        if not is_temperature(unit):
            raise sheet.remarks.error(
                f"{quoted(self.name)} is in {unit}, so it is not a temperature. Choose another "
                "with --column, or give its real unit with --unit"
            )
        self._factor, self._offset = to_base(unit)
        self.unit = unit if forced_unit or stated else "°C, assumed; --unit changes that"
        if not forced_unit:
            self._refuse_hidden_unit(stated)
            self._refuse_implausible(stated)

    def read(self, block: Block, rows: slice | NDArray[np.intp]) -> Floats:
        """NaN where the cell is blank or not a number; both are recorded."""
        values = self._sheet.numbers(self._index, block.cells[self._index])[rows]
        if not np.isfinite(values).all():
            for found, fault in ((np.isnan(values), "blank"), (np.isinf(values), "not a number")):
                if found.any():
                    reason = f"{fault} in {quoted(self.name)}"
                    line = block.lines[rows][found][0]
                    self._sheet.remarks.omit("cell", reason, line, found.sum())
            values = np.where(np.isinf(values), np.nan, values)
        return self._converted(values)

    def _converted(self, values: Floats) -> Floats:
        if (self._factor, self._offset) == (1, 0):
            return values
        # Rounded, so that 313.15 K is the same number as 40 °C.
        return np.asarray(np.round(values.clip(-1e30, 1e30) * self._factor + self._offset, 9))

    def _refuse_hidden_unit(self, stated: str | None) -> None:
        """Values may look like °C while a heading, title or column of units says otherwise."""
        sheet = self._sheet
        beside = [i for i, column in enumerate(sheet.columns) if plain(column.name) in _UNIT_NAMES]
        units = {known_unit(cell) for i in beside for cell in set(sheet.head[i])}
        foreign = sorted(unit for unit in units if unit and is_temperature(unit) and unit != "°C")
        foreign += ["°F, says a title row" for title in sheet.titles if _FAHRENHEIT.search(title)]
        if not stated and (foreign or _SCALED.search(self.name)):
            raise sheet.remarks.error(
                f"{quoted(self.name)} seems to be {f'in {foreign[0]}' if foreign else 'scaled'}. "
                "Give its unit with --unit, such as C, F or 0.1C"
            )

    def _refuse_implausible(self, stated: str | None) -> None:
        written = self._sheet.numbers(self._index, self._sheet.head[self._index])
        # Each value once, so that a sensor's fault code cannot outvote its readings.
        written = np.unique(written[np.isfinite(written)])
        celsius = self._converted(written)
        odd = (celsius < _COLDEST) | (celsius > (_HOTTEST if stated else _HOTTEST_WITHOUT_UNIT))
        just_above = (
            not stated and (odd & (celsius > 0) & (celsius < _HOTTEST)).sum() > odd.size / 4
        )
        if not just_above and (odd.sum() < 2 or odd.mean() <= 0.5):
            return
        low, high = written[0], written[-1]
        guesses = [
            f"--unit {flag} ({meaning})"
            for flag, meaning, fits in (
                ("K", "kelvin", low > 200 and high < 530),
                ("F", "Fahrenheit", low > -80 and high < 480),
                ("0.1C", "tenths of a degree", high < 2500 and not (written % 1).any()),
                ("0.01C", "hundredths", 2500 <= high < 25_000 and not (written % 1).any()),
                ("0.001C", "thousandths", 25_000 <= high < 250_000),
                ("C", "as they are", low > _COLDEST and high <= _HOTTEST),
            )
            if fits
        ]
        raise self._sheet.remarks.error(
            f"{quoted(self.name)} holds values from {low:g} to {high:g}, which are unlikely as "
            f"temperatures of a switch in {stated or '°C'}. Give "
            f"{' or '.join(guesses) or '--unit'}, or choose another column with --column"
        )
