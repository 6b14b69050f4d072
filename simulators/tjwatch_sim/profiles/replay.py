"""A recorded Tj log, sent again with its own samples and gaps."""

from dataclasses import dataclass, field

import numpy as np

from tjwatch_models.arrays import Fields, Floats
from tjwatch_sim.profiles.base import Ageing, Profile, Source, Unit
from tjwatch_sim.recording import Recording


@dataclass(frozen=True, kw_only=True)
class Replay(Profile):
    """The recording of Tj, and each of the other `channels` beside it, has a row for each of
    `names`, with NaN where that switch has no sample."""

    recording: Recording
    names: tuple[str, ...]
    channels: Fields = field(default_factory=dict)

    @property
    def extras(self) -> tuple[str, ...]:
        return tuple(self.channels)

    @property
    def switches(self) -> tuple[str, ...]:
        return self.names

    @property
    def dt(self) -> float:
        return self.recording.dt

    @property
    def length_s(self) -> float:
        return self.recording.length_s

    def sample_times(self, begin_s: float, end_s: float, dt: float) -> Floats:
        # Never interpolated, which would shave the peaks.
        rows = np.arange(self.samples_before(begin_s, dt), self.samples_before(end_s, dt))
        lap, row = np.divmod(rows, len(self.recording.elapsed))
        times: Floats = lap * self.length_s + self.recording.elapsed[row]
        return times

    def source(self, unit: Unit) -> Source:
        rows = np.array([self.names.index(name) for name in unit.switches])
        channels = {"tj": self.recording.values, **self.channels}
        coldest = np.nanmin(self.recording.values, axis=1, keepdims=True)[rows]
        sent = 0

        def advance(elapsed: Floats, ageing: Ageing) -> Fields:
            nonlocal sent
            cells = np.ix_(rows, (sent + np.arange(len(elapsed))) % len(self.recording.elapsed))
            sent += len(elapsed)
            fields = {name: values[cells] for name, values in channels.items()}
            fields["tj"] += (fields["tj"] - coldest) * (unit.scatter * ageing.rth - 1)
            return fields

        return advance

    def samples_before(self, elapsed: float, dt: float) -> int:
        # The margin keeps rounding from putting a row on the wrong side of the end.
        lap, within = divmod(max(elapsed - self.dt / 1000, 0), self.length_s)
        times = self.recording.elapsed
        return int(lap) * len(times) + int(np.searchsorted(times, within))
