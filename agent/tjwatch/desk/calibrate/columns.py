"""Which column of a table of lives holds what."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.logfiles import Table
from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import Flags

# Each role's usual spellings, as patterns over the lower-case letters and digits of a name.
_TJ = "(t|tj|tvj|junctiontemperature)"
SPELLINGS = {
    "swing": rf"((tj|temp|temperature)?swing|(d|delta){_TJ})",
    "tj_min": rf"({_TJ}min|min(imum)?{_TJ})",
    "tj_mean": rf"({_TJ}(m|mean|av|avg)|mean{_TJ})",
    "tj_max": rf"({_TJ}max|max(imum)?{_TJ})",
    "t_on": r"(ton|ontime|heatingtime|theat|theating)",
    "swing_duration": rf"(swingduration|t(d|delta){_TJ})",
    "cycles": r"(cycles|nf|ncycles|nfcycles|cyclestofailure|numberofcycles|eolcycles|neol)",
    "failed": r"(failed|failure|fail|status|event)",
    "survived": r"(survived|survivor|censored|suspended|runout)",
    "condition": r"(condition|testcondition|run|testrun|group)",
    "current": r"(current|loadcurrent|iload|il|ic)",
    "power": r"(power|pv|ploss|powerloss|losses)",
    "cooling_slope": r"coolingslope",
    "lifted_percent": r"(lifted|liftedoff|liftoff)(bonds|wires)?(percent|pct)?",
    "pull_force": r"(pullforce|adhesiveforce)",
}
# The units that a column may state. The table reader converts temperatures and times.
_UNITS = {
    "swing": ("K", "°C", "°F"),
    "cycles": (),
    "power": ("W",),
    "cooling_slope": (),
    "lifted_percent": ("%",),
    "pull_force": ("N",),
}
# A unit must stand apart from the name: dT_C is a swing in °C, but dTc is that of the case.
_UNIT_SUFFIX = re.compile(r"(?i)[\s_]+(in[\s_])?(deg_?)?(c|k|f|s|sec|ms|us|a|w|n)$")

_YES = {"1", "1.0", "1,0", "true", "yes", "y"}
_NO = {"0", "0.0", "0,0", "false", "no", "n"}
_FAILED = {"f", "failed", "fail", "failure", "eol"}
_SURVIVED = {"s", "survived", "survivor", "suspended", "censored", "runout", "not eol", "running"}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub("[δ∆]", "d", name.casefold()))


def _is_spelling(role: str, name: str) -> bool:
    stems = (name, _UNIT_SUFFIX.sub("", name))
    return any(re.fullmatch(SPELLINGS[role], _letters(stem)) for stem in stems)


class Columns:
    """A table's columns by role. `chosen` overrides the spellings, and "" leaves a role empty."""

    def __init__(
        self,
        table: Table,
        chosen: Mapping[str, str],
        constants: Mapping[str, float],
        roles: Iterable[str] = tuple(SPELLINGS),
    ) -> None:
        self.table, self._chosen, self._constants = table, chosen, constants
        self.names: dict[str, str] = {}
        for role in (*chosen, *constants):
            if role not in SPELLINGS:
                raise InputError(f"{role!r} is no role; choose from {', '.join(SPELLINGS)}")
        for role, name in chosen.items():
            if name:
                self.names[role] = table.find(name) or self._refuse(f"there is no column {name!r}")
        free = [name for name in table.columns if name not in self.names.values()]
        for role in roles:
            if role in chosen or role in constants:
                continue
            found = [name for name in free if _is_spelling(role, name)]
            exact = [name for name in found if _letters(name) == _letters(role)]
            if len(exact or found) > 1:
                raise InputError(
                    f"{role} could be {' or '.join(map(repr, found))}; choose with "
                    f"--column {role}=NAME"
                )
            if found:
                self.names[role] = (exact or found)[0]

    def __contains__(self, role: str) -> bool:
        return role in self.names or role in self._constants

    def _refuse(self, problem: str) -> str:
        raise InputError(f"{problem}; the table has {', '.join(map(repr, self.table.columns))}")

    def first_of(self, *roles: str) -> str:
        role = next((role for role in roles if role in self), None)
        remedy = f"Name it with --column {roles[0]}=NAME"
        if roles != ("cycles",):
            remedy += f", or give one value for all rows with --set {roles[0]}=VALUE"
        return role or self._refuse(f"no column for {' or '.join(roles)}. {remedy}")

    def numbers(self, role: str, lowest: float, highest: float, *, blanks: bool = False) -> Floats:
        """In °C, K and s. Values beyond the limits are refused, as most are in the wrong unit."""
        if role in self._constants:
            values = np.full(len(self.table), self._constants[role])
        else:
            values = self._converted(role, self.names[role])
        wrong = ~((values >= lowest) & (values <= highest)) & ~(np.isnan(values) & blanks)
        if wrong.any():
            row = int(np.argmax(wrong))
            found = "empty" if np.isnan(values[row]) else f"{values[row]:g}"
            place = "--set" if role in self._constants else f"line {self.table.lines[row]}"
            raise InputError(f"{place}: {role} is {found}; expected {lowest:g} to {highest:g}")
        return values

    def _converted(self, role: str, name: str) -> Floats:
        unit = self.table.unit(name)
        if role.startswith("tj_"):  # t_min is no time in minutes here
            return self.table.numbers(name) if unit == "min" else self.table.celsius(name)
        if role in ("t_on", "swing_duration"):
            if unit is None and (suffix := re.search(r"(?i)[\s_]([mu])s$", name)):
                return self.table.numbers(name) * (1e-3 if suffix[1] in "mM" else 1e-6)
            return self.table.durations(name)
        if role == "cycles" and _letters(name) == "nf" and unit == "°F":  # the f of N_f
            unit = None
        if unit and unit not in _UNITS.get(role, (unit,)):
            raise InputError(f"{name!r} is in {unit}, which does not fit {role}; convert it")
        return self.table.numbers(name) / (1.8 if unit == "°F" else 1)

    def failed(self) -> Flags:
        roles = [role for role in ("failed", "survived") if role in self.names]
        if not roles:
            return np.ones(len(self.table), dtype=bool)
        if len(roles) > 1:
            raise InputError("two columns mark the survivors; keep one with --column survived=")
        name = self.names[roles[0]]
        yes, no = (_YES, _NO) if roles == ["failed"] else (_NO, _YES)
        words = [text.strip().casefold() for text in self.table.texts(name)]
        for line, word in zip(self.table.lines, words, strict=True):
            if word not in yes | no | _FAILED | _SURVIVED:
                raise InputError(
                    f"line {line}: {name!r} is {word or 'empty'!r}; "
                    "write 1 or 0, or 'failed' or 'survived'"
                )
            if word in yes | no and _letters(name) == "status" and roles[0] not in self._chosen:
                raise InputError(
                    f"line {line}: a status of {word!r} could mean either; if 1 is a failure give "
                    f"--column failed={name}, otherwise --column survived={name}"
                )
        return np.array([word in yes | _FAILED for word in words])
