"""Guesses where a JSON message keeps its records, names and times."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from typing import Any

from tjwatch.desk.listen import vocabulary
from tjwatch.desk.listen.readings import (
    MOST_VALUES,
    Guess,
    Numbers,
    guess_readings,
    numbers_in,
    usable_name,
)
from tjwatch.desk.listen.vocabulary import meaning
from tjwatch.inputs.mqtt.parsing import number_from_text
from tjwatch.inputs.mqtt.paths import list_names
from tjwatch.inputs.mqtt.payloads import NUMBERS

_SITE = "plant-1"
_DEEPEST, _MOST_RECORDS, _MOST_SWITCHES = 8, 100, 64
_YEAR_2000 = 946_684_800
_NUMBERED = re.compile(r"(?!v\d+$).*\d", re.IGNORECASE)
_FILLER_LEVELS = ("data", "telemetry", "status", "state", "json", "sensor", "temp", "tj", "up")
_GOOD_STATUS = ("ok", "good", "valid", "true", "192")

Leaves = dict[str, Any]
"""By path, each value that is not an object."""


def guess_json(topic: str, document: Any) -> Guess:
    each, records, shared = _records(document)
    leaves = records[0] | shared
    time = next((path for path, value in leaves.items() if _is_time(path, value)), None)
    dt = next((path for path in numbers_in(leaves) if meaning(path) == "dt"), None)
    boot = next((path for path in leaves if meaning(path) == "boot"), None)
    converter = _path_named(vocabulary.CONVERTER_KEY, leaves)
    label = None if each is None else _path_named(vocabulary.NAME_KEY, records[0])
    where = _good_status(records[0])
    guess = Guess()
    if label is not None and (wanted := _temperature_labels(records, label, guess)):
        where[label] = wanted
        records = [record for record in records if record.get(label) in wanted]

    numbers = _numbers(records, but={time, converter, label, *where}, are_listed=each is not None)
    if dt is None and not (time and isinstance(leaves[time], list)):
        numbers = _arrays_as_switches(numbers, records[0], guess)
    guess_readings(numbers, guess, hint=str(records[0].get(label or "$", topic.split("/")[-1])))
    if time is None:
        guess.doubts.append("No timestamp was found, so samples are dated on arrival.")
    main = guess.keys.get("i_rms" if guess.is_load else "tj", "$")
    dt = dt if isinstance(records[0].get(main), list) else None

    # A record with a load stands for a converter, and one with Tj for a switch.
    if guess.is_load and label is not None:
        converter, label = label, None
    names = {name: path for name, path in (("converter", converter), ("switch", label)) if path}
    pattern, prefix, levels = (topic, f"{_SITE}/{{converter}}", []) if converter else _split(topic)
    device = guess.device(prefix, [*levels, "{switch}"] if label else levels)
    keys = {"topic": pattern, "each": each, "names": names or None, "where": where or None}
    keys |= {"device": device, **guess.keys, "time": time, "dt": dt, "boot": boot}
    guess.keys = {key: value for key, value in keys.items() if value is not None}
    return guess


def _records(document: Any) -> tuple[str | None, list[Leaves], Leaves]:
    """The path of a list of records if there is one, the records, and what lies outside them."""
    top = _leaves(document)
    lists = (p for p, v in top.items() if isinstance(v, list) and v and isinstance(v[0], dict))
    if (each := next(lists, None)) is None or "tj" in map(meaning, numbers_in(top)):
        return None, [top], {}
    records = [_leaves(record) for record in top.pop(each)[:_MOST_RECORDS]]
    return each, records, {f"$.{path}": value for path, value in top.items()}


def _leaves(document: Any) -> Leaves:
    def walk(node: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        if not isinstance(node, dict):
            yield ".".join(path), node
        elif len(path) < _DEEPEST:
            for key, child in node.items():
                yield from walk(child, (*path, key))

    return dict(islice(walk(document, ()), MOST_VALUES))


def _split(topic: str) -> tuple[str, str, list[str]]:
    """The topic with placeholders, `site/converter`, and the levels that may name a switch.

    The last two levels with a number in them are taken for the site and the converter.
    """
    levels = topic.split("/")
    candidates = levels[:-1] if meaning(levels[-1]) and len(levels) > 1 else levels
    numbered = [index for index, level in enumerate(candidates) if _NUMBERED.match(level)]
    for index, name in zip(reversed(numbered), ("{converter}", "{site}"), strict=False):
        levels[index] = name
    at = numbered[-1] if numbered else max(len(levels) - 2, 0)
    site = "{site}" if len(numbered) > 1 else _SITE
    converter = "{converter}" if numbered else usable_name(levels[at])
    rest = [usable_name(each) for each in levels[at + 1 :] if each.lower() not in _FILLER_LEVELS]
    return "/".join(levels), f"{site}/{converter}", rest


def _path_named(pattern: re.Pattern[str], leaves: Leaves) -> str | None:
    plain = (path for path, value in leaves.items() if type(value) in (str, int, bool))
    return next((path for path in plain if pattern.fullmatch(_last_key(path))), None)


def _last_key(path: str) -> str:
    return path.rpartition(".")[2].lower()


def _good_status(record: Leaves) -> Leaves:
    path = _path_named(vocabulary.STATUS_KEY, record)
    return {path: record[path]} if path and str(record[path]).lower() in _GOOD_STATUS else {}


def _temperature_labels(records: list[Leaves], label: str, guess: Guess) -> list[str]:
    """Empty unless the records also hold other quantities, as a list of tags does."""
    meanings = {name: meaning(name) for each in records if type(name := each.get(label)) is str}
    best = next((each for each in ("tj", "temperature") if each in meanings.values()), "")
    wanted = [name for name, each in meanings.items() if each == best]
    if not wanted or set(meanings.values()) <= {None, "tj", "temperature"}:
        return []
    skipped = list_names(name for name in meanings if name not in wanted)
    guess.doubts.append(f"where skips these, since they do not look like Tj: {skipped}.")
    return wanted


def _numbers(records: list[Leaves], *, but: set[str | None], are_listed: bool) -> Numbers:
    numbers: Numbers = {}
    for record in records:
        for path, values in numbers_in(record).items():
            if path not in but and len(numbers) < MOST_VALUES:
                numbers.setdefault(path, []).extend(values)
    value = next(
        (path for path in numbers if vocabulary.VALUE_KEY.fullmatch(_last_key(path))), None
    )
    return {value: numbers[value]} if value is not None and are_listed else numbers


def _arrays_as_switches(numbers: Numbers, record: Leaves, guess: Guess) -> Numbers:
    """Without an interval, an array cannot be samples in time."""
    spread: Numbers = {}
    for path, values in numbers.items():
        if isinstance(array := record.get(path), list):
            first = values[: min(len(array), _MOST_SWITCHES)]
            spread |= {f"{path}.{index}".lstrip("."): [each] for index, each in enumerate(first)}
            guess.doubts.append(
                f'If {path or "the array"} holds samples in time, write tj = "{path}" and add dt.'
            )
        else:
            spread[path] = values
    return spread


def _is_time(path: str, value: Any) -> bool:
    first = number_from_text(value[0] if isinstance(value, list) and value else value)
    if isinstance(first, str):
        try:
            datetime.fromisoformat(first)
        except ValueError:
            return False
        return ":" in first
    if type(first) not in NUMBERS or not vocabulary.TIME_KEY.fullmatch(_last_key(path)):
        return False
    # A key named t may also be a temperature, so it must hold a date.
    return _last_key(path) != "t" or bool(first >= _YEAR_2000)
