"""Packets are written out by hand here, after the MQTT 5.0 specification, sections 2.1 and 3.3."""

import contextlib
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tjwatch.mqtt.packets import Message, Packets, publish_packet

PINGRESP, PUBACK = b"\xd0\x00", b"\x40\x02\x00\x07"
STREAM = [
    (b"\x32\x0a\x00\x03a/b\x01\x02\x0087", Message(b"a/b", b"87", 258, False)),
    (PINGRESP, PINGRESP),
    (b"\x31\x04\x00\x01t\x00", Message(b"t", b"", 0, True)),
    # Sent again, with a property, and a length of 300 in two bytes.
    (
        b"\x3a\xac\x02\x00\x01t\xff\xff\x02\x01\x01" + b"x" * 292,
        Message(b"t", b"x" * 50, 65535, False),
    ),
    (PUBACK, PUBACK),
]


@given(st.lists(st.integers(0, 330)))
def test_any_split_of_the_stream_gives_the_same_packets(cuts):
    stream = b"".join(raw for raw, _ in STREAM)
    packets, edges = Packets(has_properties=True, longest_payload=50), sorted(cuts)
    pieces = [stream[start:end] for start, end in zip([0, *edges], [*edges, None], strict=True)]
    found = [packet for piece in pieces for packet in packets.feed(piece)]
    assert found == [expected for _, expected in STREAM]


def test_mqtt_311_has_no_properties():
    packets = Packets(has_properties=False, longest_payload=50)
    assert packets.feed(b"\x32\x07\x00\x01t\x00\x0187") == [Message(b"t", b"87", 1, False)]


def test_a_message_is_written_as_the_specification_has_it():
    assert publish_packet(b"t", b"", retain=True, has_properties=True) == STREAM[2][0]
    long = publish_packet(b"t", b"x" * 16381, retain=False, has_properties=False)
    assert long == b"\x30\x80\x80\x01\x00\x01t" + b"x" * 16381  # 16,384 needs three bytes.


def test_a_huge_payload_is_passed_over_without_being_stored():
    packets, megabyte = Packets(has_properties=False, longest_payload=4), bytes(2**20)
    tracemalloc.start()
    found = packets.feed(b"\x30\x83\x80\x80\x40\x00\x01t")  # 128 MiB follow
    for _ in range(128):
        found += packets.feed(megabyte)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found + packets.feed(PINGRESP) == [Message(b"t", bytes(4), 0, False), PINGRESP]
    assert peak < 3 * 2**20


@pytest.mark.parametrize("stream", [b"\x30\xff\xff\xff\xff\x01", b"\x30\x03\x00\x09t" + bytes(20)])
def test_what_is_not_mqtt_is_refused(stream):
    with pytest.raises(ValueError, match=r"length|longer"):
        Packets(has_properties=True, longest_payload=50).feed(stream)


@given(st.lists(st.binary(max_size=20)))
def test_no_stream_raises_anything_else_or_passes_the_limit(pieces):
    packets = Packets(has_properties=True, longest_payload=3)
    with contextlib.suppress(ValueError):
        for piece in pieces:
            messages = [each for each in packets.feed(piece) if isinstance(each, Message)]
            assert all(len(each.payload) <= 3 for each in messages)
