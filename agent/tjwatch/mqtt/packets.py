"""Cuts the broker's byte stream into MQTT packets, and reads the messages among them.

paho takes longer to read a message than the agent takes to count its thousand samples, and holds a
payload of any size in memory. So it gets only the other packets. Reports are written here too,
for speed.
"""

from typing import NamedTuple

_PUBLISH, _DISCONNECT = 3, 14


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
        self._begun = bytearray()
        self._missing = self._to_skip = 0

    def feed(self, data: bytes) -> list[Message | bytes]:
        """The packets that `data` completes. Raises ValueError if this is not MQTT."""
        if self._begun:
            self._begun += data
            self._missing -= len(data)
            if self._missing > 0:  # Otherwise a large payload would be copied at every read.
                return []
            data = bytes(self._begun)
        packets: list[Message | bytes] = []
        rest = self._cut(data, packets)
        self._to_skip, self._begun = max(rest - len(data), 0), bytearray(data[rest:])
        return packets

    def _cut(self, data: bytes, packets: list[Message | bytes]) -> int:
        """Add the whole packets, and give where the next begins.

        This runs for every message, so the usual short lengths are read in line.
        """
        start, size, longest = self._to_skip, len(data), self._longest_payload
        has_properties, new = self._has_properties, tuple.__new__
        try:
            while start < size:
                head, length = data[start], data[start + 1]
                if length < 128:
                    body = start + 2
                    end = body + length
                elif (high := data[start + 2]) < 128:
                    body = start + 3
                    end = body + length - 128 + high * 128
                else:
                    body, end = _field(data, start + 1)
                if head >> 4 != _PUBLISH:
                    if end > size:
                        break
                    packets.append(data[start:end])
                    start = end
                    continue
                topic_end = payload = body + 2 + data[body] * 256 + data[body + 1]
                packet_id = 0
                if head & 0b110:
                    packet_id, payload = data[payload] * 256 + data[payload + 1], payload + 2
                if has_properties:
                    payload = _field(data, payload)[1] if data[payload] else payload + 1
                if payload > end:
                    raise ValueError("a message's header is longer than the message")
                kept_end = end if end - payload <= longest else payload + longest
                if kept_end > size:
                    self._missing = kept_end - size
                    break
                topic, retained = data[body + 2 : topic_end], head & 1 == 1
                packets.append(new(Message, (topic, data[payload:kept_end], packet_id, retained)))
                start = end
        except IndexError:  # The data ends within a header.
            pass
        return start


def _field(data: bytes, at: int) -> tuple[int, int]:
    """The start and end of what follows a length at `at`, which has seven bits in each byte."""
    length = 0
    for shift in (0, 7, 14, 21):
        byte, at = data[at], at + 1
        length |= (byte & 127) << shift
        if byte < 128:
            return at, at + length
    raise ValueError("a length has more than four bytes")


def publish_packet(topic: bytes, payload: bytes, *, retain: bool, has_properties: bool) -> bytes:
    """At QoS 0."""
    start = len(topic).to_bytes(2) + topic + b"\0" * has_properties
    head, length = [_PUBLISH << 4 | retain], len(start) + len(payload)
    while length >= 128:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes((*head, length)) + start + payload


def disconnect_reason(packet: bytes) -> int | None:
    """The reason code of a DISCONNECT, and None for any other packet.

    paho 2.1.0 overlooks a reason that no properties follow.
    """
    if packet[0] >> 4 != _DISCONNECT:
        return None
    body, end = _field(packet, 1)
    return packet[body] if end > body else 0
