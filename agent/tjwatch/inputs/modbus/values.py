"""From registers to numbers, and from numbers to the result of one poll."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.config.modbus import RegisterType
from tjwatch.inputs.modbus.connection import Connection

_TYPES: dict[RegisterType, tuple[struct.Struct, float]] = {
    "int16": (struct.Struct(">h"), -(2**15)),
    "uint16": (struct.Struct(">H"), 2**16 - 1),
    "int32": (struct.Struct(">i"), -(2**31)),
    "uint32": (struct.Struct(">I"), 2**32 - 1),
    "float32": (struct.Struct(">f"), math.nan),
}
"""Each with the value by which SunSpec says "not implemented"."""


class Poll(NamedTuple):
    frames: list[Frame]
    """Empty while the device has no live values."""
    remark: str
    """For people: where the values come from, or why there are none."""


class Reader(Protocol):
    async def poll(self, connection: Connection) -> Poll: ...


def number_at(registers: Sequence[int], index: int, kind: RegisterType) -> float:
    """Big-endian. NaN if it is not implemented, or lies beyond the end."""
    layout, not_implemented = _TYPES[kind]
    words = registers[index : index + layout.size // 2]
    if 2 * len(words) < layout.size:
        return math.nan
    (value,) = layout.unpack(struct.pack(f">{len(words)}H", *words))
    return float(value) if value != not_implemented and math.isfinite(value) else math.nan


def polled_frame(device: str, temperature: float) -> Frame:
    """Registers have no timestamp, so the sample is dated on arrival."""
    return Frame(device, np.array([temperature]), np.zeros(1), stamped=False)


def polled_load(
    converter: str, sensor: str, temperature: float, load: Mapping[str, float], ambient: float
) -> Frame:
    """Values that are NaN are left out, so that `[[converters]]` can stand in for them."""
    frame = polled_frame(f"{converter}/switch", temperature)
    frame.sensor = sensor
    frame.load = {key: np.array([value]) for key, value in load.items() if not math.isnan(value)}
    frame.t_ambient = None if math.isnan(ambient) else np.array([ambient])
    return frame
