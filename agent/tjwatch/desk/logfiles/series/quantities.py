"""A column of measurements, converted to the monitor's unit."""

import re

import numpy as np

from tjwatch.desk.logfiles.cells.names import plain
from tjwatch.desk.logfiles.cells.units import FACTORS, is_temperature, known_unit, to_base
from tjwatch.desk.logfiles.remarks import quoted
from tjwatch.desk.logfiles.roles.signals import UNIT_HEADINGS, Signal
from tjwatch_models.arrays import Floats

_COLDEST, _HOTTEST = -60.0, 250.0
_HOTTEST_WITHOUT_UNIT = 200.0
_SCALED = re.compile(r"(?i)(?<![a-z])(raw|adc|counts|digits|lsb|[x×*/] ?10+)(?![a-z\d])")
# Kelvin needs no search: its values cannot pass for °C.
_FAHRENHEIT = re.compile(r"(?i)(?:[°º]|deg(?:rees?)?)[ ._]?F\b|℉|fahrenheit|\bunits?\W+F\b")


class Quantity:
    """`key` is what it is used as. `forced_unit` overrides a temperature's unit."""

    def __init__(self, signal: Signal, key: str, forced_unit: str | None) -> None:
        self._signal, self._sheet = signal, (sheet := signal.sheet)
        self.name, stated = signal.name, signal.unit
        if key == "swing" and forced_unit:
            self._factor, self._offset, self.unit = to_base(forced_unit)[0], 0.0, forced_unit
            return
        if factors := FACTORS.get(key.split()[0]):
            if stated not in factors:
                raise sheet.remarks.error(f"{quoted(self.name)} cannot be read in {stated}")
            self._factor, self._offset = factors[stated], 0.0
            usual = next((unit for unit, factor in factors.items() if unit and factor == 1), None)
            self.unit = stated or (f"{usual}, assumed" if usual else "as written")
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

    def converted(self, values: Floats) -> Floats:
        if (self._factor, self._offset) == (1, 0):
            return values
        # Rounded, so that 313.15 K is the same number as 40 °C.
        return np.asarray(np.round(values.clip(-1e30, 1e30) * self._factor + self._offset, 9))

    def _refuse_hidden_unit(self, stated: str | None) -> None:
        """Values may look like °C while a heading, title or column of units says otherwise."""
        sheet = self._sheet
        beside = [i for i, each in enumerate(sheet.columns) if plain(each.name) in UNIT_HEADINGS]
        beside = [] if self._signal.label else beside  # each label has its own unit
        units = {known_unit(cell) for i in beside for cell in set(sheet.head[i])}
        foreign = sorted(unit for unit in units if unit and is_temperature(unit) and unit != "°C")
        foreign += ["°F, says a title row" for title in sheet.titles if _FAHRENHEIT.search(title)]
        if not stated and (foreign or _SCALED.search(self.name)):
            raise sheet.remarks.error(
                f"{quoted(self.name)} seems to be {f'in {foreign[0]}' if foreign else 'scaled'}. "
                "Give its unit with --unit, such as C, F or 0.1C"
            )

    def _refuse_implausible(self, stated: str | None) -> None:
        # Each value once, so that a sensor's fault code cannot outvote its readings.
        written = np.unique(self._signal.values)
        celsius = self.converted(written)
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
