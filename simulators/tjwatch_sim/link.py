"""Faults of the link and the firmware: messages that are late, doubled, lost or meaningless.

Each works on packets, which are not encoded yet, and so applies to every form of payload.
"""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tjwatch_models.units import YEAR
from tjwatch_sim.block import Block
from tjwatch_sim.faults import STATES, Fault
from tjwatch_sim.randomness import Randomness

ERROR_CODE = 3276.7  # The largest 16-bit number, in tenths of a degree.
_RESENT_PACKETS = 5
_JUNK_NAMES = 50_000


class Packet(NamedTuple):
    """The samples of one message."""

    due_s: float  # seconds since the start
    block: Block
    is_late: bool = False  # newer samples have gone out before it
    is_lost: bool = False  # the firmware sends it, but it does not arrive
    is_stray: bool = False  # it is no part of the converter's trace
    raw: bytes | None = None  # goes out in place of the samples

    @property
    def source(self) -> tuple[str, tuple[str, ...]]:
        return self.block.converter, self.block.switches


class _Strikes:
    """Draws the packets that a fault strikes."""

    def __init__(self, fault: Fault, randomness: Randomness) -> None:
        self.fault, self._random = fault, randomness.generator()

    def __call__(self, packet: Packet) -> bool:
        is_exposed = packet.due_s >= self.fault.onset_s and not packet.is_stray
        return is_exposed and self._random.random() < self.fault.size


_Stage = Callable[[Iterable[Packet], _Strikes], Iterator[Packet]]


def _lost(packets: Iterable[Packet], strikes: _Strikes) -> Iterator[Packet]:
    return (packet._replace(is_lost=strikes(packet)) for packet in packets)


def _backlog(packets: Iterable[Packet], strikes: _Strikes) -> Iterator[Packet]:
    """The link is down for a while. Then one stored packet follows each live one."""
    stored: dict[object, deque[Packet]] = defaultdict(deque)
    due_s = 0.0
    for packet in packets:
        queue, due_s = stored[packet.source], packet.due_s
        if 0 <= due_s - strikes.fault.onset_s < strikes.fault.size:
            queue.append(packet)
            continue
        yield packet
        if queue:
            yield _late(queue.popleft(), due_s)
    yield from (_late(packet, due_s) for queue in stored.values() for packet in queue)


def _swaps(packets: Iterable[Packet], strikes: _Strikes) -> Iterator[Packet]:
    waiting: dict[object, Packet] = {}
    due_s = 0.0
    for packet in packets:
        due_s = packet.due_s
        if earlier := waiting.pop(packet.source, None):
            yield from (packet, _late(earlier, due_s))
        elif strikes(packet):
            waiting[packet.source] = packet
        else:
            yield packet
    yield from (packet._replace(due_s=due_s) for packet in waiting.values())


def _resends(packets: Iterable[Packet], strikes: _Strikes) -> Iterator[Packet]:
    """The latest packets go out again, from a store that keeps only whole numbers."""
    latest: dict[object, deque[Packet]] = defaultdict(lambda: deque(maxlen=_RESENT_PACKETS))
    for packet in packets:
        yield packet
        (store := latest[packet.source]).append(packet)
        if strikes(packet):
            for old in store:
                rounded = {name: rows.round() for name, rows in old.block.fields.items()}
                yield _late(old._replace(block=replace(old.block, fields=rounded)), packet.due_s)
            store.clear()


def _late(packet: Packet, due_s: float) -> Packet:
    return packet._replace(due_s=due_s, is_late=True)


def _between(*kinds: Callable[[Block, int], Block | bytes]) -> _Stage:
    """Puts strays between the good packets, of each kind in turn.

    A kind makes one from the sample before it and a serial number.
    """

    def stage(packets: Iterable[Packet], strikes: _Strikes) -> Iterator[Packet]:
        number = 0
        for packet in packets:
            yield packet
            if strikes(packet):
                stray = Packet(packet.due_s, packet.block[-1:], is_stray=True)
                made = kinds[number % len(kinds)](stray.block, number)
                yield (
                    stray._replace(raw=made)
                    if isinstance(made, bytes)
                    else stray._replace(block=made)
                )
                number += 1

    return stage


def _reading(sample: Block, value: float) -> Block:
    readings = {name: np.full_like(rows, value) for name, rows in sample.fields.items()}
    states = {name: rows for name, rows in sample.fields.items() if name in STATES}
    return replace(sample, fields=readings | states)


def _error_code(sample: Block, _: int) -> Block:
    return replace(_reading(sample, ERROR_CODE), time=np.array([time.time()]))


def _junk_name(sample: Block, number: int) -> Block:
    name = f"{sample.converter}-junk-{number % _JUNK_NAMES}"
    return replace(_reading(sample, ERROR_CODE), converter=name)


# In the order in which they apply.
LINK_FAULTS: dict[str, _Stage] = {
    "lost": _lost,
    "resends": _resends,
    "backlog": _backlog,
    "swaps": _swaps,
    "nulls": _between(lambda *_: b"null"),
    "error-codes": _between(_error_code),
    "undated": _between(lambda sample, _: b"%.1f" % sample.fields["tj"][0, 0]),
    "junk": _between(
        lambda *_: b'{"t": 17',
        lambda *_: b'{"tj": NaN}',
        lambda sample, _: _reading(sample, math.nan),
        lambda sample, _: _reading(sample, -999.0),
        lambda sample, _: replace(sample, time=sample.time + 50 * YEAR),
    ),
    "junk-names": _between(_junk_name),
}


def over_link(
    packets: Iterator[Packet], faults: Mapping[str, Fault], randomness: Randomness
) -> Iterator[Packet]:
    for name, stage in LINK_FAULTS.items():
        if name in faults:
            packets = stage(packets, _Strikes(faults[name], randomness.of(name)))
    return packets
