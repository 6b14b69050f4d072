"""What all firmware does: it picks samples, groups them into packets, and encodes each packet.

    fleet's blocks -> on change -> packets -> faults of the link -> a form of payload -> messages

A form of payload is a subclass. None shares code with the agent's decoders.
"""

import gzip
import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_sim.block import DECIMALS, Block
from tjwatch_sim.faults import BOOT, FALLS_SILENT, state
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.link import Packet, over_link
from tjwatch_sim.randomness import Randomness

NUMBERS = ("plain", "text", "uint16")
TEMPERATURES = ("tj", "tc", "t_sink", "t_ambient")
# Just above the resolution of a float64 that holds Unix seconds.
_EVEN_S = 1e-6


class Message(NamedTuple):
    due_s: float  # when its last sample has been taken, in seconds since the start
    topic: str
    payload: bytes
    qos: int = 1


@dataclass(frozen=True)
class Encoding:
    form: str = "batch"
    batch: int = 1
    per_converter: bool = False
    numbers: str = "plain"
    gzip: bool = False
    boot: bool = False
    # A sample is sent only once a reading has moved by more than this, in its own unit.
    on_change: float | None = None


class Firmware(ABC):
    holds_fields: ClassVar[bool] = True  # else only the Tj of one switch
    is_single: ClassVar[bool] = False  # one sample in a message
    is_even: ClassVar[bool] = False  # times are given as a start and an interval
    is_per_converter: ClassVar[bool] = False
    numbers: ClassVar[tuple[str, ...]] = ("plain",)

    def __init__(self, fleet: Fleet, encoding: Encoding) -> None:
        self.fleet, self.encoding = fleet, encoding
        self.per_converter = self.is_per_converter or encoding.per_converter or fleet.sends_load
        self._last_sent: dict[object, list[float]] = {}
        form = f"a {encoding.form} payload"
        if not self.holds_fields and (fleet.extras or self.per_converter or encoding.boot):
            raise ValueError(f"{form} holds the Tj of one switch and nothing else")
        if self.is_single and encoding.batch > 1:
            raise ValueError(f"{form} holds one sample, so it has no batch size")
        if encoding.numbers not in self.numbers:
            raise ValueError(f"the numbers in {form} cannot be {encoding.numbers}; try records")

    @abstractmethod
    def topic(self, block: Block) -> str: ...

    @abstractmethod
    def payload(self, packet: Packet) -> bytes: ...

    def source(self) -> dict[str, Any] | None:
        """The agent's `[[sources]]` entry for this form, if it needs one."""
        return None

    def encode(self, packet: Packet) -> list[Message]:
        """Call it in the order of sending, since a form may number its messages."""
        payload = self.payload(packet) if packet.raw is None else packet.raw
        if self.encoding.gzip:
            payload = gzip.compress(payload, mtime=0)
        return copies(packet, Message(packet.due_s, self.topic(packet.block), payload))

    @property
    def last_will(self) -> Message | None:
        """What the broker should send if the link breaks. It is also the last message of a run."""
        return None

    @property
    def command_topic(self) -> str | None:
        return None

    def answer(self, command: bytes) -> list[Message]:
        return []

    def packets(self) -> Iterator[Packet]:
        """In the order in which they fall due."""
        fleet = self.fleet
        packets = itertools.chain.from_iterable(
            heapq.merge(
                *(self._batches(part) for block in blocks for part in self._parts(block)),
                key=attrgetter("due_s"),
            )
            for blocks in fleet.blocks(self.encoding.batch)
        )
        return over_link(packets, fleet.faults, Randomness(fleet.seed).of("link"))

    def values(self, name: str, rows: Floats) -> Any:
        """A reading as this firmware writes it, by switch and sample. None is no reading."""
        if self.encoding.numbers == "uint16" and name in TEMPERATURES:
            tenths = np.clip(rows * 10, -(2**15), 2**15 - 1).round().tolist()
            return [[None if math.isnan(x) else int(x) % 2**16 for x in row] for row in tenths]
        write = repr if self.encoding.numbers == "text" else float
        rounded = rows.round(DECIMALS[name]).tolist()
        return [[None if math.isnan(x) else write(x) for x in row] for row in rounded]

    def scaling(self) -> dict[str, Any]:
        """The keys of a `[[sources]]` entry that undo `values`."""
        return {"signed_bits": 16, "scale": 0.1} if self.encoding.numbers == "uint16" else {}

    def _parts(self, block: Block) -> Iterator[Block]:
        """What goes to each topic."""
        for part in (
            [block] if self.per_converter else map(block.switch, range(len(block.switches)))
        ):
            yield self._changes(part.without_blanks())

    def _changes(self, block: Block) -> Block:
        if (deadband := self.encoding.on_change) is None:
            return block
        source, sent = (block.converter, block.switches), state(block, FALLS_SILENT) > 0
        readings = np.vstack([block.fields[name] for name in self.fleet.fields]).T.tolist()
        for index, (now, boot) in enumerate(zip(readings, state(block, BOOT), strict=True)):
            before = self._last_sent.pop(source, None)
            falls_silent = sent[index]
            if (
                before is None
                or before[-1] != boot
                or any(abs(new - old) > deadband for new, old in zip(now, before, strict=False))
            ):
                sent[index], before = True, [*now, boot]
            if not falls_silent:
                self._last_sent[source] = before
        return block[sent]

    def _batches(self, block: Block) -> Iterator[Packet]:
        breaks = np.diff(state(block, BOOT)) != 0
        if self.is_even:
            breaks |= abs(np.diff(block.time) - self.fleet.dt) > _EVEN_S
        breaks |= state(block, FALLS_SILENT)[:-1] > 0
        edges = [0, *(np.flatnonzero(breaks) + 1), len(block)]
        for first, stop in itertools.pairwise(edges):
            for start in range(first, stop, self.encoding.batch):
                batch = block[start : min(start + self.encoding.batch, stop)]
                yield Packet(float(batch.elapsed[-1]), batch)


def copies(packet: Packet, message: Message) -> list[Message]:
    """A packet's message as often as it arrives."""
    return [] if packet.is_lost else [message] * (2 if packet.block.repeated[0] else 1)
