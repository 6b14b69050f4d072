"""Wall clocks that go round at midnight, and back at the end of summer."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.remarks import Remarks
from tjwatch_models.units import HOUR

_QUARTER = 900  # zones change their offset only on a quarter of an hour
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CHANGE_HOURS = (23, 0, 1, 2, 3, 4)
_ADVICE = "give --timezone to read local times exactly"


class Clock:
    """Turns one device's clock readings, in the order taken, into elapsed time.

    `period` is set for a clock without a date; `local` for dates and times without a zone.
    """

    def __init__(self, period: float | None, local: bool, zone: ZoneInfo | None) -> None:
        self.period, self._local, self._zone = period, local, zone
        self._previous: float | None = None
        self._shift = 0.0
        self._turned_back_at = -np.inf

    def following(self, earlier: "Clock") -> "Clock":
        """The clock for the next file. Local time goes on, for it may have been put back."""
        return earlier if self._local and earlier._local else self

    def unwind(self, readings: NDArray[np.float64], remarks: Remarks) -> NDArray[np.float64]:
        if not readings.size or not (self.period or self._local):
            return readings
        if not (self.period or self._zone) and self._is_within_half_an_hour(readings):
            self._previous = float(readings[-1])
            return self._shifted(readings, np.zeros(0, np.intp), HOUR)
        steps = np.empty_like(readings)
        steps[0] = 0 if self._previous is None else readings[0] - self._previous
        np.subtract(readings[1:], readings[:-1], out=steps[1:])
        self._previous = float(readings[-1])
        if self.period:
            # A small step back is a corrected clock or a repeated row, not another day.
            jumps = np.flatnonzero(steps < -self.period / 12)
            if jumps.size:
                lap = "day" if self.period > HOUR else "hour"
                remarks.note(f"the clock starts over; each time was taken as the next {lap}")
            return self._shifted(readings, jumps, self.period)
        if self._zone:
            return self._in_zone(readings, steps, self._zone)
        suspects = np.flatnonzero((steps >= HOUR / 2) | (steps <= -HOUR / 2))
        turned = [i for i in suspects if _is_summer_change(readings[i], steps[i], remarks)]
        return self._shifted(readings, np.array(turned, np.intp), HOUR)

    def _is_within_half_an_hour(self, readings: NDArray[np.float64]) -> bool:
        """Then no step is a change of summer time, and none need be worked out."""
        before = readings[0] if self._previous is None else self._previous
        return bool(max(readings.max(), before) - min(readings.min(), before) < HOUR / 2)

    def _shifted(
        self, readings: NDArray[np.float64], jumps: NDArray[np.intp], size: float
    ) -> NDArray[np.float64]:
        if not jumps.size:
            return readings + self._shift if self._shift else readings
        shifts = self._shift + size * np.searchsorted(jumps, np.arange(len(readings)), "right")
        self._shift = float(shifts[-1])
        return readings + shifts

    def _in_zone(
        self, readings: NDArray[np.float64], steps: NDArray[np.float64], zone: ZoneInfo
    ) -> NDArray[np.float64]:
        quarters, which = np.unique(readings // _QUARTER, return_inverse=True)
        early, late = (
            np.array([_offset(quarter * _QUARTER, zone, fold) for quarter in quarters])[which]
            for fold in (0, 1)
        )
        offsets = early.copy()
        # The hour that happens twice: its second pass starts where the readings step back.
        for i in np.flatnonzero(early > late):
            if steps[i] <= -_QUARTER:
                self._turned_back_at = readings[i]
            if abs(readings[i] - self._turned_back_at) < 2 * HOUR:
                offsets[i] = late[i]
        return np.asarray(readings - offsets)


def wall_time(reading: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=reading)


def _offset(reading: float, zone: ZoneInfo, fold: int) -> float:
    offset = wall_time(reading).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _is_summer_change(reading: float, step: float, remarks: Remarks) -> bool:
    """Whether the clock was put back here. Both directions get a warning."""
    after, before = wall_time(reading), wall_time(reading - step)
    if after.month not in _CHANGE_MONTHS or after.hour not in _CHANGE_HOURS:
        return False
    if -HOUR <= step < 0 and before.hour == after.hour:
        remarks.warn(
            f"the clock goes back at {after:%Y-%m-%d %H:%M}, which was taken as the end of summer "
            f"time, so later times are shown an hour ahead; {_ADVICE}"
        )
        return True
    skips_hour = HOUR < step < HOUR + _QUARTER and (after.hour - before.hour) % 24 == 2
    if skips_hour and after.weekday() == 6:
        remarks.warn(
            f"the hour before {after:%Y-%m-%d %H:%M} is missing and counts as a gap. If summer "
            f"time began then, {_ADVICE}"
        )
    return False
