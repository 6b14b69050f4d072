"""tjwatch's own topics: a switch's Tj, a whole converter's, and a converter's load."""

from dataclasses import dataclass
from math import isfinite
from typing import Any, Protocol

from tjwatch.common.frame import CHANNELS, BadMessage, Decoded, Rejection, Sample
from tjwatch.common.names import device_fault, matches
from tjwatch.config import Config
from tjwatch.inputs.mqtt.parsing import parse_json
from tjwatch.inputs.mqtt.paths import check_switch_count
from tjwatch.inputs.mqtt.payloads import (
    BINARY_MAGIC,
    NUMBERS,
    Fields,
    binary_frame,
    json_frame,
    load_frame,
)

_QUOTED_TOPIC = 200
_SHARED_KEYS = ("t", "t0", "dt", "boot", *CHANNELS)


class Route(Protocol):
    """Reads the messages of one topic."""

    @property
    def device(self) -> str | None:
        """The device that a fault of a whole message is held against, if the topic names one."""

    def read(self, payload: bytes) -> list[Decoded]:
        """Raises BadMessage if nothing in the payload can be used."""


@dataclass(frozen=True, slots=True)
class SwitchRoute:
    device: str

    def read(self, payload: bytes) -> list[Decoded]:
        if payload[:4] == BINARY_MAGIC:
            return [binary_frame(self.device, payload)]
        document = parse_json(payload)
        if type(document) is dict:
            return [_switch(self.device, document)]
        if type(document) is list:
            raise BadMessage("malformed", "expected a JSON object or a number, not an array")
        return [json_frame(self.device, {"tj": document})]


@dataclass(frozen=True, slots=True)
class ConverterRoute:
    topic: str
    converter: str
    device: None = None

    def read(self, payload: bytes) -> list[Decoded]:
        document = parse_document(payload)
        switches = document.get("tj") if isinstance(document, dict) else None
        if not isinstance(switches, dict):
            raise BadMessage("malformed", 'a converter\'s "tj" must be an object keyed by switch')
        if not switches:
            raise BadMessage("empty", "the payload names no switch")
        check_switch_count(len(switches))
        shared = [(key, document[key]) for key in _SHARED_KEYS if key in document]
        decoded: list[Decoded] = []
        for switch, tj in switches.items():
            device = f"{self.converter}/{switch}"
            fields = {key: own.get(switch) if type(own) is dict else own for key, own in shared}
            fields["tj"] = tj
            try:
                decoded.append(_switch(device, fields))
            except BadMessage as fault:
                decoded.append(rejection(fault, self.topic, device))
        return decoded


@dataclass(frozen=True, slots=True)
class LoadRoute:
    device: str

    def read(self, payload: bytes) -> list[Decoded]:
        document = parse_document(payload)
        if not isinstance(document, dict):
            raise BadMessage("malformed", 'a load is a JSON object with "i_rms" and a temperature')
        return [load_frame(self.device, document)]


def own_route(topic: str, config: Config) -> Route:
    levels = topic.split("/")
    kind = (levels[-1], len(levels))
    subscribed = any(matches(pattern, topic) for pattern in config.mqtt.topics)
    if not subscribed or kind not in (("tj", 5), ("tj", 4), ("load", 4)):
        raise BadMessage("unknown_topic", "it is not in mqtt.topics, and no source reads it")
    name = "/".join(levels[1:-1])
    device = name if len(levels) == 5 else f"{name}/switch"
    if fault := device_fault(device):
        raise BadMessage("bad_name", fault)
    if levels[-1] == "load":
        return LoadRoute(device)
    return SwitchRoute(device) if len(levels) == 5 else ConverterRoute(topic, name)


def parse_document(payload: bytes) -> Any:
    """For the topics that take only JSON."""
    if payload[:4] == BINARY_MAGIC:
        raise BadMessage("malformed", "a binary frame belongs on one switch's own topic")
    return parse_json(payload)


def rejection(fault: BadMessage, topic: str, device: str | None) -> Rejection:
    return Rejection(fault.reason, f"{topic[:_QUOTED_TOPIC]}: {fault}", device)


def _switch(device: str, fields: Fields) -> Decoded:
    if len(fields) == 2:
        tj, stamp = fields.get("tj", ""), fields.get("t", "")
        if type(tj) in NUMBERS and type(stamp) in NUMBERS and isfinite(stamp):
            # The commonest message. This skips the named tuple's constructor, which is Python.
            return tuple.__new__(Sample, (device, float(tj), stamp))
    return json_frame(device, fields)
