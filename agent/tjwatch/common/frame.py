"""A run of samples from one device."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tjwatch_models.arrays import Floats

TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
CHANNELS = ("tc", "ripple_k", "frequency_hz", "vce_on", "rth")
LOAD_KEYS = ("i_rms", "v_dc", "frequency_hz", "modulation", "v_ac", "power_factor", "switching_hz")
LOAD_SENSORS = ("tc", "t_ntc", "t_sink")
"""The temperatures that may come with a load, the one nearest to the junction first."""


@dataclass(slots=True)
class Frame:
    """All arrays are float64 and equally long. NaN in an optional channel means no reading."""

    device: str
    tj: Floats
    time: Floats
    tc: Floats | None = None
    ripple_k: Floats | None = None
    frequency_hz: Floats | None = None
    vce_on: Floats | None = None
    rth: Floats | None = None
    stamped: bool = True
    """False if the sender gave no time: `time` then counts up to 0, the moment of arrival."""
    retained: bool = False
    """True for a broker's stored copy, which may be of any age."""
    stamps: Floats | float | None = None
    """Timestamps as they were sent, in a unit that the monitor works out. They add to `time`."""
    boot: str | None = None
    """Any value that changes at each start of the sender."""
    on_change: bool = False
    """True if the protocol itself sends only changes, so that each value holds until the next."""
    load: dict[str, Floats] | None = None
    """Those of `LOAD_KEYS` that a converter sent. `device` is then SITE/CONVERTER/switch, and
    `tj` is the reported temperature, from which the junction's is estimated."""
    sensor: str | None = None
    """With `load`, which temperature was reported: one of `LOAD_SENSORS`, or `t_cabinet`."""
    t_ambient: Floats | None = None
    """With `load`, the temperature of the air or coolant that enters the heat sink."""

    def __len__(self) -> int:
        return len(self.tj)

    def arrays(self) -> dict[str, Any]:
        named = {name: getattr(self, name) for name in ("tj", "time", *CHANNELS, "t_ambient")}
        return {name: array for name, array in named.items() if array is not None}

    def __getitem__(self, index: slice | NDArray[np.bool_]) -> "Frame":
        arrays = {name: array[index] for name, array in self.arrays().items()}
        if self.load is not None:
            arrays["load"] = {key: array[index] for key, array in self.load.items()}
        return replace(self, **arrays)


class Sample(NamedTuple):
    """A frame of one dated temperature. It is the commonest message, so it needs no arrays."""

    device: str
    tj: float
    stamp: float


class Rejection(NamedTuple):
    """A message, or one device's part of it, that an input could not use."""

    reason: str
    detail: str
    device: str | None


class Offline(NamedTuple):
    """The sender of a device has gone, so its last value no longer holds."""

    device: str


Decoded = Frame | Sample | Rejection | Offline
"""What an input hands over."""


class BadMessage(Exception):
    """A whole message or frame is unusable. `reason` is the name that it is counted under."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
