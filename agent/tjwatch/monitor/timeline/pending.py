"""Samples whose timestamps do not follow on, and the evidence on what they are."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.monitor.timeline.segment import SAME_TIME, ClockSegment

MAX_SAMPLES = 20_000
MAX_RUNS = 1_000

# One contradiction proves that samples are new. That they are a repeat takes more than one match.
_DIFFERENT_MATCHES, _MATCHES = 3, 16


@dataclass(slots=True)
class PendingSamples:
    first_time: float
    first_arrival: float
    last_arrival: float
    weight: int = 0
    """How many messages, or rows of a recording, have followed on from each other."""
    contradicted: list[int] = field(default_factory=list)
    """The numbers of the stretches that these samples cannot be a repeat of."""
    matches: dict[str, list[float]] = field(default_factory=dict)
    """By the number of each other stretch, its temperatures that they have repeated."""
    samples: int = 0
    overflow: int = 0
    """How many older ones had to make room."""
    runs: list[Frame] = field(default_factory=list)

    @property
    def last_time(self) -> float:
        return self.runs[-1].time.item(-1)

    @property
    def is_half_full(self) -> bool:
        return 2 * self.samples >= MAX_SAMPLES or 2 * len(self.runs) >= MAX_RUNS

    def is_contradicted_by(self, run: Frame) -> bool:
        """Whether `run` gives the newest held time another temperature, as a coarse clock does."""
        same_time = run.time.item(0) == self.last_time
        return same_time and abs(run.tj.item(0) - self.runs[-1].tj.item(-1)) > 0

    def add(self, run: Frame) -> None:
        self.runs.append(run)
        self.samples += len(run)
        while len(self.runs) > MAX_RUNS or self.samples - len(run) > MAX_SAMPLES:
            oldest = len(self.runs.pop(0))
            self.samples, self.overflow = self.samples - oldest, self.overflow + oldest

    def proves_to_repeat(self, stretch: ClockSegment) -> bool:
        """Take the evidence of the newest run."""
        key = str(stretch.number)
        if stretch.number in self.contradicted:
            return False
        found = stretch.compare(self.runs[-1])
        if found is None:
            self.contradicted.append(stretch.number)
            self.matches.pop(key, None)
        if not found:
            return False
        matches = self.matches[key] = self.matches.get(key, []) + found
        caught_up = self.last_time >= stretch.newest.time - SAME_TIME
        return caught_up or len(set(matches)) >= _DIFFERENT_MATCHES or len(matches) >= _MATCHES

    def is_new(self, stretches: Sequence[ClockSegment]) -> bool:
        """Whether these samples cannot be a repeat."""
        ends = (self.first_time, self.runs[-1].time.item(0))
        return all(
            each.number in self.contradicted or not any(map(each.covers, ends))
            for each in stretches
        )

    def keeps_pace_for(self, seconds: float) -> bool:
        """Repeats come in a rush, or between new frames. A clock goes on at the gateway's pace."""
        waited = self.last_arrival - self.first_arrival
        advanced = self.runs[-1].time.item(0) - self.first_time
        return waited >= seconds and 0.5 * waited <= advanced <= 2 * waited

    def save(self) -> dict[str, Any]:
        runs = [{key: each.tolist() for key, each in run.arrays().items()} for run in self.runs]
        return asdict(replace(self, runs=[])) | {"runs": runs}

    @classmethod
    def restore(cls, device: str, saved: dict[str, Any]) -> "PendingSamples":
        held = replace(cls(**saved), runs=[])
        for run in saved["runs"]:
            arrays: dict[str, Any] = {key: np.array(each, np.float64) for key, each in run.items()}
            held.runs.append(Frame(device, **arrays))
        return held
