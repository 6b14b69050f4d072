"""Which switches a topic speaks for, and where in its JSON their fields are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from tjwatch.common.frame import CHANNELS, BadMessage
from tjwatch.common.names import device_fault, matches
from tjwatch.config import Config, SourceConfig
from tjwatch.config.sources import PLACEHOLDER
from tjwatch_models.arrays import Floats
from tjwatch_models.units import ZERO_CELSIUS

MAX_SWITCHES = 1024
"""In one message."""

Fields = dict[str, Any]


class Route(Protocol):
    @property
    def source(self) -> SourceConfig | None: ...

    def split(self, document: Any) -> list[tuple[str, Fields]]:
        """Each device's fields, in the form that one switch's own topic takes."""


@dataclass(frozen=True, slots=True)
class SwitchRoute:
    device: str
    source: None = None

    def split(self, document: Any) -> list[tuple[str, Fields]]:
        if isinstance(document, dict):
            return [(self.device, document)]
        if isinstance(document, list):
            raise BadMessage("malformed", "expected a JSON object or a number, not an array")
        return [(self.device, {"tj": document})]


@dataclass(frozen=True, slots=True)
class ConverterRoute:
    converter: str
    source: None = None

    def split(self, document: Any) -> list[tuple[str, Fields]]:
        switches = document.get("tj") if isinstance(document, dict) else None
        if not isinstance(switches, dict):
            raise BadMessage("malformed", 'a converter\'s "tj" must be an object keyed by switch')
        _check_count(switches)
        shared = {key: document[key] for key in ("t", "t0", "dt", *CHANNELS) if key in document}
        return [
            (f"{self.converter}/{switch}", _own(shared, switch) | {"tj": tj})
            for switch, tj in switches.items()
        ]


@dataclass(frozen=True, slots=True)
class SourceRoute:
    source: SourceConfig
    names: Mapping[str, str]
    """The placeholders that the topic filled."""

    def split(self, document: Any) -> list[tuple[str, Fields]]:
        return [self._fields(document, names) for names in self._switches(document)]

    def _switches(self, document: Any) -> list[Mapping[str, str]]:
        path = self.source.tj
        found = PLACEHOLDER.search(path)
        if found is None or found[1] in self.names:
            return [self.names]
        parent = _look_up(document, path[: found.start()].rstrip("."), {})
        if not isinstance(parent, dict | list):
            raise BadMessage("no_tj", f"the payload has nothing at {path!r}")
        _check_count(parent)
        keys = parent if isinstance(parent, dict) else map(str, range(len(parent)))
        return [{**self.names, found[1]: key} for key in keys]

    def _fields(self, document: Any, names: Mapping[str, str]) -> tuple[str, Fields]:
        source = self.source
        fields: Fields = {}
        for key in ("tj", "dt", *CHANNELS):
            where = getattr(source, key)
            value = _look_up(document, where, names) if isinstance(where, str) else where
            if value is not None:
                fields[key] = value
        if source.time is not None:
            fields["t"] = _look_up(document, source.time, names)
        return _fill(source.device, names), fields


def routes_for(topic: str, config: Config) -> list[Route]:
    levels = topic.split("/")
    routes: list[Route] = []
    for source in config.sources:
        if matches(source.topic_filter, topic):
            pairs = zip(map(PLACEHOLDER.fullmatch, source.topic.split("/")), levels, strict=False)
            routes.append(SourceRoute(source, {name[1]: level for name, level in pairs if name}))
    if routes:
        return routes
    subscribed = any(matches(pattern, topic) for pattern in config.mqtt.topics)
    if not subscribed or levels[-1] != "tj" or len(levels) not in (4, 5):
        raise BadMessage("unknown_topic", "neither mqtt.topics nor [[sources]] takes this topic")
    name = "/".join(levels[1:-1])
    if fault := device_fault(name if len(levels) == 5 else f"{name}/switch"):
        raise BadMessage("bad_name", fault)
    return [SwitchRoute(name) if len(levels) == 5 else ConverterRoute(name)]


def to_celsius(values: Floats, source: SourceConfig) -> Floats:
    values = values * source.scale + source.offset
    if source.unit == "F":
        return (values - 32) / 1.8
    return values - ZERO_CELSIUS if source.unit == "K" else values


def _check_count(switches: dict[str, Any] | list[Any]) -> None:
    if not switches:
        raise BadMessage("empty", "the payload names no switch")
    if len(switches) > MAX_SWITCHES:
        raise BadMessage("too_large", f"one message may carry {MAX_SWITCHES} switches")


def _own(shared: Fields, switch: str) -> Fields:
    return {
        key: value.get(switch) if isinstance(value, dict) else value
        for key, value in shared.items()
    }


def _fill(template: str, names: Mapping[str, str]) -> str:
    return PLACEHOLDER.sub(lambda found: names[found[1]], template)


def _look_up(document: Any, path: str, names: Mapping[str, str]) -> Any:
    """None if it is not there. The empty path is the whole payload."""
    for step in path.split(".") if path else ():
        key = _fill(step, names)
        if isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            document = document.get(key) if isinstance(document, dict) else None
    return document
