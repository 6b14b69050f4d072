"""Blocks to MQTT messages, encoded without the agent's code, as firmware would."""

import heapq
import itertools
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import orjson

from tjwatch_models.arrays import Floats
from tjwatch_sim.block import DECIMALS, TIME_DECIMALS, Block
from tjwatch_sim.fleet import Fleet

# Just above the resolution of a float64 that holds Unix seconds.
_EVEN_S = 1e-6


class Message(NamedTuple):
    due_s: float  # when its last sample has been taken, in seconds since the start
    topic: str
    payload: bytes


@dataclass(frozen=True)
class Encoding:
    form: str = "batch"
    batch: int = 1
    per_converter: bool = False


def messages(fleet: Fleet, encoding: Encoding) -> Iterator[Message]:
    """Every message of a fleet, in the order in which they fall due."""
    form = FORMS[encoding.form]
    if not form.is_json and (fleet.extras or encoding.per_converter):
        raise ValueError(f"a {encoding.form} payload holds the Tj of one switch and nothing else")
    if form.is_single and encoding.batch > 1:
        raise ValueError(f"a {encoding.form} payload holds one sample, so it has no batch size")
    return itertools.chain.from_iterable(
        in_order(
            *(
                _encode(part, encoding, fleet.dt)
                for block in blocks
                for part in _parts(block, encoding.per_converter)
            )
        )
        for blocks in fleet.blocks(encoding.batch)
    )


def in_order(*streams: Iterator[Message]) -> Iterator[Message]:
    return iter(heapq.merge(*streams, key=attrgetter("due_s")))


def _parts(block: Block, per_converter: bool) -> list[Block]:
    """What goes to each topic."""
    parts = [block] if per_converter else map(block.switch, range(len(block.switches)))
    return [part.without_blanks() for part in parts]


def _encode(block: Block, encoding: Encoding, dt: float) -> Iterator[Message]:
    form = FORMS[encoding.form]
    source = block.converter if encoding.per_converter else f"{block.converter}/{block.switches[0]}"
    topic = f"tjwatch/{source}/tj"
    # A form that gives times by t0 and dt cannot span a gap.
    gaps = np.flatnonzero(abs(np.diff(block.time) - dt) > _EVEN_S) + 1 if form.is_even else ()
    for first, stop in itertools.pairwise([0, *gaps, len(block)]):
        for start in range(first, stop, encoding.batch):
            batch = block[start : min(start + encoding.batch, stop)]
            payload = form.encode(batch, dt, encoding.per_converter)
            message = Message(float(batch.elapsed[-1]), topic, payload)
            yield from [message] * (2 if batch.repeated[0] else 1)


def _json(head: dict[str, Any], block: Block, keyed: bool, samples: int | slice) -> bytes:
    def value(name: str, rows: Floats) -> Any:
        rounded = np.ascontiguousarray(rows.round(DECIMALS[name]))[:, samples]
        return dict(zip(block.switches, rounded, strict=True)) if keyed else rounded[0]

    body = {name: value(name, rows) for name, rows in block.fields.items()}
    return orjson.dumps(head | body, option=orjson.OPT_SERIALIZE_NUMPY)


def _sample(block: Block, dt: float, keyed: bool) -> bytes:
    return _json({"t": round(float(block.time[0]), TIME_DECIMALS)}, block, keyed, 0)


def _batch(block: Block, dt: float, keyed: bool) -> bytes:
    head = {"t0": round(float(block.time[0]), TIME_DECIMALS), "dt": dt}
    return _json(head, block, keyed, slice(None))


def _timed(block: Block, dt: float, keyed: bool) -> bytes:
    return _json({"t": block.time.round(TIME_DECIMALS)}, block, keyed, slice(None))


def _bare(block: Block, dt: float, keyed: bool) -> bytes:
    return b"%.*f" % (DECIMALS["tj"], block.fields["tj"][0, 0])


def _binary(block: Block, dt: float, keyed: bool) -> bytes:
    head = struct.pack("<4sdd", b"TJF1", block.time[0], dt)
    return head + block.fields["tj"].astype("<f4").tobytes()


class Form(NamedTuple):
    encode: Callable[[Block, float, bool], bytes]
    is_json: bool = True
    is_single: bool = False
    is_even: bool = False


FORMS = {
    "batch": Form(_batch, is_even=True),
    "timed": Form(_timed),
    "sample": Form(_sample, is_single=True),
    "bare": Form(_bare, is_json=False, is_single=True),
    "binary": Form(_binary, is_json=False, is_even=True),
}
