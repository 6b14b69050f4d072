"""All the edge nodes that the Sparkplug sources hear."""

from dataclasses import dataclass

from tjwatch.common.frame import BadMessage, Decoded
from tjwatch.common.names import matches, name_fault
from tjwatch.config import Config
from tjwatch.config.sources import SPARKPLUG_NAMESPACE
from tjwatch.inputs.mqtt.mapping import Note
from tjwatch.inputs.mqtt.routes import rejection
from tjwatch.inputs.mqtt.sparkplug.metrics import MetricSource
from tjwatch.inputs.mqtt.sparkplug.node import Node
from tjwatch.inputs.mqtt.sparkplug.sender import Sources
from tjwatch.inputs.mqtt.sparkplug.wire import parse_payload
from tjwatch.inputs.mqtt.templates import topic_names

MAX_REMEMBERED = 500_000
"""Nodes, devices, metric names and aliases. Beyond this, the longest silent node is forgotten."""
_KINDS = {4: ("NBIRTH", "NDATA", "NDEATH"), 5: ("DBIRTH", "DDATA", "DDEATH")}
"""By the topic's number of levels. Commands hold no values."""


class Network:
    """Nodes are known by the topic on which they take commands."""

    def __init__(self, note: Note) -> None:
        self._note = note
        self._sources: list[MetricSource] = []
        self._nodes: dict[str, Node] = {}
        self._remembered = self._payload_limit = self._node_limit = 0
        self.in_doubt: set[str] = set()
        """The nodes that may need a rebirth."""

    def configure(self, config: Config) -> list[Decoded]:
        """The births stay known unless the Sparkplug sources have changed."""
        self._payload_limit = config.limits.max_payload_bytes
        self._node_limit = 2 * config.limits.max_devices
        sources = [source for source in config.sources if source.format == "sparkplug"]
        if sources == [each.source for each in self._sources]:
            return []
        self._sources = [MetricSource(source, self._note) for source in sources]
        return [each for key in list(self._nodes) for each in self._forget(key)]

    def route(self, topic: str) -> "SparkplugRoute | None":
        filters = (each for source in self._sources for each in source.source.subscriptions)
        if not any(matches(each, topic) for each in filters):
            return None
        _, group, kind, node, *device = topic.split("/")
        if fault := name_fault(group) or name_fault(node):
            raise BadMessage("bad_name", f"the name of the group or node {fault}")
        sources = []
        for each in self._sources:
            any_kind = each.source.topic.split("/")[2].replace("+", kind)
            as_configured = "/".join([SPARKPLUG_NAMESPACE, group, any_kind, node, *device])
            if matches(each.source.topic_filter, as_configured):
                sources.append((each, topic_names(each.source.topic, topic)))
        if sources and device and (fault := name_fault(device[0])):
            raise BadMessage("bad_name", f"the device's name {fault}")
        command_topic = f"{SPARKPLUG_NAMESPACE}/{group}/NCMD/{node}"
        has_values = kind in _KINDS[4 + len(device)]
        sender = device[0] if device else None
        return SparkplugRoute(
            self, topic, command_topic, kind if has_values else None, sender, sources
        )

    def read(self, route: "SparkplugRoute", kind: str, content: bytes) -> list[Decoded]:
        payload = parse_payload(content, self._payload_limit)
        # Put back at the end, so that the first is always the longest silent.
        node = self._nodes.pop(route.node, None)
        self._remembered -= node.size if node else 0
        node = self._nodes[route.node] = node or Node()
        try:
            decoded = node.read(route.topic, kind, route.sender, route.sources, payload)
        except BadMessage as fault:
            decoded = [rejection(fault, route.topic, None)]
        self._remembered += node.size
        if node.needs_rebirth:
            self.in_doubt.add(route.node)
        while self._remembered > MAX_REMEMBERED or len(self._nodes) > self._node_limit:
            decoded += self._forget(next(iter(self._nodes)))
        return decoded

    def disconnected(self) -> list[Decoded]:
        """Sparkplug is sent with QoS 0, so the broker keeps nothing for the time of an outage."""
        for key, node in self._nodes.items():
            node.doubt()
            self.in_doubt.add(key)
        return [each for node in self._nodes.values() for each in node.offline()]

    def take_due_rebirths(self, now: float) -> list[str]:
        """The topics on which to ask for a rebirth. `now` is monotonic, in seconds."""
        needy = [key for key in self.in_doubt if self._nodes[key].needs_rebirth]
        due = {key for key in needy if self._nodes[key].take_rebirth_turn(now)}
        self.in_doubt = set(needy) - due
        return sorted(due)

    def _forget(self, key: str) -> list[Decoded]:
        node = self._nodes.pop(key)
        self._remembered -= node.size
        self.in_doubt.discard(key)
        return node.offline()


@dataclass(frozen=True, slots=True)
class SparkplugRoute:
    network: Network
    topic: str
    node: str
    kind: str | None
    """None for a message that holds no values."""
    sender: str | None
    sources: Sources
    device: None = None

    def read(self, payload: bytes) -> list[Decoded]:
        return [] if self.kind is None else self.network.read(self, self.kind, payload)
