"""Values other than 0 that stand for no reading, such as the -40 at the foot of a scale."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.remarks import Remarks, quoted
from tjwatch.desk.logfiles.series.run import Run
from tjwatch.desk.logfiles.series.sleep import SHORTEST_NIGHT_S, NightFilter, SignsOfLife
from tjwatch_models.arrays import Floats

_COLD_C = -20.0
_FOOT_C = -39.0  # Below this, even a single reading is in doubt.
_NO_TEMPERATURE_C = -60.0  # The monitor drops what lies below this, and says so.
_FLAT_K = 1.0
_JUMP_K = 15.0
_STUCK_JUMP_K = 5.0
_FEWEST_ROWS = 4
_MOST_LEVELS = 100


class ColdFilter(NightFilter):
    """Leaves out a cold level that the reading jumps to and keeps for a night, without load.

    A real night cools gradually. `zero` is what a written 0 is in °C: that is the `SleepFilter`'s.
    """

    def __init__(self, column: str, zero: float) -> None:
        self._column, self._zero = column, zero
        self._signs = SignsOfLife()
        self._before = np.nan  # the last reading
        self._levels: set[float] = set()  # at which it has slept
        self._has_doubted = False

    def _is_in_doubt(self, readings: Floats) -> NDArray[np.bool_]:
        return np.asarray((readings <= _COLD_C) & (readings != self._zero))

    def _judged(self, run: Run, remarks: Remarks) -> Iterator[Run]:
        readings, idle = run.values[run.sensor], self._signs.idle(run)
        if not readings.min() > _COLD_C:
            asleep = self._asleep(run, np.ones(len(run), bool) if idle is None else idle, remarks)
            run = run[~asleep]
        self._before = readings[-1]
        if len(run):
            yield run

    def _asleep(self, run: Run, idle: NDArray[np.bool_], remarks: Remarks) -> NDArray[np.bool_]:
        readings = run.values[run.sensor]
        # The readings are cut into stretches wherever they step. At the log's ends a step is NaN.
        steps = np.abs(np.diff(readings, prepend=self._before, append=np.nan))
        starts = np.append(0, np.flatnonzero(~(steps[1:-1] <= _FLAT_K)) + 1)
        ends = np.append(starts[1:], len(readings))
        levels = np.minimum.reduceat(readings, starts)
        is_flat = np.maximum.reduceat(readings, starts) - levels <= _FLAT_K
        is_cold = is_flat & self._is_in_doubt(levels)
        is_apart = is_cold & (np.fmin(steps[starts], steps[ends]) >= _JUMP_K)
        is_long = ends - starts >= _FEWEST_ROWS
        is_night = is_long & (run.time[ends - 1] - run.time[starts] >= SHORTEST_NIGHT_S)
        is_idle = np.add.reduceat(idle, starts, dtype=int) * 2 > ends - starts
        if len(self._levels) < _MOST_LEVELS:
            self._levels.update(levels[is_apart & is_night & is_idle].tolist())

        asleep = np.zeros(len(readings), bool)
        for level in sorted(self._levels):
            is_at_level = is_cold & (np.abs(levels - level) <= _FLAT_K / 2)
            rows = np.repeat(is_at_level, ends - starts) & idle & ~asleep
            if rows.any():
                self._tell_sleep(level, int(rows.sum()), remarks)
            asleep |= rows
        is_counted = ~np.logical_and.reduceat(asleep, starts) & (levels >= _NO_TEMPERATURE_C)
        doubtful = levels[is_apart & is_counted & (is_long | (levels <= _FOOT_C))]
        if doubtful.size and not self._has_doubted:
            self._has_doubted = True
            _doubt(self._column, doubtful[0], remarks)
        return asleep

    def _tell_sleep(self, level: float, rows: int, remarks: Remarks) -> None:
        column = quoted(self._column)
        remarks.omit("sample", f"asleep, with {column} at {level:g} °C", None, rows)
        remarks.warn(
            f"{column} jumps to {level:g} °C and stays there with no sign of load, as a sleeping "
            "inverter logs it. Those rows were left out, so the cold of the night is not counted"
        )


class StuckWatch:
    """Warns of the one value that the reading keeps jumping to, and then holds for hours.

    It may be true, as a heated cabinet's temperature is, so nothing is left out.
    """

    def __init__(self, column: str, zero: float) -> None:
        self._column, self._zeros = column, (zero, 0.0)
        self._nights: Counter[float] = Counter()  # by value
        # The newest stretch of equal readings.
        self._value, self._since, self._until, self._rows, self._jump = np.nan, 0.0, 0.0, 0, np.nan

    def push(self, run: Run, remarks: Remarks) -> Iterator[Run]:
        readings, time = run.values[run.sensor], run.time
        start = 0
        for first, end in _long_and_outer_stretches(readings, time):
            if first > start or readings[first] != self._value:
                self._close()
                before = readings[first - 1] if first else self._value
                self._value, self._since, self._rows = readings[first], time[first], 0
                self._jump = abs(self._value - before)
            self._until, self._rows, start = time[end - 1], self._rows + end - first, end
        yield run

    def finish(self, remarks: Remarks) -> Iterator[Run]:
        self._close()
        # Several such values are a signal that moves in steps.
        if len(self._nights) == 1:
            ((value, nights),) = self._nights.items()
            if nights > 1 and value not in self._zeros and value >= _NO_TEMPERATURE_C:
                _doubt(self._column, value, remarks)
        yield from ()

    def _close(self) -> None:
        is_night = self._rows >= _FEWEST_ROWS and self._until - self._since >= SHORTEST_NIGHT_S
        if is_night and self._jump > _STUCK_JUMP_K and len(self._nights) < _MOST_LEVELS:
            self._nights[float(self._value)] += 1


def _long_and_outer_stretches(readings: Floats, time: Floats) -> list[tuple[int, int]]:
    """Of equal readings: those that last a night, and the two that other runs may lengthen."""
    changes = readings[1:] != readings[:-1]
    if not changes.any():
        return [(0, len(readings))]
    if time[-1] - time[0] < SHORTEST_NIGHT_S:
        last = len(changes) if changes[-1] else int(np.flatnonzero(changes)[-1]) + 1
        return [(0, int(changes.argmax()) + 1), (last, len(readings))]
    starts = np.append(0, np.flatnonzero(changes) + 1)
    ends = np.append(starts[1:], len(readings))
    is_wanted = time[ends - 1] - time[starts] >= SHORTEST_NIGHT_S
    is_wanted[[0, -1]] = True
    return list(zip(starts[is_wanted].tolist(), ends[is_wanted].tolist(), strict=True))


def _doubt(column: str, value: float, remarks: Remarks) -> None:
    remarks.warn(
        f"{quoted(column)} jumps to {value:g} °C and back. If that stands for no reading, its "
        f"swings are false unless sentinels = [{value:g}] is set under [[devices]]"
    )
