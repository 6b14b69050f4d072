"""The forms of payload, and tjwatch's own among them. A new form is a class and a line in FORMS."""

import heapq
import struct
from abc import abstractmethod
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np
import orjson

from tjwatch_sim.block import DECIMALS, TIME_DECIMALS, Block
from tjwatch_sim.faults import BOOT, state
from tjwatch_sim.firmware import Encoding, Firmware, Message
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.layouts import Nested, Records
from tjwatch_sim.link import Packet
from tjwatch_sim.sparkplug import Sparkplug


class _Own(Firmware):
    def topic(self, block: Block) -> str:
        if self.fleet.sends_load:
            return f"tjwatch/{block.converter}/load"
        switch = "" if self.per_converter else f"/{block.switches[0]}"
        return f"tjwatch/{block.converter}{switch}/tj"


class _OwnJson(_Own):
    @abstractmethod
    def times(self, block: Block) -> dict[str, Any]: ...

    def payload(self, packet: Packet) -> bytes:
        block = packet.block
        body = self.times(block) | {name: self._field(block, name) for name in self.fleet.fields}
        if self.encoding.boot:
            body["boot"] = int(state(block, BOOT)[0])
        return orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)

    def _field(self, block: Block, name: str) -> Any:
        rows = np.ascontiguousarray(block.fields[name].round(DECIMALS[name]))
        values = rows[:, 0] if self.is_single else rows
        is_keyed = self.per_converter and not self.fleet.sends_load
        return dict(zip(block.switches, values, strict=True)) if is_keyed else values[0]


class Batch(_OwnJson):
    is_even = True

    def times(self, block: Block) -> dict[str, Any]:
        return {"t0": round(float(block.time[0]), TIME_DECIMALS), "dt": self.fleet.dt}


class Timed(_OwnJson):
    def times(self, block: Block) -> dict[str, Any]:
        return {"t": block.time.round(TIME_DECIMALS)}


class Sample(_OwnJson):
    is_single = True

    def times(self, block: Block) -> dict[str, Any]:
        return {"t": round(float(block.time[0]), TIME_DECIMALS)}


class Bare(_Own):
    holds_fields, is_single = False, True

    def payload(self, packet: Packet) -> bytes:
        return b"%.*f" % (DECIMALS["tj"], packet.block.fields["tj"][0, 0])


class Binary(_Own):
    holds_fields, is_even = False, True

    def payload(self, packet: Packet) -> bytes:
        head = struct.pack("<4sdd", b"TJF1", packet.block.time[0], self.fleet.dt)
        return head + packet.block.fields["tj"].astype("<f4").tobytes()


FORMS: dict[str, type[Firmware]] = {
    "batch": Batch,
    "timed": Timed,
    "sample": Sample,
    "bare": Bare,
    "binary": Binary,
    "nested": Nested,
    "records": Records,
    "sparkplug": Sparkplug,
}


def firmware_of(fleet: Fleet, encoding: Encoding) -> Firmware:
    """Raises ValueError if the form cannot hold what is asked of it."""
    return FORMS[encoding.form](fleet, encoding)


def messages(fleet: Fleet, encoding: Encoding) -> Iterator[Message]:
    """Every message of a fleet that nobody sends a command, in the order in which they fall due."""
    firmware = firmware_of(fleet, encoding)
    return (message for packet in firmware.packets() for message in firmware.encode(packet))


def in_order(*streams: Iterator[Message]) -> Iterator[Message]:
    return iter(heapq.merge(*streams, key=attrgetter("due_s")))
