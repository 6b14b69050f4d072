"""A test bench's rows of cycles, as the trace of their turning points."""

from collections.abc import Iterator

import numpy as np

from tjwatch.desk.logfiles.remarks import Remarks
from tjwatch.desk.logfiles.series.run import Run
from tjwatch_models.arrays import Floats

_CYCLES_AT_ONCE = 200_000
_MOST_CYCLES = 2e9


class CycleRows:
    """Each cycle rises from its minimum to its maximum in its heating time."""

    def __init__(self, has_times: bool) -> None:
        self._has_times = has_times
        self._last: Run | None = None  # the row before
        self._end = 0.0  # when its last cycle ends
        self._cycles = 0.0

    def push(self, run: Run, remarks: Remarks) -> Iterator[Run]:
        usable = np.logical_and.reduce(
            [np.isfinite(values) for key, values in run.values.items() if key != "t_off"]
        )
        if not usable.all():
            remarks.omit("sample", "incomplete as a cycle", None, np.count_nonzero(~usable))
            run = run[usable]
        if not len(run):
            return
        low, high = _extremes(run, remarks)
        repeats = self._repeats(run, remarks)
        t_on, period = self._timing(run, repeats, remarks)
        start = run.time[0] if self._last is None else self._end
        starts = start + np.concatenate([[0], np.cumsum(period * repeats)])
        self._last, self._end = run[np.array([-1])], float(starts[-1])
        counts = np.concatenate([[0], np.cumsum(repeats)])
        for first in range(0, int(counts[-1]), _CYCLES_AT_ONCE):
            cycle = np.arange(first, min(first + _CYCLES_AT_ONCE, counts[-1]))
            row = np.searchsorted(counts, cycle, "right") - 1
            rise = starts[row] + (cycle - counts[row]) * period[row]
            time = np.column_stack([rise, rise + t_on[row]]).ravel()
            yield Run(
                run.device, "cycles", time, {"tj": np.column_stack([low[row], high[row]]).ravel()}
            )

    def finish(self, remarks: Remarks) -> Iterator[Run]:
        """The last cycle cools down too."""
        if self._last is not None:
            low, _ = _extremes(self._last, remarks)
            yield Run(self._last.device, "cycles", np.array([self._end]), {"tj": low})

    def _repeats(self, run: Run, remarks: Remarks) -> Floats:
        """A bench may log only every hundredth cycle. A row stands for those since the last."""
        numbers = run.values.get("cycle")
        if numbers is None:
            return np.ones(len(run))
        if self._last is None:
            usual = numbers[1] - numbers[0] if len(run) > 1 else 1
            before = numbers[0] - max(min(numbers[0], usual), 1)
        else:
            before = self._last.values.get("cycle", numbers - 1)[0]
        steps = np.round(np.diff(numbers, prepend=before))
        if np.count_nonzero(steps < -1) * 2 >= max(len(steps), 3):
            raise remarks.error(
                "the cycles' numbers fall from row to row, as the counts of a histogram do, and "
                "that cannot be counted. Give a trace, or a log of cycles with its oldest row first"
            )
        repeats: Floats = np.maximum(steps, 1)
        self._cycles += repeats.sum()
        if self._cycles > _MOST_CYCLES:
            raise remarks.error(f"the cycles' numbers make over {_MOST_CYCLES:,.0f} cycles")
        if (repeats > 1).any():
            remarks.note(
                "the cycles' numbers skip some; each row was counted for every cycle since the "
                "row before"
            )
        return repeats

    def _timing(self, run: Run, repeats: Floats, remarks: Remarks) -> tuple[Floats, Floats]:
        """The heating time and the period of each row's cycles, in seconds."""
        period = np.full(len(run), np.nan)
        if self._has_times:
            period = np.diff(run.time, prepend=np.nan if self._last is None else self._last.time)
            period /= repeats
            if self._last is None and len(run) > 1:
                period[0] = period[1]
        t_on, t_off = run.values.get("t_on"), run.values.get("t_off")
        if t_on is None and t_off is not None:
            t_on = period - t_off
        elif t_on is None:
            t_on = period / 2
            remarks.warn(
                "each row was counted as one cycle that heats for half the time between rows. "
                "Give the true heating time with --t-on, or count a column as a trace with --column"
            )
        if not (t_on > 0).all() or np.count_nonzero(t_on > period) > len(run) / 2:
            raise remarks.error(
                "the heating time must be above 0, and within the time between cycles. State its "
                "unit in the heading, such as t_on (ms), or give --t-on"
            )
        pause = t_on if t_off is None else np.where(t_off > 0, t_off, t_on)
        return t_on, np.where(period > t_on, period, t_on + pause)


def _extremes(run: Run, remarks: Remarks) -> tuple[Floats, Floats]:
    values = run.values
    swing = values["swing"] if "swing" in values else values["tj_max"] - values["tj_min"]
    if np.count_nonzero(swing < 0) > len(run) / 2:
        raise remarks.error("the swings are negative; are the minimum and maximum swapped?")
    if "tj_min" in values:
        low = values["tj_min"]
    else:
        low = values["tj_max"] - swing if "tj_max" in values else values["tj_mean"] - swing / 2
    return low, low + swing
