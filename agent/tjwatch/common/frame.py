"""A run of samples from one device."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tjwatch_models.arrays import Floats

FLOAT32 = np.dtype("<f4")
TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
CHANNELS = ("tc", "ripple_k", "frequency_hz", "vce_on", "rth")
LOAD_KEYS = ("i_rms", "v_dc", "frequency_hz", "modulation", "v_ac", "power_factor", "switching_hz")
LOAD_SENSORS = ("tc", "t_ntc", "t_sink")
"""The temperatures that may come with a load, the one nearest to the junction first."""
_ARRAYS = ("tj", "time", *CHANNELS, "t_ambient", "after_fault")
_LABELS = ("stamped", "boot", "on_change", "sensor")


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
    """Those of `LOAD_KEYS`, and `phases`, that a converter sent. `device` is then
    SITE/CONVERTER/switch, and the junction's temperature is estimated from the one in `tj`."""
    sensor: str | None = None
    """With `load`, which temperature was reported: one of `LOAD_SENSORS`, or `t_cabinet`."""
    t_ambient: Floats | None = None
    """With `load`, the temperature of the air or coolant that enters the heat sink."""
    after_fault: Floats | None = None
    """Set by the screen: 1 where it dropped a faulty reading just before this sample."""
    historical: bool = False
    """True if the sender says that these are old samples, so that they are no clock step."""

    def __len__(self) -> int:
        return len(self.tj)

    def arrays(self) -> dict[str, Any]:
        named = zip(_ARRAYS, _ARRAYS_OF(self), strict=True)
        return {name: array for name, array in named if array is not None}

    def __getitem__(self, index: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Frame":
        arrays = {name: array[index] for name, array in self.arrays().items()}
        if isinstance(self.stamps, np.ndarray):
            arrays["stamps"] = self.stamps[index]
        if self.load is not None:
            arrays["load"] = {key: array[index] for key, array in self.load.items()}
        return self.with_arrays(arrays)

    def with_arrays(self, arrays: dict[str, Any]) -> "Frame":
        frame = self.copy_for(self.device)
        for name, array in arrays.items():
            setattr(frame, name, array)
        return frame

    def copy_for(self, device: str) -> "Frame":
        """Shares the arrays. Several times quicker than `dataclasses.replace`."""
        return Frame(device, *_AFTER_DEVICE(self))

    def is_like(self, other: "Frame") -> bool:
        """Whether the two have one sender and one meaning, so that they can be joined."""
        return bool(_LABELS_OF(self) == _LABELS_OF(other))

    def save(self) -> dict[str, Any]:
        """Fit for JSON, where NaN becomes null. Raw `stamps` must have been added to `time`."""
        saved = {name: array.tolist() for name, array in self.arrays().items()}
        if self.load is not None:
            saved["load"] = {key: array.tolist() for key, array in self.load.items()}
        return saved | {name: getattr(self, name) for name in _LABELS}

    @classmethod
    def restore(cls, device: str, saved: dict[str, Any]) -> "Frame":
        given = dict(saved)
        given.update((key, np.array(saved[key], np.float64)) for key in _ARRAYS if key in saved)
        if "load" in saved:
            given["load"] = {key: np.array(each, np.float64) for key, each in saved["load"].items()}
        return cls(device, **given)


_AFTER_DEVICE = attrgetter(*(each.name for each in fields(Frame)[1:]))
_ARRAYS_OF, _LABELS_OF = attrgetter(*_ARRAYS), attrgetter(*_LABELS)


def join_frames(frames: Sequence[Frame]) -> Frame:
    """One after the other. A channel that some of them lack has NaN there."""
    if len(frames) == 1:
        return frames[0]

    def joined(tables: list[dict[str, Floats]]) -> dict[str, Any]:
        pairs = list(zip(tables, frames, strict=True))
        return {
            name: np.concatenate([t[name] if name in t else f.tj * np.nan for t, f in pairs])
            for name in {name: None for table in tables for name in table}
        }

    arrays = joined([frame.arrays() for frame in frames])
    if frames[0].load is not None:
        arrays["load"] = joined([frame.load or {} for frame in frames])
    return frames[0].with_arrays(arrays)


class Sample(NamedTuple):
    """A frame of one dated temperature. It is the commonest message, so it needs no arrays."""

    device: str
    tj: float
    stamp: float

    def frame(self) -> Frame:
        return Frame(self.device, np.array([self.tj]), np.zeros(1), stamps=float(self.stamp))


class Packed(NamedTuple):
    """A frame of evenly spaced temperatures as it was sent. Several are unpacked at once."""

    device: str
    tj: bytes
    """Little-endian float32."""
    stamp: float
    steps: Floats
    """The seconds from the first sample to each. Frames of one shape share this array."""

    def frame(self) -> Frame:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            tj = np.frombuffer(self.tj, FLOAT32).astype(np.float64)
        return Frame(self.device, tj, self.steps, stamps=self.stamp)


class Rejection(NamedTuple):
    """A message, or one device's part of it, that an input could not use."""

    reason: str
    detail: str
    device: str | None


class Offline(NamedTuple):
    """The sender of a device has gone, so its last value no longer holds."""

    device: str


Decoded = Frame | Sample | Packed | Rejection | Offline
"""What an input hands over."""


class BadMessage(Exception):
    """A whole message or frame is unusable. `reason` is the name that it is counted under."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
