"""A current that was logged with its sign, sample by sample, as its RMS value."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tjwatch.desk.logfiles.remarks import Remarks, quoted
from tjwatch.desk.logfiles.series.run import Run, joined
from tjwatch_models.arrays import Floats

_FEWEST_ROWS = 20  # in a window; fewer give a noisy RMS, whose swings would count as cycles
_HALF_PERIODS = 10  # in a window, at least
_LONGEST_WINDOW_S = 10
_SLOWEST_HALF_PERIOD_S = 1.0
_SLOWEST_WITH_OFFSET_S = 0.1  # half a period
_FEWEST_REVERSALS = 8


def rms_window_s(time: Floats, current: Floats, name: str, remarks: Remarks) -> int | None:
    """Over how many seconds to take the RMS; None if the current does not alternate.

    A current that keeps its sign for longer is one that changes between motoring and braking.
    """
    squares = current**2
    negative_share = squares[current < 0].sum() / (squares.sum() or 1)
    if not 0.01 < negative_share < 0.99:
        return None
    clear = np.flatnonzero(squares > squares.mean() / 100)
    reversals = clear[1:][np.diff(np.sign(current[clear])) != 0]
    if len(reversals) < _FEWEST_REVERSALS:
        return None
    steps = np.diff(time)
    # Where rows share timestamps, the usual step is that of a timestamp over its rows.
    moves = steps[steps > 0]
    row_s = float(np.median(moves)) * len(moves) / len(steps) if moves.size else 1 / len(time)
    rows = float(np.median(np.diff(reversals)))
    # Sampled more slowly than it alternates, the sign changes at random: not with every row.
    is_aliased = rows <= 2 and np.std(np.abs(current[clear])) > np.abs(current[clear]).mean() / 4
    if rows * row_s > _SLOWEST_HALF_PERIOD_S and not is_aliased:
        return None
    # With an offset it may also be noise between loads, unless it is as fast as a grid or a motor.
    if not 0.2 < negative_share < 0.8 and (is_aliased or rows * row_s > _SLOWEST_WITH_OFFSET_S):
        return None
    window = math.ceil(round(max(_FEWEST_ROWS, _HALF_PERIODS * rows) * row_s, 2)) or 1
    if window > _LONGEST_WINDOW_S:
        raise remarks.error(
            f"{quoted(name)} is an alternating current, with too few samples to take its RMS. "
            "Log the RMS current instead"
        )
    remarks.warn(
        f"{quoted(name)} is an alternating current, so its RMS over each {window} s was taken. "
        "Changes of load within that time are not seen"
    )
    return window


def windowed(run: Run, window_s: int, start: float) -> Run:
    """One row for each window: the RMS of the first values, and the mean of the others."""
    windows = _windows(run.time, window_s, start)
    firsts = np.flatnonzero(np.diff(windows, prepend=-np.inf))
    sizes = np.diff(firsts, append=len(run))
    values = {key: np.add.reduceat(each, firsts) / sizes for key, each in run.values.items()}
    values[next(iter(values))] = np.sqrt(np.add.reduceat(run.lead**2, firsts) / sizes)
    means = replace(run, time=start + windows[firsts] * window_s, values=values)
    # A few samples before a pause, or at the end, would give any value up to the peak.
    return means[sizes >= np.median(sizes) / 2]


def _windows(time: Floats, window_s: int, start: float) -> Floats:
    return np.asarray(np.floor((time - start + 1e-6) / window_s))


class RmsCurrent:
    """Makes the current of a log of load an RMS value, from when it is first seen to alternate."""

    def __init__(self, column: str) -> None:
        self._column = column
        self._window_s: int | None = None
        self._start = 0.0
        self._held: Run | None = None

    def push(self, run: Run, remarks: Remarks) -> Iterator[Run]:
        if self._window_s is None:
            self._window_s = rms_window_s(run.time, run.lead, self._column, remarks)
            self._start = float(run.time[0])
        if self._window_s is None:
            self._refuse_signed(run.lead, remarks)
            yield run
            return
        run = run if self._held is None else joined([self._held, run])
        windows = _windows(run.time, self._window_s, self._start)
        whole = int(np.argmax(windows == windows[-1]))
        self._held = joined([run[whole:]])
        if whole:
            yield windowed(run[:whole], self._window_s, self._start)

    def finish(self, remarks: Remarks) -> Iterator[Run]:
        if self._held is not None and self._window_s and len(self._held) >= _FEWEST_ROWS:
            yield windowed(self._held, self._window_s, self._start)

    def _refuse_signed(self, current: Floats, remarks: Remarks) -> None:
        """A few negative values are faults, which the monitor drops and counts."""
        negative = current[current < -0.02 * np.abs(current).max()]
        if len(negative) > max(len(current) / 20, 2) and (np.ptp(negative) or negative[0] > -900):
            raise remarks.error(
                f"{quoted(self._column)} is often negative, so it is a slowly alternating or a "
                "signed current. Log its RMS, and give the direction as the sign of power_factor"
            )
