"""Rows of one device on their way to becoming a frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tjwatch.common.frame import CHANNELS, LOAD_KEYS, LOAD_SENSORS, Frame
from tjwatch.desk.logfiles.remarks import Remarks
from tjwatch_models.arrays import Floats

SENSORS = ("tj", "tj_max", "tj_min", "tj_mean", *LOAD_SENSORS, "t_cabinet")
"""The keys that a run's main temperature may have."""


@dataclass(slots=True)
class Run:
    device: str
    kind: str  # that of its `Switch`
    time: Floats
    values: dict[str, Floats]  # by the keys of its `Switch`; the first has no NaN

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: slice | NDArray[Any]) -> "Run":
        values = {key: array[index] for key, array in self.values.items()}
        return Run(self.device, self.kind, self.time[index], values)

    @property
    def lead(self) -> Floats:
        return next(iter(self.values.values()))

    @property
    def sensor(self) -> str:
        """The key of its temperature."""
        return next(key for key in SENSORS if key in self.values)

    def frame(self) -> Frame:
        values = self.values
        if self.kind != "load":
            channels: dict[str, Any] = {key: values[key] for key in CHANNELS if key in values}
            return Frame(self.device, values["tj"], self.time, **channels)
        return Frame(
            self.device,
            values[self.sensor],
            self.time,
            load={key: values[key] for key in (*LOAD_KEYS, "phases") if key in values},
            sensor=self.sensor,
            t_ambient=values.get("t_ambient"),
        )


class Stage(Protocol):
    """Changes one device's runs, oldest first. It may hold rows back until `finish`."""

    def push(self, run: Run, remarks: Remarks) -> Iterator[Run]: ...

    def finish(self, remarks: Remarks) -> Iterator[Run]: ...


def joined(runs: Sequence[Run]) -> Run:
    """A copy of one device's runs, end to end. What only some have is NaN in the others."""
    keys = dict.fromkeys(key for run in runs for key in run.values)
    values = {
        key: np.concatenate([r.values[key] if key in r.values else r.time * np.nan for r in runs])
        for key in keys
    }
    return Run(runs[0].device, runs[0].kind, np.concatenate([run.time for run in runs]), values)
