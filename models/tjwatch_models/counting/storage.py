"""The saved form of a tracker. Later versions must read every format that was ever written.

Everything is little-endian, like the machine. A record is a header, a body, and the CRC-32 of both:

    header    3 bytes of kind, a version byte, 8 bytes that identify the model
    TJC       a counter: `_COUNTER`, `_FEET`, its sums, and tj, time, leg for each stack point
    TJH       a whole histogram: a key mask for each of 16 bands, and its cells
    TJD       the cells that have changed
    TJW       a whole tracker: the length of a TJC record, that record, and a TJH record

Version 2 of TJC has the length of a run, that run, and perhaps a second one. A run is a body of
version 1, followed by the fields `NOISY` if noise is being removed from it.
In version 2 of TJH and TJD, the body starts with the most damaging cycles, or with those of them
that have changed: a byte that counts them, and a `_WORST` for each.
"""

import math
import struct
import zlib
from collections.abc import Iterable
from itertools import chain, pairwise

import numpy as np

from tjwatch_models.counting.histogram import FINEST, FINEST_MASK, MAX_CELLS, Histogram
from tjwatch_models.counting.workspace import checked_gate, join_state, split_state
from tjwatch_models.kernels.cells import BAND_SHIFT, CELL, SUMS
from tjwatch_models.kernels.layout import (
    FIRST_DAMAGE,
    HEAD,
    MAX_DEPTH,
    NOISY,
    NOT_REACHED,
    POINT,
    Record,
    Records,
)
from tjwatch_models.kernels.worst import MAX_WORST, WORST
from tjwatch_models.lifetime.model import LifetimeModel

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
_CELL_SUMS = ("count", "damage", "weight", "x", "y", "z", "xx", "yy", "zz", "xy", "xz", "yz")
_CELL = np.dtype([("sums", "<f8", len(_CELL_SUMS)), ("key", "<i4")])
_IN_MEMORY = np.array([SUMS.index(name) for name in _CELL_SUMS])
# The most that each moment can be, for each unit of weight.
_LARGEST_MOMENTS = np.array([30, 1e3, 30, 900, 1e6, 900, 3e4, 900, 3e4])
_CELL_WORDS = np.array([*np.column_stack([2 * _IN_MEMORY, 2 * _IN_MEMORY + 1]).flat, 2 * len(SUMS)])
_OFFSETS = {name: field[1] for name, field in (HEAD.fields or {}).items()}
_HEAD_START = struct.Struct("<dq6d")  # `_COUNTER_FIELDS` without `depth`, in the order of HEAD.
_NOISY = slice(_OFFSETS["crest"], _OFFSETS["crest"] + np.dtype(NOISY).itemsize)
_MASKS = struct.Struct("<16i")
_WORST_FIELDS = ("swing", "tj_min", "t_on", "count", "time", "valley_time", "damage")
_WORST = np.dtype([*((name, "<f8") for name in _WORST_FIELDS), ("place", "u1")])


def _seal(kind: bytes, model: LifetimeModel, *parts: bytes, version: int = 1) -> bytes:
    record = b"".join((_HEADER.pack(kind, version, model._identity), *parts))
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
    body = _pack_run(state, model)
    if second_run is None and not _noisy_part(state):
        return _seal(b"TJC", model, body)
    second = b"" if second_run is None else _pack_run(second_run, model) + _noisy_part(second_run)
    body += _noisy_part(state)
    return _seal(b"TJC", model, _UINT32.pack(len(body)), body, second, version=2)


def _noisy_part(state: bytes) -> bytes:
    return state[_NOISY] if any(state[_NOISY.start - 8 : _NOISY.start]) else b""


def _pack_run(state: bytes, model: LifetimeModel) -> bytes:
    """This runs at every commit, so it slices bytes and makes no arrays."""
    gate, direction, *numbers = _HEAD_START.unpack_from(state)
    starts = range(HEAD.itemsize, len(state), POINT.itemsize)
    sums_end = _OFFSETS["sums"] + (FIRST_DAMAGE + len(model.probabilities)) * _SUM.size
    return b"".join(
        (
            _COUNTER.pack(gate, *numbers, direction, len(starts)),
            state[_OFFSETS["feet"] : _OFFSETS["feet"] + _FEET.size],
            state[_OFFSETS["sums"] : sums_end],
            *[state[start : start + _POINT.size] for start in starts],
        )
    )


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
        _check_noisy(split_state(bytes(state))[0])
    return bytes(state)


def _check_noisy(head: Record) -> None:
    counts = np.concatenate([head["crest"][1::3], head["next_crest"][1::3], head["levels"][:, 1]])
    _require(
        head["depth"] > 0
        and head["crest"][1] > 0
        and all((np.abs(head[name]) <= _LARGEST_SAVED).all() for name, *_ in NOISY)
        and (counts >= 0).all(),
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


def write_cells(histogram: Histogram, model: LifetimeModel, changed_only: bool) -> bytes:
    changed_only = changed_only and not histogram.needs_full_save
    cells, worst, places = histogram.as_words(changed_only)
    body = cells.take(_CELL_WORDS, axis=1).tobytes()
    kind = b"TJD" if changed_only else b"TJH"
    if not changed_only:
        body = _MASKS.pack(*histogram.masks.tolist()) + body
    if not places:
        return _seal(kind, model, body)
    rows = [worst[place, :-2].tobytes() + bytes([place]) for place in places]
    return _seal(kind, model, bytes([len(places)]), *rows, body, version=2)


def read_cells(records: Iterable[bytes], model: LifetimeModel, *, is_saved: bool) -> Histogram:
    masks = FINEST
    newest: dict[bytes, bytes] = {}  # Each cell by its key, in the order of first appearance.
    worst: dict[int, tuple[float, ...]] = {}
    for data in filter(None, records):
        kind, version, body = _unseal(data, model, b"TJH", b"TJD")
        if kind == b"TJH":
            worst.clear()
        if version > 1:
            end = 1 + int.from_bytes(body[:1]) * _WORST.itemsize
            _require(len(body) >= end, "it is too short")
            worst |= {row[-1]: row[:-1] for row in np.frombuffer(body[1:end], _WORST).tolist()}
            body = body[end:]
        if kind == b"TJH":
            _require(len(body) >= _MASKS.size, "it is too short")
            masks, body = np.array(_MASKS.unpack_from(body), np.int32), body[_MASKS.size :]
            newest.clear()
        _require(len(body) % _CELL.itemsize == 0, "its length is wrong")
        for end in range(_CELL.itemsize, len(body) + 1, _CELL.itemsize):
            newest[body[end - 4 : end]] = body[end - _CELL.itemsize : end]
    _require(len(newest) <= MAX_CELLS, "it has too many cells")
    saved = np.frombuffer(b"".join(newest.values()), _CELL)
    _check_cells(saved, masks)
    cells = np.zeros(len(saved), CELL)
    cells["sums"][:, _IN_MEMORY], cells["key"] = saved["sums"], saved["key"]
    return Histogram.of(cells, masks, _checked_worst(worst), is_saved=is_saved)


def _checked_worst(by_place: dict[int, tuple[float, ...]]) -> Records:
    _require(all(place < MAX_WORST for place in by_place), "it keeps too many cycles")
    rows = np.array([by_place[place] for place in sorted(by_place)]).reshape(-1, len(_WORST_FIELDS))
    worst = np.zeros(len(rows), WORST)
    for name, values in zip(_WORST_FIELDS, rows.T, strict=True):
        worst[name] = values
    _require(
        (np.abs(rows) <= _LARGEST_SAVED).all()
        and ((worst["count"] > 0) & (worst["swing"] > 0) & (worst["damage"] >= 0)).all(),
        "a cycle is impossible",
    )
    return worst


def _check_cells(cells: Records, masks: Records) -> None:
    keys, sums = cells["key"], cells["sums"]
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
    return _seal(b"TJW", model, _UINT32.pack(len(counter)), counter, cells)


def read_whole(data: bytes, model: LifetimeModel) -> tuple[bytes, bytes]:
    return _split_by_length(_unseal(data, model, b"TJW")[2])


def _split_by_length(body: bytes) -> tuple[bytes, bytes]:
    end = _UINT32.size + int.from_bytes(body[: _UINT32.size], "little")
    _require(end <= len(body), "its length is wrong")
    return body[_UINT32.size : end], body[end:]
