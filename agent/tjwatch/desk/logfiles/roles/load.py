"""Which signals are a converter's load, from which the monitor estimates Tj."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tjwatch.desk.logfiles.cells.lexicon import NONE, Tag
from tjwatch.desk.logfiles.cells.names import plain, words
from tjwatch.desk.logfiles.cells.units import FACTORS, TEMPERATURE_UNITS
from tjwatch.desk.logfiles.roles.scoring import Role
from tjwatch.desk.logfiles.roles.signals import Signal, named, names_of
from tjwatch.desk.logfiles.roles.temperatures import NOT_A_READING, Switch, T

OWN_NAME = 20  # the points of a column that is named as the key
PHASES = ("i_rms", "i_rms 2", "i_rms 3")
_NOT_THE_VALUE = Tag.NOT_MEASURED | Tag.MINIMUM | Tag.MAXIMUM | Tag.DEVIATION | Tag.SWING
_NOT_THE_BRIDGE = Tag.OTHER_PART | Tag.OTHER_QUANTITY | Tag.CHIP
_PHASE_LETTERS = (set("abc"), set("uvw"), set("rst"), set("123"))


def _electrical(key: str, title: str, points: dict[Tag, float], unlike: Tag = NONE) -> Role:
    against = {_NOT_THE_VALUE | _NOT_THE_BRIDGE | unlike: NONE}
    units = [unit for unit in FACTORS[key] if unit]
    return Role(title, points, {plain(key): OWN_NAME}, against, units)


def _thermal(title: str, points: dict[Tag, float], keys: dict[str, float], unlike: Tag) -> Role:
    against = {
        **NOT_A_READING,
        _NOT_THE_VALUE | Tag.OTHER_PART | unlike: NONE,
        Tag.MACHINE | Tag.SOLAR: Tag.CONVERTER | Tag.CHIP | Tag.HEAT_SINK,
    }
    return Role(title, points, keys, against, TEMPERATURE_UNITS)


CURRENT = _electrical(
    "i_rms",
    "phase current",
    {Tag.CURRENT | Tag.RMS: 12, Tag.CURRENT | Tag.AC: 10, Tag.CURRENT: 8},
    Tag.DC | Tag.SOLAR | T,
)
SENSOR = _thermal(
    "temperature from which Tj is estimated",
    {
        Tag.CASE: 14,
        Tag.NTC: 12,
        Tag.HEAT_SINK: 10,
        Tag.CHIP | T: 8,
        Tag.POWER_STAGE | T: 8,
        Tag.MODULE | T: 6,
        Tag.STACK | T: 6,
        Tag.CONVERTER | T: 5,
        Tag.CABINET | T: 3,
        T: 2,
    },
    {"tc": OWN_NAME + 4, "tntc": OWN_NAME + 2, "tsink": OWN_NAME},
    Tag.JUNCTION,
)
SENSOR = replace(SENSOR, against={**SENSOR.against, Tag.AMBIENT: Tag.HEAT_SINK})
_SENSOR_KEYS = {
    "tc": Tag.CASE,
    "t_sink": Tag.HEAT_SINK,
    "t_ntc": Tag.NTC | Tag.CHIP | Tag.POWER_STAGE | Tag.STACK | Tag.MODULE,
    "t_cabinet": Tag.CABINET | Tag.CONVERTER | T,
}
_OTHERS = {
    "v_dc": _electrical("v_dc", "DC-link voltage", {Tag.VOLTAGE | Tag.DC: 10}, Tag.SOLAR),
    "frequency_hz": _electrical(
        "frequency_hz",
        "output frequency",
        {Tag.FREQUENCY | Tag.AC: 10, Tag.FREQUENCY: 8},
        Tag.SWITCHING,
    ),
    "switching_hz": _electrical(
        "switching_hz", "switching frequency", {Tag.FREQUENCY | Tag.SWITCHING: 10}
    ),
    "modulation": _electrical("modulation", "modulation index", {Tag.MODULATION: 10}),
    # Other headings do not tell a line voltage from a phase voltage.
    "v_ac": _electrical("v_ac", "line voltage", {}),
    "power_factor": _electrical("power_factor", "power factor", {Tag.POWER_FACTOR: 10}),
    "t_ambient": _thermal("ambient temperature", {}, {"tambient": OWN_NAME}, NONE),
}
KEYS = ("i_rms", *_SENSOR_KEYS, *_OTHERS, "phases")


def is_named_as_load(signals: Sequence[Signal]) -> bool:
    """Whether a current and a temperature have the names of a load message's keys."""
    return all(any(role.score(s) >= OWN_NAME for s in signals) for role in (CURRENT, SENSOR))


def load_switch(signals: Sequence[Signal], given: Mapping[str, str]) -> Switch | None:
    """None if the log has no current. `given` holds a column or a number for some keys."""
    constants = {key: value for key, text in given.items() if (value := _number(text)) is not None}
    chosen = {key: named(signals, text) for key, text in given.items() if key not in constants}
    currents = chosen.pop("i_rms", None) or _phases(CURRENT.contenders(signals))
    if not currents:
        return None
    remarks = currents[0].sheet.remarks
    if len(currents) > len(PHASES) or any(len(found) > 1 for found in chosen.values()):
        raise remarks.error("--load takes one column for each key, or up to three for i_rms")
    found = dict(zip(PHASES, currents, strict=False)) | {key: s for key, (s,) in chosen.items()}
    if not given.keys() & _SENSOR_KEYS.keys():
        found |= _sensor(signals, currents)
    for key, role in _OTHERS.items():
        is_settled = key in given or (key in ("v_ac", "modulation") and _has_voltage(given))
        free = [signal for signal in signals if signal not in found.values()]
        if not is_settled and (signal := role.one(free, f"--load {key}=NAME")):
            found[key] = signal
    return Switch("switch", found, "load", constants)


def _has_voltage(given: Mapping[str, str]) -> bool:
    return "v_ac" in given or "modulation" in given


def _sensor(signals: Sequence[Signal], currents: list[Signal]) -> dict[str, Signal]:
    remarks, flag = currents[0].sheet.remarks, "--load t_sink=NAME (or t_ntc, or tc)"
    sensor = SENSOR.one(signals, flag)
    if sensor is None:
        raise remarks.error(
            f"it has a current, {names_of(currents)}, but no temperature from which to estimate "
            f"Tj. Name one with {flag}, or give a constant such as --load t_sink=60"
        )
    key = next(key for key, tags in _SENSOR_KEYS.items() if sensor.tags & tags)
    if not sensor.tags & (Tag.CASE | Tag.NTC | Tag.HEAT_SINK):
        remarks.warn(
            f"{names_of([sensor])} was taken as {key}, and Tj was estimated above it. If the "
            f"sensor sits elsewhere, give {flag}; if it is Tj, give --column"
        )
    return {key: sensor}


def _phases(currents: list[Signal]) -> list[Signal]:
    """Several currents must be the phases of one bridge."""
    if len(currents) < 2:
        return currents
    spellings = [words(signal.name) for signal in currents]
    shared = set.intersection(*map(set, spellings))
    marks = {"".join(w for w in each if w not in shared).removeprefix("i") for each in spellings}
    is_numbered = marks <= set("123") and not shared & {"l", "i", "il", "ph", "phase", "fase"}
    is_set = len(marks) == len(currents) and any(marks <= each for each in _PHASE_LETTERS)
    if is_numbered or not is_set:
        raise CURRENT.tie(currents, "--load i_rms=NAME")
    return currents


def _number(text: str) -> float | None:
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None
