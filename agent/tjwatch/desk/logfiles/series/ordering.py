"""Puts a file's frames oldest first."""

import pickle
import tempfile
from collections.abc import Iterator
from itertools import chain

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.desk.logfiles.formats.sheet import BLOCK_ROWS
from tjwatch.desk.logfiles.remarks import Remarks

Batches = Iterator[list[Frame]]


def oldest_first(batches: Batches, period: float | None, sort: bool, remarks: Remarks) -> Batches:
    """The order is judged by the first batch. A few steps back are left for the monitor."""
    first = next(batches, [])
    everything = chain([first], batches)
    steps = np.concatenate([np.zeros(0), *(np.diff(frame.time) for frame in first)])
    if period:
        steps = (steps + period / 2) % period - period / 2  # midnight is a small step
    back, forward = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    shuffled = min(back, forward) >= max(2, (back + forward) / 5)
    if sort or (shuffled and not period and all(map(_has_distinct_times, first))):
        if not sort:
            remarks.warn("the rows are in no order, and were sorted by time")
        return _sorted(everything)
    if back > forward:
        remarks.note("the newest row comes first; read from the bottom up")
        return _reversed(everything)
    return everything


def joined(frames: list[Frame]) -> Frame:
    """One device's frames end to end. A field that only some have is NaN in the others."""
    parts = [frame.arrays() for frame in frames]
    fields = {
        field: np.concatenate([p[field] if field in p else p["tj"] * np.nan for p in parts])
        for field in set().union(*parts)
    }
    return Frame(frames[0].device, **fields)  # type: ignore[arg-type]


def _has_distinct_times(frame: Frame) -> bool:
    return len(np.unique(frame.time)) == len(frame)


def _reversed(batches: Batches) -> Batches:
    # Through a file of our own, so that memory stays flat.
    with tempfile.TemporaryFile(prefix="tjwatch-") as spool:
        starts = []
        for batch in batches:
            starts.append(spool.tell())
            pickle.dump([frame[::-1] for frame in batch], spool)
        for start in reversed(starts):
            spool.seek(start)
            yield pickle.load(spool)


def _sorted(batches: Batches) -> Batches:
    devices: dict[str, list[Frame]] = {}
    for frame in chain.from_iterable(batches):
        devices.setdefault(frame.device, []).append(frame)
    for device in list(devices):
        whole = joined(devices.pop(device))
        order = np.argsort(whole.time, kind="stable")
        for start in range(0, len(order), BLOCK_ROWS):
            yield [whole[order[start : start + BLOCK_ROWS]]]  # type: ignore[index]
