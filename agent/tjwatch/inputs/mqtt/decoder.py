"""Turns an MQTT message into frames, or says why it cannot."""

import math

import numpy as np

from tjwatch.common.frame import TICKS_PER_SECOND, BadMessage, Decoded, Frame, Rejection, Sample
from tjwatch.config import Config, SourceConfig
from tjwatch.inputs.mqtt.payloads import BINARY_MAGIC, NUMBERS, binary_frame, json_frame, parse_json
from tjwatch.inputs.mqtt.routes import Fields, Route, SwitchRoute, routes_for, to_celsius

_QUOTED_TOPIC = 200


class Decoder:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._routes: dict[str, list[Route]] = {}

    def decode(self, topic: str, payload: bytes, retained: bool = False) -> list[Decoded]:
        routes: list[Route] = []
        try:
            routes = self._routes.get(topic) or self._learn_routes(topic)
            if len(payload) > (limit := self._config.limits.max_payload_bytes):
                raise BadMessage("too_large", f"limits.max_payload_bytes is {limit}")
            if payload.startswith(BINARY_MAGIC):
                return _binary(routes[0], payload, retained)
            document = parse_json(payload)
        except BadMessage as fault:
            return [_rejection(fault, topic, _owner(routes))]
        decoded: list[Decoded] = []
        for route in routes:
            try:
                switches = route.split(document)
            except BadMessage as fault:
                decoded.append(_rejection(fault, topic, _owner(routes)))
                continue
            for device, fields in switches:
                try:
                    decoded += _json(device, fields, route.source, retained)
                except BadMessage as fault:
                    decoded.append(_rejection(fault, topic, device))
        return decoded

    def _learn_routes(self, topic: str) -> list[Route]:
        if len(self._routes) > 2 * self._config.limits.max_devices:
            self._routes.clear()
        routes = self._routes[topic] = routes_for(topic, self._config)
        return routes


def _binary(route: Route, payload: bytes, retained: bool) -> list[Decoded]:
    if not isinstance(route, SwitchRoute):
        raise BadMessage("malformed", "a binary frame belongs on one switch's own topic")
    return _countable(binary_frame(route.device, payload), retained)


def _json(name: str, fields: Fields, source: SourceConfig | None, retained: bool) -> list[Decoded]:
    tj, stamp = fields.get("tj", ""), fields.get("t", "")
    plain = len(fields) == 2 and type(tj) in NUMBERS and type(stamp) in NUMBERS
    if plain and source is None and not retained and math.isfinite(stamp):
        return [Sample(name, float(tj), stamp)]
    frame = json_frame(name, fields)
    if source is not None:
        with np.errstate(over="ignore"):
            frame.tj = to_celsius(frame.tj, source)
            frame.tc = None if frame.tc is None else to_celsius(frame.tc, source)
        if source.time_unit != "auto" and frame.stamps is not None:
            frame.time = frame.time + frame.stamps / TICKS_PER_SECOND[source.time_unit]
            frame.stamps = None
    return _countable(frame, retained)


def _countable(frame: Frame, retained: bool) -> list[Decoded]:
    frame.retained = retained
    # Without a timestamp there is no telling whether a stored copy was counted before.
    return [frame] if frame.stamped or not retained else []


def _rejection(fault: BadMessage, topic: str, device: str | None) -> Rejection:
    return Rejection(fault.reason, f"{topic[:_QUOTED_TOPIC]}: {fault}", device)


def _owner(routes: list[Route]) -> str | None:
    """The device that a fault is held against when only the topic is known."""
    return routes[0].device if routes and isinstance(routes[0], SwitchRoute) else None
