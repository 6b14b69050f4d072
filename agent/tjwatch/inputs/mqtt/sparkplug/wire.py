"""Sparkplug B's payloads. protobuf is loaded with the first of them."""

from functools import cache
from typing import Any

from tjwatch.common.frame import BadMessage
from tjwatch.inputs.mqtt.parsing import decompress

REBIRTH_METRIC = "Node Control/Rebirth"

# Only the fields that are read, by number; protobuf skips the rest. Text is declared as bytes,
# since protobuf's implementations differ in what they do with bad UTF-8.
_SCHEMA = {
    "PropertyValue": {3: "uint32 int_value"},
    "PropertySet": {1: "repeated bytes keys", 2: "repeated PropertyValue values"},
    "Metric": {
        1: "bytes name",
        2: "uint64 alias",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        5: "bool is_historical",
        7: "bool is_null",
        9: "PropertySet properties",
        10: "oneof uint32 int_value",
        11: "oneof uint64 long_value",
        12: "oneof float float_value",
        13: "oneof double double_value",
        14: "oneof bool boolean_value",
        15: "oneof bytes string_value",
    },
    "Payload": {
        1: "uint64 timestamp",
        2: "repeated Metric metrics",
        3: "uint64 seq",
        4: "bytes uuid",
        5: "bytes body",
    },
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
"""By datatype."""
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32}
_BOOLEAN = 11
_GOOD_QUALITY = 192
_COMPRESSED = b"SPBV1.0_COMPRESSED"


@cache
def _payload_class() -> Any:
    """Built from `_SCHEMA`, because generated code works with only some versions of protobuf."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for name, fields in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for number, declaration in fields.items():
            *label, kind, field_name = declaration.split()
            field = message.field.add(name=field_name, number=number)
            field.label = field.LABEL_REPEATED if label == ["repeated"] else field.LABEL_OPTIONAL
            if kind in _SCHEMA:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = field.Type.Value(f"TYPE_{kind.upper()}")
            if label == ["oneof"]:
                field.oneof_index = 0
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def parse_payload(content: bytes, limit: int) -> Any:
    """`limit` is the most bytes that a compressed payload may unpack to."""
    from google.protobuf.message import DecodeError

    try:
        payload = _payload_class().FromString(content)
        if payload.uuid == _COMPRESSED:
            outer, payload = payload, _payload_class().FromString(decompress(payload.body, limit))
            if outer.HasField("seq") and not payload.HasField("seq"):
                payload.seq = outer.seq
    except DecodeError:
        raise BadMessage("malformed", "it is not a Sparkplug B payload") from None
    return payload


def metric_name(metric: Any) -> str:
    return str(metric.name.decode(errors="replace"))


def metric_value(metric: Any, datatype: int) -> Any:
    """A number, boolean or text. None if the sender does not know it, or it is of another type."""
    field = metric.WhichOneof("value")
    if field is None or metric.is_null or _has_bad_quality(metric):
        return None
    value = getattr(metric, field)
    if field == "string_value":
        return value.decode(errors="replace")
    if type(value) is not int:
        return value
    # Signed integers travel unsigned, and libraries differ in how far they extend the sign.
    if bits := _SIGNED_BITS.get(datatype):
        value &= (1 << bits) - 1
        return value - (1 << bits) if value >> (bits - 1) else value
    return value & (1 << _UNSIGNED_BITS.get(datatype, 64)) - 1


def _has_bad_quality(metric: Any) -> bool:
    if not metric.HasField("properties"):
        return False
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    return any(
        key == b"Quality" and value.HasField("int_value") and value.int_value != _GOOD_QUALITY
        for key, value in properties
    )


def birth_death_number(payload: Any) -> int | None:
    """`bdSeq`, which pairs a node's death with its birth."""
    numbers = (
        each.long_value or each.int_value for each in payload.metrics if each.name == b"bdSeq"
    )
    return next(numbers, None)


def rebirth_request(now: float) -> bytes:
    """`now` is in Unix seconds."""
    stamp = int(now * 1000)
    payload = _payload_class()(timestamp=stamp)
    payload.metrics.add(
        name=REBIRTH_METRIC.encode(), timestamp=stamp, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())
