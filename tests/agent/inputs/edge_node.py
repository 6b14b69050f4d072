"""A Sparkplug B edge node for tests. It writes protobuf by hand, apart from the agent's schema."""

import struct

INT8, INT16, INT32, INT64, UINT16, FLOAT, DOUBLE, BOOLEAN, STRING = 1, 2, 3, 4, 6, 9, 10, 11, 12


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def field(number, value):
    if value is None:
        return b""
    if isinstance(value, float):
        return _varint(number << 3 | 1) + struct.pack("<d", value)
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def metric(name, value, t=None, *, alias=None, datatype=None, historical=None, quality=None):
    """`name` may be the alias. `t` is in seconds. An integer `value` is as it travels."""
    name, alias = (None, name) if isinstance(name, int) else (name, alias)
    stamp = None if t is None else round(t * 1000)
    head = b"".join(map(field, (1, 2, 3, 4, 5), (name, alias, stamp, datatype, historical)))
    if quality is not None:
        head += field(9, field(1, "Quality") + field(2, field(1, INT32) + field(3, quality)))
    if value is None:
        return head + field(7, True)
    place = {float: 13, bool: 14, str: 15}.get(type(value)) or (11 if datatype == INT64 else 10)
    return head + field(place, value)


def payload(metrics, t=None, seq=None):
    stamp = None if t is None else round(t * 1000)
    return field(1, stamp) + b"".join(field(2, each) for each in metrics) + field(3, seq)


class EdgeNode:
    """`publish(topic, payload)` takes its messages."""

    def __init__(self, publish, name="edge-1", seq=0):
        self._publish, self._name, self.seq = publish, name, seq

    def send(self, kind, t, *metrics, device="inv-1"):
        topic = f"spBv1.0/plant-1/{kind}/{self._name}" + (f"/{device}" if kind[0] == "D" else "")
        self._publish(topic, payload(metrics, t, self.seq))
        self.seq = (self.seq + 1) % 256
        return self

    def birth(self, t, *metrics, number=0):
        self.send("NBIRTH", t, metric("bdSeq", number, datatype=INT64))
        return self.send("DBIRTH", t, *metrics)

    def data(self, t, *metrics):
        return self.send("DDATA", t, *metrics)

    def death(self, number=0):
        will = payload([metric("bdSeq", number, datatype=INT64)])
        self._publish(f"spBv1.0/plant-1/NDEATH/{self._name}", will)
        return self
