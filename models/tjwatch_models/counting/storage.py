"""The saved form of a tracker. Later versions must read every format that was ever written.

Everything is little-endian, like the machine. A record is a header, a body, and the CRC-32 of both:

    header    3 bytes of kind, a version byte, 8 bytes that identify the model
    TJC       a counter: `_COUNTER`, `_FEET`, its sums, and tj, time, leg for each stack point
    TJH       a whole histogram: a key mask for each of 16 bands, and its cells
    TJD       the cells that have changed
    TJW       a whole tracker: the length of a TJC record, that record, and a TJH record

Version 2 of TJC has the length of a run, that run, and perhaps a second one. A run is a body of
version 1, followed by the fields `NOISY` if noise is being removed from it. An empty `next_crest`,
whose weight is 0, may hold a shift of the crest's origin: see `kernels/denoise.py`.
In version 2 of TJH and TJD, the body starts with the most damaging cycles, or with those of them
that have changed: a byte that counts them, and a `SAVED_WORST` for each.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any

import numpy as np

from tjwatch_models.counting.histogram import FINEST, FINEST_MASK, MAX_CELLS, Histogram
from tjwatch_models.counting.workspace import OFFSETS, checked_gate, join_state
from tjwatch_models.kernels.cells import BAND_SHIFT, CELL
from tjwatch_models.kernels.layout import (
    FIRST_DAMAGE,
    HEAD,
    MAX_DEPTH,
    NOISY,
    NOT_REACHED,
    POINT,
    Records,
)
from tjwatch_models.kernels.packing import IN_MEMORY, SAVED_CELL, SAVED_WORST
from tjwatch_models.kernels.worst import DATED_CYCLE, MAX_WORST, WORST
from tjwatch_models.lifetime.model import LifetimeModel

_Cutter = Callable[[bytes], tuple[Any, ...]]

_NEWEST_VERSION = 2
_HEADER = struct.Struct("<3sB8s")
_UINT32 = struct.Struct("<I")

_COUNTER = struct.Struct("<7dbH")
_COUNTER_FIELDS = (
    *("gate", "extreme", "lowest", "first_time", "last_time", "ripple_phase", "ripple_mean"),
    *("direction", "depth"),
)
_FEET = struct.Struct("<3d")
_SUM = struct.Struct("<2d")
_POINT = struct.Struct("<3d")  # tj, time, leg
_LARGEST_SAVED = 1e120
# The most that each moment can be, for each unit of weight.
_LARGEST_MOMENTS = np.array([30, 1e3, 30, 900, 1e6, 900, 3e4, 900, 3e4])
_NOISY = slice(OFFSETS["crest"], OFFSETS["crest"] + np.dtype(NOISY).itemsize)
_MASKS = struct.Struct("<16i")
_CELL_PARTS = struct.Struct(f"{SAVED_CELL.itemsize - 4}s4s")  # Its sums and its key.
_WORST_PARTS = struct.Struct(f"{SAVED_WORST.itemsize - 1}sB")  # Its cycle and its place.
_FROM_SAVED = np.argsort(IN_MEMORY)


def _seal(kind: bytes, model: LifetimeModel, body: bytes, version: int = 1) -> bytes:
    record = _HEADER.pack(kind, version, model._identity) + body
    return record + _UINT32.pack(zlib.crc32(record))


def _unseal(data: bytes, model: LifetimeModel, *kinds: bytes) -> tuple[bytes, int, bytes]:
    """A record's kind, version and body."""
    _require(len(data) >= _HEADER.size + _UINT32.size, "it is too short")
    kind, version, identity = _HEADER.unpack_from(data)
    _require(kind in kinds and version > 0, "it is some other kind of data")
    if version > _NEWEST_VERSION:
        raise ValueError(
            f"saved wear has format {version}, and this tjwatch reads up to {_NEWEST_VERSION}: "
            "it is damaged, or was saved by a newer version"
        )
    record, checksum = data[: -_UINT32.size], data[-_UINT32.size :]
    _require(_UINT32.pack(zlib.crc32(record)) == checksum, "its checksum is wrong")
    if identity != model._identity:
        raise ValueError(
            f"saved wear was computed with another model or other parameters than this "
            f"{model.name}: restore it with those, then call repriced()"
        )
    return kind, version, bytes(record[_HEADER.size :])


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(f"saved wear is damaged: {fault}")


def write_counter(state: bytes, second_run: bytes | None, model: LifetimeModel) -> bytes:
    is_noisy, body = _pack_run(state, model)
    if second_run is None and not is_noisy:
        return _seal(b"TJC", model, body)
    second = b"" if second_run is None else _pack_run(second_run, model)[1]
    return _seal(b"TJC", model, _UINT32.pack(len(body)) + body + second, 2)


def _pack_run(state: bytes, model: LifetimeModel) -> tuple[bool, bytes]:
    """Whether it is noisy, and its bytes. This runs at every commit, so it makes no arrays."""
    head, stack = _cutters(len(state), len(model.probabilities))
    gate, direction, numbers, feet, is_noisy, noisy, sums, depth = head(state)
    parts = (gate, numbers, direction, depth, feet, sums, *stack(state), noisy if is_noisy else b"")
    return is_noisy, b"".join(parts)


@lru_cache(maxsize=256)
def _cutters(size: int, probabilities: int) -> tuple[_Cutter, _Cutter]:
    """They cut what is saved out of a state of this size: from its HEAD, and from its stack."""
    sums = (FIRST_DAMAGE + probabilities) * _SUM.size
    unused = OFFSETS["depth"] - OFFSETS["sums"] - sums
    head = f"<8s 1s7x 48s {_FEET.size}s ?7x {_NOISY.stop - _NOISY.start}s {sums}s{unused}x 2s"
    point = f"{_POINT.size}s{POINT.itemsize - _POINT.size}x"
    stack = f"{HEAD.itemsize}x" + point * ((size - HEAD.itemsize) // POINT.itemsize)
    return struct.Struct(head).unpack_from, struct.Struct(stack).unpack


def read_counter(
    data: bytes, model: LifetimeModel, gate: float | None
) -> tuple[bytes, bytes | None]:
    """The state, and that of the second run if there is one."""
    _, version, body = _unseal(data, model, b"TJC")
    if version == 1:
        return _unpack_run(body, model, gate), None
    first, second = _split_by_length(body)
    return _unpack_run(first, model, gate), _unpack_run(second, model, gate) if second else None


def _unpack_run(body: bytes, model: LifetimeModel, gate: float | None) -> bytes:
    _require(len(body) >= _COUNTER.size, "it is too short")
    saved = dict(zip(_COUNTER_FIELDS, _COUNTER.unpack_from(body), strict=True))
    rows, depth = FIRST_DAMAGE + len(model.probabilities), saved["depth"]
    sums_start = _COUNTER.size + _FEET.size
    stack_start = sums_start + rows * _SUM.size
    _require(depth <= MAX_DEPTH, "its stack is too deep")
    end = stack_start + depth * _POINT.size
    _require(len(body) - end in (0, _NOISY.stop - _NOISY.start), "its length is wrong")
    feet = _FEET.unpack_from(body, _COUNTER.size)
    sums = list(_SUM.iter_unpack(body[sums_start:stack_start]))
    points = list(_POINT.iter_unpack(body[stack_start:end]))
    _require(all(abs(error) <= value < math.inf for value, error in sums), "a sum is impossible")
    _require(all(NOT_REACHED <= foot <= _LARGEST_SAVED for foot in feet), "a time is impossible")
    _check_counter(saved, points)

    head = np.zeros((), HEAD)
    for name, value in saved.items():
        head[name] = value
    head["feet"], head["sums"][:rows] = feet, sums
    if gate is not None:
        head["gate"] = checked_gate(gate)
    head["is_noisy"] = len(body) > end
    state = bytearray(join_state(head, points))
    if head["is_noisy"]:
        state[_NOISY] = body[end:]
        _check_noisy(body[end:], depth)
    return bytes(state)


def _check_noisy(noisy: bytes, depth: int) -> None:
    numbers = memoryview(noisy).cast("d").tolist()
    crest, next_crest, levels = numbers[:5], numbers[5:10], numbers[-6:]
    _require(
        depth > 0
        and crest[1] > 0
        and all(abs(number) <= _LARGEST_SAVED for number in numbers)
        and min(*crest[1::3], *next_crest[1::3], *levels[1::3]) >= 0,
        "a number is impossible",
    )


def _check_counter(saved: dict[str, float], points: list[tuple[float, ...]]) -> None:
    numbers = [saved["first_time"], saved["last_time"], *chain(*points)]
    if (saved["extreme"], saved["lowest"]) != (-math.inf, math.inf) or points:
        numbers += [saved["extreme"], saved["lowest"]]
    if not math.isnan(saved["ripple_mean"]):
        numbers.append(saved["ripple_mean"])
    _require(
        all(abs(number) <= _LARGEST_SAVED for number in numbers)
        and 0 <= saved["gate"] < math.inf
        and 0 <= saved["ripple_phase"] < 2,
        "a number is impossible",
    )
    # Peaks and valleys take turns, and the newest leg goes in the saved direction.
    newest_first = [saved["extreme"], *(point[0] for point in reversed(points))]
    _require(
        abs(saved["direction"]) == bool(points)
        and all(
            (end - start) * saved["direction"] * (-1) ** age > 0
            for age, (end, start) in enumerate(pairwise(newest_first))
        ),
        "its stack is out of order",
    )


def write_cells(
    histogram: Histogram, model: LifetimeModel, changed_only: bool, marks_saved: bool
) -> bytes:
    changed_only = changed_only and not histogram.needs_full_save
    cycles, worst, body = histogram.pack(changed_only, marks_saved)
    kind = b"TJD" if changed_only else b"TJH"
    if not changed_only:
        body = _MASKS.pack(*histogram.masks.tolist()) + body
    if not cycles:
        return _seal(kind, model, body)
    return _seal(kind, model, cycles.to_bytes() + worst + body, 2)


def read_cells(records: Iterable[bytes], model: LifetimeModel, *, is_saved: bool) -> Histogram:
    masks = FINEST
    # Each cell's sums by its key, in the order of first appearance.
    newest: dict[bytes, bytes] = {}
    worst: dict[int, bytes] = {}
    for data in filter(None, records):
        kind, version, body = _unseal(data, model, b"TJH", b"TJD")
        if kind == b"TJH":
            worst.clear()
        if version > 1:
            end = 1 + int.from_bytes(body[:1]) * _WORST_PARTS.size
            _require(len(body) >= end, "it is too short")
            worst |= {place: cycle for cycle, place in _WORST_PARTS.iter_unpack(body[1:end])}
            body = body[end:]
        if kind == b"TJH":
            _require(len(body) >= _MASKS.size, "it is too short")
            masks, body = np.array(_MASKS.unpack_from(body), np.int32), body[_MASKS.size :]
            masks = FINEST if masks.tobytes() == FINEST.tobytes() else masks
            newest.clear()
        _require(len(body) % _CELL_PARTS.size == 0, "its length is wrong")
        newest |= {key: sums for sums, key in _CELL_PARTS.iter_unpack(body)}
    _require(len(newest) <= MAX_CELLS, "it has too many cells")
    keys = np.frombuffer(b"".join(newest), "<i4")
    sums = np.frombuffer(b"".join(newest.values()), "<f8").reshape(-1, len(IN_MEMORY))
    _check_cells(keys, sums, masks)
    cells = np.zeros(len(keys), CELL)
    cells["sums"], cells["key"] = sums.take(_FROM_SAVED, axis=1), keys
    return Histogram.of(cells, masks, _checked_worst(worst), is_saved=is_saved)


def _checked_worst(by_place: dict[int, bytes]) -> Records:
    _require(max(by_place, default=0) < MAX_WORST, "it keeps too many cycles")
    unchanged = bytes(WORST.itemsize - DATED_CYCLE.itemsize)
    rows = b"".join([by_place[place] + unchanged for place in sorted(by_place)])
    worst = np.frombuffer(rows, WORST)
    _require(
        (np.abs(np.frombuffer(rows)) <= _LARGEST_SAVED).all()
        and ((worst["count"] > 0) & (worst["swing"] > 0) & (worst["damage"] >= 0)).all(),
        "a cycle is impossible",
    )
    return worst


def _check_cells(keys: Records, sums: Records, masks: Records) -> None:
    (count, damage, weight), moments = sums.T[:3], sums[:, 3:]
    _require(
        (masks >> BAND_SHIFT == FINEST_MASK >> BAND_SHIFT).all()
        and (keys & FINEST_MASK == keys).all()
        and (keys & masks[keys >> BAND_SHIFT] == keys).all(),
        "a cell is off the grid",
    )
    _require(
        np.isfinite(sums).all()
        and ((count > 0) & (damage >= 0) & (weight > 0)).all()
        and (np.abs(moments) / _LARGEST_MOMENTS <= weight[:, None]).all(),
        "a cell is impossible",
    )


def write_whole(counter: bytes, cells: bytes, model: LifetimeModel) -> bytes:
    return _seal(b"TJW", model, _UINT32.pack(len(counter)) + counter + cells)


def read_whole(data: bytes, model: LifetimeModel) -> tuple[bytes, bytes]:
    return _split_by_length(_unseal(data, model, b"TJW")[2])


def _split_by_length(body: bytes) -> tuple[bytes, bytes]:
    end = _UINT32.size + int.from_bytes(body[: _UINT32.size], "little")
    _require(end <= len(body), "its length is wrong")
    return body[_UINT32.size : end], body[end:]
