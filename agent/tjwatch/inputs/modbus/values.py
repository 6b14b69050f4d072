"""From registers to numbers, and from numbers to the result of one poll."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.config.modbus import RegisterType
from tjwatch.inputs.modbus.connection import Connection

_TWO_WORDS, _FLOAT = struct.Struct(">HH"), struct.Struct(">f")
_INTEGERS = {
    "int16": (1, 2**15),
    "uint16": (1, 2**16 - 1),
    "int32": (2, 2**31),
    "uint32": (2, 2**32 - 1),
}
"""Each type's registers, and the bits by which SunSpec says "not implemented".

Bits above those are negative numbers.
"""


class Poll(NamedTuple):
    frames: list[Frame]
    """Empty while the device has no live values."""
    remark: str
    """For people: where the values come from, or why there are none."""


class Reader(Protocol):
    async def poll(self, connection: Connection) -> Poll: ...


def number_at(registers: Sequence[int], index: int, kind: RegisterType) -> float:
    """Big-endian. NaN if it is not implemented, or lies beyond the end."""
    length, not_implemented = _INTEGERS.get(kind) or (2, 0)
    if index + length > len(registers):
        return math.nan
    if kind == "float32":
        (value,) = _FLOAT.unpack(_TWO_WORDS.pack(*registers[index : index + 2]))
        return float(value) if math.isfinite(value) else math.nan
    bits = registers[index] if length == 1 else registers[index] << 16 | registers[index + 1]
    if bits == not_implemented:
        return math.nan
    return float(bits - 2 * not_implemented if bits > not_implemented else bits)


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
