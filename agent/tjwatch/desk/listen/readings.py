"""Guesses which of a message's numbers are Tj or a load, and in which unit."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from tjwatch.common.names import name_fault
from tjwatch.config.sources import LOAD_READINGS, SENSOR_KEYS, TJ_READINGS
from tjwatch.desk.listen.vocabulary import meaning, words
from tjwatch.inputs.mqtt.parsing import number_from_text
from tjwatch.inputs.mqtt.paths import list_names
from tjwatch.inputs.mqtt.payloads import NUMBERS
from tjwatch.inputs.mqtt.templates import Template

MOST_VALUES = 2000
"""Of one message, how many are looked at."""
_PIECES = re.compile(r"[^\W_]+|.", re.DOTALL)
_HIGHEST_C, _LOWEST_K, _HIGHEST_K = 250.0, 233.0, 473.0
_HIGHEST_RATED_C = 175.0
"""Whole numbers above this are more likely tenths of a degree."""
_SCALE_IN_NAME = re.compile(r"x_?(10{1,3})(?!\d)", re.IGNORECASE)

Numbers = dict[str, list[float]]
"""By path or metric name."""


@dataclass
class Guess:
    """Keys of a `[[sources]]` entry, and what the user must check."""

    keys: dict[str, Any] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def is_load(self) -> bool:
        return "i_rms" in self.keys

    def device(self, converter: str, parts: list[str]) -> str:
        """`converter` is `site/converter`. `parts` are what else is known of the switch's name."""
        if self.is_load:
            return converter
        tj = self.keys.get("tj", "")
        if "{switch}" in tj:
            placeholder = "{part}" if "{switch}" in parts else "{switch}"
            self.keys["tj"], parts = tj.replace("{switch}", placeholder), [*parts, placeholder]
        return f"{converter}/{'-'.join(parts) or usable_name(re.split(r'[./]', tj)[-1] or 'tj')}"


def usable_name(text: str) -> str:
    return "unnamed" if name_fault(text) or "{" in text else text


def numbers_in(values: Mapping[str, Any]) -> Numbers:
    """Those that are a number or an array of numbers, also as text."""
    numbers: Numbers = {}
    for place, value in values.items():
        some = map(number_from_text, value[:MOST_VALUES] if isinstance(value, list) else [value])
        if found := [float(each) for each in some if type(each) in NUMBERS]:
            numbers[place] = found
    return numbers


def guess_readings(numbers: Numbers, guess: Guess, *, hint: str) -> None:
    """`hint` is a name that applies to all the numbers, such as the topic's last level."""
    places: dict[str | None, list[str]] = defaultdict(list)
    for place in numbers:
        places[meaning(place) or (meaning(hint) if len(numbers) == 1 else None)].append(place)
    sensor = next((key for key in (*SENSOR_KEYS, "temperature") if places[key]), None)
    if not places["tj"] and places["i_rms"] and sensor:
        if sensor == "temperature":
            places["t_sink"] = places[sensor]
            guess.doubts.append("If that temperature is not the heat sink's, use tc or t_ntc.")
        guess.keys |= {key: places[key][0] for key in LOAD_READINGS if places[key]}
        guess.doubts.append(
            "This is a load, so it also needs a [[converters]] entry. i_rms must be the RMS "
            "amperes in one phase; scales = {i_rms = 0.1} converts."
        )
        temperatures = places[sensor][:1]
    else:
        temperatures = places["tj"] or places["temperature"] or places[sensor] or places[None]
        if not temperatures:
            return
        if not places["tj"]:
            guess.doubts.append("Nothing is named as a junction temperature. Is tj really one?")
        guess.keys["tj"] = _common_place(temperatures, numbers)
        if guess.keys["tj"] in temperatures and len(temperatures) > 1:
            guess.doubts.append(f"These need an entry each: {list_names(temperatures[1:])}.")
            temperatures = temperatures[:1]
        others = (key for key in TJ_READINGS[1:] if key != "frequency_hz" or places["ripple_k"])
        for key in others:
            if len(places[key]) == 1 and places[key] != temperatures:
                guess.keys[key] = places[key][0]
    values = [value for place in temperatures for value in numbers[place] if math.isfinite(value)]
    if values:
        _guess_unit(values, temperatures[0] or hint, guess)


def _common_place(places: list[str], numbers: Numbers) -> str:
    """One place with `{switch}` that takes all of `places` and nothing else, or else the first."""
    if len(places) == 1:
        return places[0]
    pieces = [_PIECES.findall(place) for place in places]
    start = "".join(_common_start(pieces))
    rests = [_PIECES.findall(place[len(start) :])[::-1] for place in places]
    end = "".join(_common_start(rests)[::-1])
    # The whole key is best, unless it also says "temperature". T1 and T2 share only a letter.
    parent = places[0][: places[0].rfind(".") + 1]
    whole = [] if meaning(places[0][len(parent) :]) else [(parent, "")]
    letters = "".join(_common_start(places)).rstrip("0123456789")
    for prefix, suffix in (*whole, (start, end), (letters, end)):
        template = Template(f"{prefix}{{switch}}{suffix}")
        found = {place: template.match(place, {}) for place in numbers}
        taken = [place for place, names in found.items() if names and "." not in names["switch"]]
        if taken == places and (prefix or suffix):
            return template.text
    return "{switch}" if places == list(numbers) and "." not in "".join(places) else places[0]


def _common_start(sequences: Sequence[Sequence[str]]) -> list[str]:
    columns = takewhile(lambda column: len(set(column)) == 1, zip(*sequences, strict=False))
    return [column[0] for column in columns]


def _guess_unit(values: list[float], name: str, guess: Guess) -> None:
    keys: dict[str, Any] = {}
    is_whole = all(value.is_integer() for value in values)
    if is_whole and any(2**16 - 2**13 <= value < 2**16 for value in values) and max(values) < 2**16:
        keys["signed_bits"] = 16
        values = [value - 2**16 if value >= 2**15 else value for value in values]
    largest, unit = max(map(abs, values)), (words(name) or [""])[-1]
    if in_name := _SCALE_IN_NAME.search(name):
        keys["scale"] = 1 / int(in_name[1])
    elif unit in ("f", "degf", "fahrenheit"):
        keys["unit"] = "F"
    elif min(values) >= _LOWEST_K and largest <= _HIGHEST_K and (not is_whole or unit == "k"):
        keys["unit"] = "K"
    elif largest > (_HIGHEST_RATED_C if is_whole else _HIGHEST_C) or min(values) < -60:
        keys["scale"] = next((s for s in (0.1, 0.01) if largest * s <= _HIGHEST_C), 0.001)
    if keys:
        verb = "is a guess" if len(keys) == 1 else "are guesses"
        guess.doubts.append(f"{' and '.join(keys)} {verb}: compare with the converter's display.")
    guess.keys |= keys
