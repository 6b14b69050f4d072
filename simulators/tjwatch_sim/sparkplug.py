"""Sparkplug B. The fleet is one edge node, and each converter is one of its devices."""

import itertools
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tjwatch_sim.block import Block
from tjwatch_sim.faults import BOOT, FALLS_SILENT, state
from tjwatch_sim.firmware import TEMPERATURES, Encoding, Firmware, Message, copies
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.link import Packet

INT16, INT64, FLOAT, BOOLEAN = 2, 4, 9, 11
REBIRTH = "Node Control/Rebirth"
_VALUE_FIELD = {INT16: 10, INT64: 11, FLOAT: 12, BOOLEAN: 14}


class Metric(NamedTuple):
    name: str
    datatype: int
    stamp_ms: int
    value: float | None
    alias: int | None = None


def encode_metric(metric: Metric, *, described: bool, is_historical: bool = False) -> bytes:
    """A birth describes a metric by name and type. Data gives only its alias."""
    value = metric.value
    if value is not None and metric.datatype != FLOAT:
        value = int(value) % 2**32  # A signed number travels unsigned.
    return _fields(
        (1, metric.name.encode() if described else None),
        (2, metric.alias),
        (3, metric.stamp_ms),
        (4, metric.datatype if described else None),
        (5, 1 if is_historical else None),
        (7, 1 if value is None else None),
        (_VALUE_FIELD[metric.datatype], value),
    )


def encode_payload(stamp_ms: int, metrics: Iterable[bytes], seq: int | None) -> bytes:
    return _fields((1, stamp_ms), *((2, metric) for metric in metrics), (3, seq))


def _fields(*fields: tuple[int, bytes | float | None]) -> bytes:
    """Protobuf's wire format: bytes with their length, an int as a varint, a float in 32 bits."""
    parts = []
    for number, value in fields:
        if isinstance(value, bytes):
            parts += [_varint(number << 3 | 2), _varint(len(value)), value]
        elif isinstance(value, int):
            parts += [_varint(number << 3), _varint(value)]
        elif value is not None:
            parts += [_varint(number << 3 | 5), struct.pack("<f", value)]
    return b"".join(parts)


def _varint(number: int) -> bytes:
    septets = [number >> shift & 0x7F for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([*(septet | 0x80 for septet in septets[:-1]), septets[-1]])


@dataclass
class _Device:
    aliases: dict[str, int] = field(default_factory=dict)
    latest: dict[str, Metric] = field(default_factory=dict)


class Sparkplug(Firmware):
    is_per_converter, numbers = True, ("plain", "uint16")

    def __init__(self, fleet: Fleet, encoding: Encoding) -> None:
        super().__init__(fleet, encoding)
        if encoding.gzip or encoding.boot or fleet.dt < 0.001:
            raise ValueError("a sparkplug payload has no gzip, no boot and no times below 1 ms")
        self._devices: dict[str, _Device] = {}  # those that are alive
        self._boot: int | None = None
        self._seq, self._alias = itertools.count(), itertools.count(1)
        self._due_s, self._stamp_ms = 0.0, round(1000 * fleet.start)

    def source(self) -> dict[str, Any]:
        fleet = self.fleet
        return {
            "format": "sparkplug",
            "topic": self._topic("+", "{converter}"),
            "device": f"{fleet.site}/{{converter}}" + ("" if fleet.sends_load else "/{switch}"),
            **{name: self._name(name, "{switch}") for name in fleet.fields},
            **({"scale": 0.1} if self.encoding.numbers == "uint16" else {}),
        }

    def topic(self, block: Block) -> str:
        return self._topic("DDATA", _device_name(block))

    def encode(self, packet: Packet) -> list[Message]:
        block, name = packet.block, _device_name(packet.block)
        is_live = not (packet.is_late or packet.is_stray)
        self._due_s, sent = packet.due_s, []
        boot = int(state(block, BOOT)[0])
        if self._boot is None or boot > self._boot:
            sent += [] if self._boot is None else [self.last_will]
            self._boot, self._stamp_ms = boot, _stamps(block)[0]
            self._devices.clear()
            sent.append(self._node_birth())
        if name not in self._devices:
            first = list(self._metrics(block[:1]))
            aliases = {metric.name: next(self._alias) for metric in first}
            self._devices[name] = _Device(aliases, {metric.name: metric for metric in first})
            self._stamp_ms = first[0].stamp_ms
            sent.append(self._device_birth(name))
            packet = packet._replace(block=block[1:])
        if len(packet.block):
            self._stamp_ms = _stamps(block)[-1] if is_live else self._stamp_ms
            payload = self.payload(packet) if packet.raw is None else packet.raw
            sent += copies(packet, Message(packet.due_s, self.topic(block), payload, qos=0))
        if is_live and state(block, FALLS_SILENT)[-1]:
            del self._devices[name]
            sent.append(self._message(self._topic("DDEATH", name), []))
        return sent

    def payload(self, packet: Packet) -> bytes:
        device, encoded = self._devices[_device_name(packet.block)], []
        for metric in self._metrics(packet.block):
            if not packet.is_late:
                is_unchanged = metric.value == device.latest[metric.name].value
                if is_unchanged and self.encoding.on_change is not None:
                    continue
                device.latest[metric.name] = metric
            aliased = metric._replace(alias=device.aliases[metric.name])
            encoded.append(encode_metric(aliased, described=False, is_historical=packet.is_late))
        return encode_payload(self._stamp_ms, encoded, next(self._seq) % 256)

    @property
    def last_will(self) -> Message:
        payload = encode_payload(self._stamp_ms, [self._birth_number()], seq=None)
        return Message(self._due_s, self._topic("NDEATH"), payload)

    @property
    def command_topic(self) -> str:
        return self._topic("NCMD")

    def answer(self, command: bytes) -> list[Message]:
        named, true = _fields((1, REBIRTH.encode())), _fields((_VALUE_FIELD[BOOLEAN], 1))
        if self._boot is None or named not in command or true not in command:
            return []
        return [self._node_birth(), *map(self._device_birth, self._devices)]

    def _node_birth(self) -> Message:
        self._seq = itertools.count()
        rebirth = encode_metric(Metric(REBIRTH, BOOLEAN, self._stamp_ms, False), described=True)
        return self._message(self._topic("NBIRTH"), [self._birth_number(), rebirth])

    def _birth_number(self) -> bytes:
        number = (self._boot or 0) % 256
        return encode_metric(Metric("bdSeq", INT64, self._stamp_ms, number), described=True)

    def _device_birth(self, name: str) -> Message:
        device = self._devices[name]
        metrics = (
            each._replace(alias=device.aliases[each.name]) for each in device.latest.values()
        )
        encoded = [encode_metric(metric, described=True) for metric in metrics]
        return self._message(self._topic("DBIRTH", name), encoded)

    def _message(self, topic: str, metrics: list[bytes]) -> Message:
        payload = encode_payload(self._stamp_ms, metrics, next(self._seq) % 256)
        return Message(self._due_s, topic, payload, qos=0)

    def _metrics(self, block: Block) -> Iterator[Metric]:
        values = {name: self.values(name, block.fields[name]) for name in self.fleet.fields}
        for sample, stamp_ms in enumerate(_stamps(block)):
            for name, rows in values.items():
                is_int16 = self.encoding.numbers == "uint16" and name in TEMPERATURES
                datatype = INT16 if is_int16 else FLOAT
                for switch, row in zip(block.switches, rows, strict=True):
                    yield Metric(self._name(name, switch), datatype, stamp_ms, row[sample])

    def _name(self, reading: str, switch: str) -> str:
        return f"Inverter/{reading}" if self.fleet.sends_load else f"Inverter/{switch}/{reading}"

    def _topic(self, kind: str, *device: str) -> str:
        return "/".join(["spBv1.0", self.fleet.site, kind, self.fleet.name, *device])


def _device_name(block: Block) -> str:
    return block.converter.partition("/")[2]


def _stamps(block: Block) -> list[int]:
    return [max(round(1000 * time), 0) for time in block.time.tolist()]
