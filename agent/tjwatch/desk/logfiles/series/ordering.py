"""Puts a file's runs oldest first."""

import pickle
import tempfile
from collections.abc import Iterator
from itertools import chain

import numpy as np

from tjwatch.desk.logfiles.formats.sheet import BLOCK_ROWS
from tjwatch.desk.logfiles.remarks import Remarks
from tjwatch.desk.logfiles.series.run import Run, joined

Batches = Iterator[list[Run]]


def oldest_first(batches: Batches, period: float | None, sort: bool, remarks: Remarks) -> Batches:
    """The order is judged by the first batch. A few steps back are left for the monitor."""
    first = next(batches, [])
    everything = chain([first], batches)
    steps = np.concatenate([np.zeros(0), *(np.diff(run.time) for run in first)])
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


def _has_distinct_times(run: Run) -> bool:
    return len(np.unique(run.time)) == len(run)


def _reversed(batches: Batches) -> Batches:
    # Through a file of our own, so that memory stays flat.
    with tempfile.TemporaryFile(prefix="tjwatch-") as spool:
        starts = []
        for batch in batches:
            starts.append(spool.tell())
            pickle.dump([run[::-1] for run in batch], spool)
        for start in reversed(starts):
            spool.seek(start)
            yield pickle.load(spool)


def _sorted(batches: Batches) -> Batches:
    devices: dict[str, list[Run]] = {}
    for run in chain.from_iterable(batches):
        devices.setdefault(run.device, []).append(run)
    for device in list(devices):
        whole = joined(devices.pop(device))
        order = np.argsort(whole.time, kind="stable")
        for start in range(0, len(order), BLOCK_ROWS):
            yield [whole[order[start : start + BLOCK_ROWS]]]
