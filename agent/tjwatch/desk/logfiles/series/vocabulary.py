"""What a column's name says about its content."""

import re
from enum import IntEnum

from tjwatch.desk.logfiles.cells.names import TIME_WORDS, words
from tjwatch.desk.logfiles.cells.units import Column, is_temperature


class Evidence(IntEnum):
    """How sure it is that a column is a junction temperature."""

    OTHER = 0  # it is named as something else
    UNKNOWN = 1
    TEMPERATURE = 2
    SWITCH = 3
    JUNCTION = 4


def _any_of(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(alternatives.split())})\b")


_JUNCTION = _any_of(r"t\s?v?j t?junc\w* sperrschicht\w* jonction tj\w+")
_SWITCH = _any_of(r"t?igbt\w* t?diode\w* fwd mosfet fet sic gan t?chip\w* die switch t?modul\w*")
_SWITCH_NAME = re.compile(r"[tdqs] \d\d?|[abcuvw] (?:hi|lo|high|low|hs|ls|top|bot|upper|lower)\b.*")
_TEMPERATURE = _any_of(r"temp temperatur\w* tmp ntc")
_CASE = _any_of(r"tc t?case baseplate base\splate gehause\w*")
_ELSEWHERE = _any_of(
    r"t?amb ambient\w* ta air room outside outdoor cabinet umgebung\w* t?cool\w* water oil inlet "
    r"outlet kuhl\w* t?sink heatsink th board pcb cpu motor stator winding battery"
)
_OTHER_QUANTITY = _any_of(
    r"current strom amps volt\w* spannung vce vdc udc power leistung loss\w* energy speed rpm "
    r"torque freq\w* pressure humidity irradiance ripple rth swing delta dt limit setpoint "
    r"threshold status state flag flags valid quality error fault alarm count counter cycles? "
    r"index idx sample row record id nr no n unnamed table validity"
)
_CHANNEL_NAMES = {
    "ripple_k": {"ripple k", "ripple"},
    "frequency_hz": {"frequency hz"},
    "vce_on": {"vce on"},
    "rth": {"rth"},
}
DEVICE_NAMES = frozenset(
    {"device", "deviceid", "devicename", "switch", "sensor", "sensorid", "channel", "gerat"}
    | {"entityid", "tagname", "varname"}
)


def evidence(column: Column) -> Evidence:
    name = " ".join(words(column.name))
    in_degrees = is_temperature(column.unit)
    if (column.unit and not in_degrees) or _OTHER_QUANTITY.search(name):
        return Evidence.OTHER
    if _JUNCTION.search(name):
        return Evidence.JUNCTION
    if _CASE.search(name) or _ELSEWHERE.search(name) or TIME_WORDS & set(name.split()):
        return Evidence.OTHER
    says_temperature = in_degrees or _TEMPERATURE.search(name)
    if _SWITCH_NAME.fullmatch(name):
        return Evidence.SWITCH
    if _SWITCH.search(name):
        # I_IGBT and P_diode are electrical. U_IGBT is a voltage, or else a phase.
        first = "" if says_temperature else name.split()[0]
        by_letter = {
            "i": Evidence.OTHER,
            "p": Evidence.OTHER,
            "u": Evidence.UNKNOWN,
            "v": Evidence.UNKNOWN,
        }
        return by_letter.get(first, Evidence.SWITCH)
    return Evidence.TEMPERATURE if says_temperature else Evidence.UNKNOWN


def is_case(column: Column) -> bool:
    name = " ".join(words(column.name))
    if _JUNCTION.search(name) or _OTHER_QUANTITY.search(name) or re.match(r"tc \d", name):
        return False  # TC1 is a thermocouple
    return bool(_CASE.search(name)) and (column.unit is None or is_temperature(column.unit))


def subject(column: Column) -> str:
    """What a temperature belongs to: `a 1` for both Tj_A1 and Tcase_A1."""
    name = " ".join(words(column.name))
    for pattern in (_JUNCTION, _CASE, _TEMPERATURE):
        name = pattern.sub("", name)
    return " ".join(word for word in name.split() if word != "t")


def channel(column: Column) -> str | None:
    """The optional field of a frame that the column is named after."""
    name = " ".join(words(column.name))
    return next((field for field, names in _CHANNEL_NAMES.items() if name in names), None)


def is_numbered_set(columns: list[Column]) -> bool:
    """Whether the names differ only in a small number or a letter, as Temp1 and Temp2 do."""
    stems = {
        tuple(w for w in words(column.name) if len(w) > 1 and not (w.isdecimal() and int(w) < 25))
        for column in columns
    }
    return len(stems) == 1
