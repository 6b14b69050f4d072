"""Proposes a `[[sources]]` entry from one message. The entry is tried on that message first."""

import json
import textwrap
from itertools import islice
from typing import Any, NamedTuple

from pydantic import ValidationError

from tjwatch.common.formatting import printable
from tjwatch.common.frame import BadMessage, Frame, Sample
from tjwatch.config import Config
from tjwatch.config.sources import SPARKPLUG_NAMESPACE
from tjwatch.desk.listen.layout import guess_json
from tjwatch.desk.listen.readings import MOST_VALUES, Guess, guess_readings, numbers_in
from tjwatch.inputs.mqtt.decoder import Decoder
from tjwatch.inputs.mqtt.parsing import GZIP_MAGIC, decompress
from tjwatch.inputs.mqtt.routes import parse_document
from tjwatch.inputs.mqtt.sparkplug.wire import metric_name, metric_value, parse_payload


class Proposal(NamedTuple):
    toml: str
    gives: list[Frame | Sample]
    """What the entry makes of the message."""


def propose(topic: str, payload: bytes, limit: int) -> Proposal:
    """Raises BadMessage if nothing can be proposed. `limit` is the largest payload, in bytes."""
    if len(payload) > limit:
        raise BadMessage("too_large", f"limits.max_payload_bytes is {limit}")
    if payload.startswith(GZIP_MAGIC):
        payload = decompress(payload, limit)
    if is_sparkplug(topic):
        guess = _guess_sparkplug(topic, parse_payload(payload, limit))
    else:
        guess = guess_json(topic, parse_document(payload))
    if not guess.is_load and "tj" not in guess.keys:
        raise BadMessage("no_tj", "it holds no number that could be a temperature")
    try:
        config = Config.model_validate({"sources": [guess.keys]})
    except ValidationError:
        raise BadMessage("bad_name", "its names cannot be used as they are") from None
    decoded = Decoder(config, note=lambda _: None).decode(topic, payload)
    if not (gives := [each for each in decoded if isinstance(each, Frame | Sample)]):
        raise BadMessage("no_tj", "its layout was not understood")
    return Proposal(_as_toml(guess), gives)


def is_sparkplug(topic: str) -> bool:
    return topic.startswith(f"{SPARKPLUG_NAMESPACE}/") and topic.count("/") in (3, 4)


def _guess_sparkplug(topic: str, payload: Any) -> Guess:
    named = [each for each in islice(payload.metrics, MOST_VALUES) if each.name]
    if payload.metrics and not named:
        raise BadMessage("unknown_alias", "only a birth names its metrics; --rebirth asks for one")
    values = {metric_name(each): metric_value(each, each.datatype) for each in named}
    values.pop("bdSeq", None)
    guess = Guess()
    guess_readings(numbers_in(values), guess, hint="")
    sender = "+/{converter}" if topic.count("/") == 4 else "{converter}"
    keys = {"format": "sparkplug", "topic": f"{SPARKPLUG_NAMESPACE}/{{site}}/+/{sender}"}
    guess.keys = keys | {"device": guess.device("{site}/{converter}", [])} | guess.keys
    return guess


def _as_toml(guess: Guess) -> str:
    doubts = [f"# {line}" for doubt in guess.doubts for line in textwrap.wrap(printable(doubt), 94)]
    keys = [f"{key} = {_toml_value(value)}" for key, value in guess.keys.items()]
    return "\n".join(["[[sources]]", *keys, *doubts])


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_toml_key(k)} = {_toml_value(v)}' for k, v in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text)


def _toml_key(key: str) -> str:
    return key if key.isidentifier() and key.isascii() else _toml_value(key)
