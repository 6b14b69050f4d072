"""What the name of a key or a metric says about its value."""

import re

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|[\W_]+")

_CURRENT = r"current|amps?|amperes?|strom|i|irms|iac|iout|ia|iu"
_VOLTAGE = r"volt\w*|spannung|v|u|[vu](?:dc|ac|rms|bus|out)"
_TEMPERATURE = r"t|temp\w*|tmp|deg\w*|celsius"
_DC = r"[iuv]?dc|[iuv]?bus|link|pv|batt\w*|string"
_MEANINGS = (
    # The first that fits decides. A name must have a word of each of its patterns.
    ("dt", ["dt|interval|period"]),
    ("boot", ["boot|bootid|boots"]),
    ("vce_on", ["vce|vceon|vcesat"]),
    ("rth", ["rth"]),
    ("ripple_k", ["ripple"]),
    ("switching_hz", ["fsw|pwm|switching|carrier"]),
    ("frequency_hz", [r"freq\w*|hz|fout"]),
    ("power_factor", ["pf|cos|cosphi|factor"]),
    ("modulation", ["modulation"]),
    ("tj", [r"tv?j\w*|t?junc\w*|sperrschicht\w*"]),
    ("t_ambient", [r"t?amb|ambient\w*|t?coolant|water|inlet|air|outdoor"]),
    ("tc", ["tc|t?case|baseplate"]),
    ("t_ntc", ["t?ntc"]),
    ("t_sink", ["t?sink|heatsink|snk|radiator"]),
    (None, ["cabinet|cab|cpu|board|pcb|motor|room", _TEMPERATURE]),
    (None, [_CURRENT, _DC]),
    ("i_rms", [_CURRENT]),
    ("tj", [r"t?igbt\w*|t?diode\w*|mosfet\w*|fet|sic|t?chip\w*|die", _TEMPERATURE]),
    ("temperature", [_TEMPERATURE]),
    ("v_dc", [_VOLTAGE, _DC]),
    ("v_ac", [r"volt\w*|[vu](?:ac|rms|out)|ac", _VOLTAGE]),
    (None, ["power|energy|loss"]),
    ("tj", [r"t?igbt\w*|t?diode\w*|mosfet\w*|t?chip\w*"]),
)
_NO_READING = re.compile(r"limit|setpoint|threshold|status|state|count|quality|alarm|uptime|seq")
TIME_KEY = re.compile(r"t0?|ts|time|(?:time|date)_?(?:stamp|time)\w*|date|epoch\w*|ts_\w+|time_\w+")
CONVERTER_KEY = re.compile(r"(?:serial|sn|device|inverter|converter|drive|unit)_?(?:id|no|number)?")
NAME_KEY = re.compile(r"id|name|key|tag|label|(?:switch|sensor|channel|ch)_?(?:id|name)?")
VALUE_KEY = re.compile(r"v|val|values?|reading|data")
STATUS_KEY = re.compile(r"status|quality|q|valid|ok")


def words(name: str) -> list[str]:
    return [word.lower() for word in _WORD_BREAK.split(name) if word]


def meaning(name: str) -> str | None:
    """A key of `[[sources]]`, or `temperature` for one whose place is not told."""
    own = words(name)
    if own and _NO_READING.fullmatch(own[-1]):
        return None
    for key, patterns in _MEANINGS:
        if all(any(re.fullmatch(pattern, word) for word in own) for pattern in patterns):
            return key
    return None
