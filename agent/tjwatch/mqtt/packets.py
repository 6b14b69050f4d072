"""Cuts the broker's byte stream into MQTT packets, and reads the messages among them.

paho takes longer to read a message than the agent takes to count its thousand samples, and holds a
payload of any size in memory. So it gets only the other packets.
"""

from typing import NamedTuple

_PUBLISH = 3


class Message(NamedTuple):
    topic: bytes
    payload: bytes
    packet_id: int
    """0 at QoS 0, which wants no acknowledgement."""
    retained: bool


class Packets:
    """A payload is cut off after `longest_payload` bytes, and the rest is never stored."""

    def __init__(self, *, has_properties: bool, longest_payload: int) -> None:
        self._has_properties, self._longest_payload = has_properties, longest_payload
        self._buffer = bytearray()
        self._to_skip = 0

    def feed(self, data: bytes) -> list[Message | bytes]:
        """The packets that `data` completes. Raises ValueError if this is not MQTT."""
        self._buffer += data
        packets: list[Message | bytes] = []
        start = self._to_skip
        with memoryview(self._buffer) as view:
            while start < len(view) and (found := self._cut(view, start)):
                packet, start = found
                packets.append(packet)
        self._to_skip = max(start - len(self._buffer), 0)
        del self._buffer[:start]
        return packets

    def _cut(self, view: memoryview, start: int) -> tuple[Message | bytes, int] | None:
        """The packet at `start` and its end, or None if too little of it has come."""
        head = view[start]
        try:
            body, end = _field(view, start + 1)
            if head >> 4 != _PUBLISH:
                return (bytes(view[start:end]), end) if end <= len(view) else None
            topic_end = payload = body + 2 + (view[body] << 8 | view[body + 1])
            packet_id = 0
            if head & 0b110:
                packet_id, payload = view[payload] << 8 | view[payload + 1], payload + 2
            if self._has_properties:
                _, payload = _field(view, payload)
        except IndexError:
            return None
        if payload > end:
            raise ValueError("a message's header is longer than the message")
        kept_end = min(end, payload + self._longest_payload)
        if kept_end > len(view):
            return None
        topic, content = view[body + 2 : topic_end].tobytes(), view[payload:kept_end].tobytes()
        return Message(topic, content, packet_id, bool(head & 1)), end


def _field(view: memoryview, at: int) -> tuple[int, int]:
    """The start and end of what follows a length at `at`, which has seven bits in each byte."""
    length = 0
    for shift in (0, 7, 14, 21):
        byte, at = view[at], at + 1
        length |= (byte & 127) << shift
        if byte < 128:
            return at, at + length
    raise ValueError("a length has more than four bytes")
