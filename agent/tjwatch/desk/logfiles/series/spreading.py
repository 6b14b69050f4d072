"""Rows that share a coarse timestamp get times of their own, evenly over that tick."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.remarks import Remarks
from tjwatch.desk.logfiles.series.run import Run, joined
from tjwatch_models.arrays import Floats

_MOST_IN_ONE_TICK = 200_000
_TRIAL_ROWS = 1000
_FEWEST_TICKS = 10
_MOST_WITHOUT_A_STEP = 20
_STALLED = 20  # times the usual rows in a tick
_ADVICE = "Choose another --time-column, or give --dt"


class Spreader:
    """For one device. The rows of the newest timestamp wait, since more of them may follow."""

    def __init__(self) -> None:
        self.moved = 0
        self.tick = 1.0
        self.seems_mixed = False  # the rows of a tick look like one from each of several devices
        self._last_size = 1
        self._is_coarse: bool | None = None
        self._waiting: Run | None = None

    def push(self, run: Run, remarks: Remarks) -> Iterator[Run]:
        run = run if self._waiting is None else joined([self._waiting, run])
        time = run.time
        is_last_alone = len(time) > 1 and time[-2] != time[-1]
        differs = time[: -3 if is_last_alone else None : -1] != time[-1]
        ready = len(time) - int(differs.argmax()) if differs.any() else 0
        if len(time) - ready > _MOST_IN_ONE_TICK:
            raise remarks.error(
                f"over {_MOST_IN_ONE_TICK:,} rows in a row have the same time. {_ADVICE}"
            )
        if self._is_coarse is None and len(time) < _TRIAL_ROWS:
            ready = 0
        # A copy, so that the block that it came from can be freed.
        self._waiting = joined([run[ready:]])
        if ready:
            self._study(run)
            yield self._spread(run[:ready], time[ready], remarks)

    def finish(self, remarks: Remarks) -> Iterator[Run]:
        waiting, self._waiting = self._waiting, None
        if waiting is None:
            return
        never_moved = self._is_coarse is None and waiting.time.min() == waiting.time.max()
        if never_moved and len(waiting) > _MOST_WITHOUT_A_STEP:
            raise remarks.error(f"all {len(waiting):,} rows have the same time. {_ADVICE}")
        self._study(waiting)
        yield self._spread(waiting, np.inf, remarks)

    def _study(self, run: Run) -> None:
        """Learn from the first rows how long a tick is, and whether it usually holds several."""
        if self._is_coarse is not None:
            return
        time, tj = run.time[:_TRIAL_ROWS], run.lead[:_TRIAL_ROWS]
        steps = np.diff(time)
        shared = steps == 0
        self._is_coarse = bool(shared.sum() > len(steps) / 2 or np.diff(tj)[shared].any())
        self.seems_mixed = self._is_coarse and _takes_turns(tj, np.flatnonzero(~shared))
        forward = steps[steps > 0]
        whole = [unit for unit in (86400, 3600, 60) if forward.size and not (time % unit).any()]
        self.tick = round(float(np.min(forward, initial=[*whole, 1.0][0])), 6) or 1e-6

    def _spread(self, run: Run, following: float, remarks: Remarks) -> Run:
        time = run.time
        is_first = np.concatenate([[True], time[1:] != time[:-1]])
        if is_first.all():
            self._last_size = 1
            return run
        starts = np.flatnonzero(is_first)
        sizes = np.diff(starts, append=len(time))
        if sizes.max() > _STALLED * np.median(sizes):
            remarks.warn(
                "the time stands still for many rows, which were squeezed into one step of it. "
                f"Their heating times are too short. {_ADVICE}"
            )
        room: Floats = np.diff(time[starts], append=following)
        widths = np.where(room > 0, np.minimum(room, self.tick), self.tick)
        if not self._is_coarse:
            # Here a row that was merely written twice is a repeat, as it would be over MQTT.
            widths *= np.maximum.reduceat(run.lead, starts) > np.minimum.reduceat(run.lead, starts)
        self.moved += int((sizes - 1)[widths > 0].sum())
        # Rows before a pause keep the pace of the tick before. Spread out, they would hide it.
        earlier = np.concatenate([[self._last_size], sizes[:-1]])
        slots = np.where(room > 1.5 * self.tick, np.maximum(sizes, earlier), sizes)
        self._last_size = int(sizes[-1])
        places = np.arange(len(time)) - np.repeat(starts, sizes)
        return replace(run, time=time + places * np.repeat(widths / slots, sizes))


def _takes_turns(tj: Floats, tick_ends: NDArray[np.intp]) -> bool:
    """Whether a row is much closer to the one a tick before it than to its neighbour."""
    sizes = np.diff(tick_ends)
    if len(sizes) < _FEWEST_TICKS or (size := int(np.median(sizes))) < 2:
        return False
    return bool(2 * np.abs(tj[size:] - tj[:-size]).mean() < np.abs(np.diff(tj)).mean())
