"""Units in headings and cells, and conversion to seconds and °C."""

import re
import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

from tjwatch.desk.logfiles.cells.lexicon import Tag, meaning
from tjwatch.desk.logfiles.cells.names import TIME_WORDS, words
from tjwatch_models.units import ZERO_CELSIUS

SECONDS_PER = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
TEMPERATURE_UNITS = frozenset(
    fraction + scale for fraction in ("", "0.1", "0.01", "0.001") for scale in ("°C", "K", "°F")
)
_VOLTS: dict[str | None, float] = {None: 1, "V": 1, "mV": 1e-3, "kV": 1e3}
_HERTZ: dict[str | None, float] = {None: 1, "Hz": 1, "kHz": 1e3}
_KELVINS: dict[str | None, float] = {None: 1, "K": 1, "°C": 1, "°F": 1 / 1.8}
_SECONDS: dict[str | None, float] = {None: 1, **SECONDS_PER}  # type: ignore[dict-item]
FACTORS: dict[str, dict[str | None, float]] = {
    "ripple_k": _KELVINS,
    "swing": _KELVINS,
    "t_on": _SECONDS,
    "t_off": _SECONDS,
    "cycle": {None: 1},
    "vce_on": _VOLTS,
    "rth": {None: 1, "K/W": 1, "°C/W": 1, "mK/W": 1e-3, "K/kW": 1e-3},
    "i_rms": {None: 1, "A": 1, "mA": 1e-3, "kA": 1e3},
    "v_dc": _VOLTS,
    "v_ac": _VOLTS,
    "frequency_hz": _HERTZ,
    "switching_hz": _HERTZ,
    "modulation": {None: 1, "%": 0.01},
    "power_factor": {None: 1, "%": 0.01},
    "phases": {None: 1},
}
"""For what is no temperature: the units that a heading may state, and their factors."""

_SPELLINGS = {
    "°C": "c celsius centigrade cel oc",
    "K": "k kelvin",
    "°F": "f fahrenheit",
    "0.001°C": "mc millicelsius",
    "ns": "ns nsec nanos nanoseconds",
    "us": "us μs usec μsec micros microseconds mikrosekunden",
    "ms": "ms msec msecs millis millisec millisecond milliseconds millisekunden "
    "millisecondes millisecondi milisegundos milliseconden",
    "s": "s sec secs second seconds sek sekunden secondes secondi seg segundos seconden sekunder "
    "sekundy",
    "min": "min mins minute minutes minuten minuti minutos minuter minuty",
    "h": "h hr hrs hour hours std stunden heures horas uur uren timmar godz godziny",
    "d": "d day days tage jours giorni dias días dagen dni",
    "V": "volt volts vdc vac vrms",
    "A": "amp amps ampere amperes arms",
    "Ω": "ohm ohms",
    "kΩ": "kohm kohms",
    "m/s": "mps",
    "km/h": "kmh kph",
}
_KNOWN = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
_OTHERS = "A mA kA V mV kV W kW MW VA kVA Wh kWh Hz kHz rpm Nm N Pa hPa bar Ω mΩ kΩ % m mm μm mph"
_KNOWN |= {unit.lower(): unit for unit in _OTHERS.split()}
_TELLING_SUFFIXES = ("m/s", "km/h", "mph", "kHz", "kV")

# The degree sign, spelled out or mangled by a wrong code page.
_DEGREES = re.compile(r"(?:deg(?:rees?)?|grad|[^\x00-\x7f]{1,3}|\?|\*)[ ._]*(?=[ckf])")
_FRACTION = re.compile(r"(?:x ?)?(0[.,]0{0,2}1|1/10{1,3}) ?(.+)")
_MULTIPLE = re.compile(r"(?:[(\[]|\bx) ?[\d.,/]+ ?[a-zµ]+[)\]]?$")  # Time (10 ms) is not in ms
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*(?:in )?([^()\[\]{}]+?)\s*[)\]}]")
_BEFORE_REMARK = re.compile(r"(.+?)[\s,]*([°º][CF])\s*[(\[].*")  # Temp, °F (serial number)
_TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|\s*(?=[°º℃℉]|deg(?:rees?)? ))(.+)")


@dataclass(frozen=True)
class Column:
    name: str
    heading: str  # as written, with its unit
    unit: str | None
    group: Hashable = None  # where a format tells which columns were sampled together


@lru_cache(maxsize=1024)
def known_unit(text: str) -> str | None:
    """The usual spelling of a unit, or None if the text is not one."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    text = text.strip().rstrip(".").replace("°С", "°C")  # the first is a Cyrillic letter
    if text in _KNOWN.values():
        return text
    text = text.lower()
    if fraction := _FRACTION.fullmatch(text):
        factor, unit = fraction[1].replace(",", "."), known_unit(fraction[2])
        factor = f"{1 / int(factor[2:]):g}" if "/" in factor else factor
        return factor + unit if unit in ("°C", "K", "°F") else None
    return _KNOWN.get(_DEGREES.sub("", text, count=1))


def stated_unit(text: str) -> str | None:
    """As `known_unit`, but a compound such as W/m² or a pattern such as mm:ss also counts."""
    text = text.strip().strip("()[]{}").strip()
    compound = re.fullmatch(r"(?i)[^\d\s]{1,4}/[^\W\d]{1,3}\S{0,2}|[dmyhstj/.:\- ]{5,}", text)
    return known_unit(text) or (text if compound and text.lower() != "n/a" else None)


def is_temperature(unit: str | None) -> bool:
    return unit in TEMPERATURE_UNITS


def to_base(unit: str) -> tuple[float, float]:
    """(factor, offset) that turn a time into seconds, or a temperature into °C."""
    if unit in SECONDS_PER:
        return SECONDS_PER[unit], 0.0
    scale = unit.lstrip("0.1")
    factor = float(unit.removesuffix(scale) or 1)
    if scale == "°F":
        return factor / 1.8, -32 / 1.8
    return factor, -ZERO_CELSIUS if scale == "K" else 0.0


def columns_from(headings: list[str], units: list[str | None] | None = None) -> list[Column]:
    """Give each heading a unit and a name of its own. `units` come from a row of units."""
    headings = [" ".join(heading.split()) for heading in headings]
    parts = [_split(heading) for heading in headings]
    # In Tj_A, Tj_B, Tj_C the letters are phases, as the B shows.
    lettered = {stem for stem, tail in map(_last_letter, headings) if tail and not known_unit(tail)}
    parts = [
        (heading, None) if _last_letter(heading)[0] in lettered else part
        for heading, part in zip(headings, parts, strict=True)
    ]
    names = [name for name, _ in parts]
    columns: dict[str, Column] = {}
    for index, (heading, (name, unit)) in enumerate(zip(headings, parts, strict=True)):
        name = (name if names.count(name) == 1 else heading) or f"column {index + 1}"
        while name in columns:
            name = f"{name} ({index + 1})"
        columns[name] = Column(name, heading, (units[index] if units else None) or unit)
    return list(columns.values())


def _last_letter(heading: str) -> tuple[tuple[str, ...] | None, str]:
    parts = words(heading)
    if len(parts) > 1 and len(parts[-1]) == 1 and parts[-1].isalpha() and heading.isascii():
        return tuple(parts[:-1]), parts[-1]
    return None, ""


def _split(heading: str) -> tuple[str, str | None]:
    if (match := _BRACKETED.fullmatch(heading)) and (unit := stated_unit(match[2])):
        return (heading, None) if _is_statistic(match[1], match[2]) else (match[1] or heading, unit)
    for inner in re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading):
        if is_temperature(unit := known_unit(inner)):
            return heading, unit
    for pattern in (_TRAILING, _BEFORE_REMARK):
        if (match := pattern.fullmatch(heading)) and (unit := known_unit(match[2])):
            return (
                (heading, None) if _is_statistic(*match.groups()) else (match[1].rstrip("_"), unit)
            )
    return heading, _suffix_unit(heading)


def _is_statistic(name: str, unit: str) -> bool:
    """In "Tj (min)" it is a minimum, and in "Time (min)" it is minutes."""
    tags = meaning(name).tags
    is_hot = tags & (Tag.TEMPERATURE | Tag.JUNCTION | Tag.CHIP) and not tags & Tag.TIME
    return bool(is_hot) and name != "t" and unit.lower().strip(". ") in ("min", "std")


def _suffix_unit(heading: str) -> str | None:
    """The unit in a name such as t_ms. Short suffixes mean many things, so few are believed."""
    *stem, last = words(heading) or [""]
    if _MULTIPLE.search(heading):
        return None
    unit = known_unit(last)
    if unit in ("min", "h", "d", "s", "us", "ns") and len(last) <= 3 and last != "sec":
        timed = stem[:1] == ["t"] or (TIME_WORDS | {"duration", "period", "ton"}) & set(stem)
        is_minimum = unit == "min" and stem[:1] == ["t"] and heading != "t_min"
        return unit if timed and not is_minimum else None
    if is_temperature(unit) and stem != ["n"]:  # N_f is a life
        if len(last) > 1 or not heading.isascii():
            return unit
        # The C of "Current C", "Phase C" and "C.C." is no unit.
        tags = meaning(" ".join(stem)).tags
        is_other = tags & (Tag.CURRENT | Tag.VOLTAGE | Tag.AC) or stem[-1:] == [last]
        return unit if stem and not is_other else None
    return unit if unit in SECONDS_PER or unit in _TELLING_SUFFIXES else None
