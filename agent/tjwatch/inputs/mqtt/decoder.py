"""Turns an MQTT message into frames, or says why it cannot."""

import logging

from tjwatch.common.formatting import printable
from tjwatch.common.frame import BadMessage, Decoded, Frame, Packed, Sample
from tjwatch.common.names import matches
from tjwatch.config import Config
from tjwatch.inputs.mqtt.mapping import Note
from tjwatch.inputs.mqtt.parsing import GZIP_MAGIC, decompress
from tjwatch.inputs.mqtt.routes import Route, own_route, rejection
from tjwatch.inputs.mqtt.sources import JsonSource, SourcesRoute
from tjwatch.inputs.mqtt.sparkplug.network import Network
from tjwatch.inputs.mqtt.templates import topic_names

log = logging.getLogger(__name__)


def _log_note(text: str) -> None:
    log.warning("%s", printable(text))


class Decoder:
    def __init__(self, config: Config, note: Note = _log_note) -> None:
        self._note = note
        self.sparkplug = Network(note)
        self.configure(config)

    def configure(self, config: Config) -> list[Decoded]:
        """Returns the end of the held values that the new configuration no longer follows."""
        self._config, self._limit = config, config.limits.max_payload_bytes
        self._routes: dict[str, Route] = {}
        self._sources = [JsonSource(s, self._note) for s in config.sources if s.format == "json"]
        return self.sparkplug.configure(config)

    def decode(self, topic: str, payload: bytes, retained: bool = False) -> list[Decoded]:
        route = None
        try:
            route = self._routes.get(topic) or self._learn_route(topic)
            if len(payload) > self._limit:
                raise BadMessage("too_large", f"limits.max_payload_bytes is {self._limit}")
            if payload[:2] == GZIP_MAGIC:
                payload = decompress(payload, self._limit)
            decoded = route.read(payload)
        except BadMessage as fault:
            return [rejection(fault, topic, route.device if route else None)]
        return _stored_copies(decoded) if retained else decoded

    def _learn_route(self, topic: str) -> Route:
        if len(self._routes) > 2 * self._config.limits.max_devices:
            self._routes.clear()
        readers = [
            (reader, topic_names(reader.source.topic, topic))
            for reader in self._sources
            if matches(reader.source.topic_filter, topic)
        ]
        route: Route | None = self.sparkplug.route(topic)
        if route is None:
            route = SourcesRoute(topic, readers) if readers else own_route(topic, self._config)
        self._routes[topic] = route
        return route


def _stored_copies(decoded: list[Decoded]) -> list[Decoded]:
    """Marks what the broker had retained."""
    countable: list[Decoded] = []
    for each in decoded:
        if isinstance(each, Sample | Packed):
            each = each.frame()
        if isinstance(each, Frame):
            each.retained = True
            # Without a timestamp there is no telling whether a stored copy was counted before.
            if not each.stamped:
                continue
        countable.append(each)
    return countable
