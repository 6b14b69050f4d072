"""Where SunSpec's models keep the points that tjwatch reads, by SunSpec's own names."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tjwatch.config.modbus import RegisterType
from tjwatch.inputs.modbus.values import number_at

_LARGEST_SCALE_FACTOR = 10


class Point(NamedTuple):
    """Offsets count from the model's ID register."""

    offset: int
    type: RegisterType
    scale_factor: int | None = None

    def read(self, registers: Sequence[int]) -> float:
        value = number_at(registers, self.offset, self.type)
        if self.scale_factor is None:
            return value
        exponent = number_at(registers, self.scale_factor, "int16")
        if not abs(exponent) <= _LARGEST_SCALE_FACTOR:
            return math.nan
        # Dividing keeps 1067 with a factor of -1 at exactly 106.7.
        return value * math.pow(10, exponent) if exponent >= 0 else value / math.pow(10, -exponent)


class Model(NamedTuple):
    points: dict[str, Point]
    legs: int | None = None
    """1 for single phase, 2 for split phase, 3 for three phases. None if `ACType` tells."""

    @property
    def length(self) -> int:
        """The registers that hold all of `points` and their scale factors."""
        return max(
            max(each.offset + (1 if each.type.endswith("16") else 2), (each.scale_factor or 0) + 1)
            for each in self.points.values()
        )


_INTEGERS = {
    "A": Point(2, "uint16", 6),
    "AphA": Point(3, "uint16", 6),
    "LLV": Point(7, "uint16", 13),
    "LNV": Point(10, "uint16", 13),
    "W": Point(14, "int16", 15),
    "Hz": Point(16, "uint16", 17),
    "VA": Point(18, "int16", 19),
    "VAr": Point(20, "int16", 21),
    "DCV": Point(29, "uint16", 30),
    "TmpCab": Point(33, "int16", 37),
    "TmpSnk": Point(34, "int16", 37),
}
_FLOAT_OFFSETS = {
    "A": 2,
    "AphA": 4,
    "LLV": 10,
    "LNV": 16,
    "W": 22,
    "Hz": 24,
    "VA": 26,
    "VAr": 28,
    "DCV": 36,
    "TmpCab": 40,
    "TmpSnk": 42,
}
_FLOATS = {name: Point(offset, "float32") for name, offset in _FLOAT_OFFSETS.items()}
_DER = {
    "ACType": Point(2, "uint16"),
    "W": Point(10, "int16", 116),
    "VA": Point(11, "int16", 118),
    "VAr": Point(12, "int16", 119),
    "A": Point(14, "int16", 113),
    "LLV": Point(15, "uint16", 114),
    "LNV": Point(16, "uint16", 114),
    "Hz": Point(17, "uint32", 115),
    "TmpAmb": Point(35, "int16", 122),
    "TmpCab": Point(36, "int16", 122),
    "TmpSnk": Point(37, "int16", 122),
    "AphA": Point(45, "int16", 113),
}

INVERTER_MODELS = {
    **{100 + legs: Model(_INTEGERS, legs) for legs in (1, 2, 3)},
    **{110 + legs: Model(_FLOATS, legs) for legs in (1, 2, 3)},
    701: Model(_DER),
}
DER_DC_MODEL = 714
"""Model 701 has no DC voltage. This one has it for each port, of which the first is read."""
MODELS = INVERTER_MODELS | {DER_DC_MODEL: Model({"DCV": Point(31, "uint16", 16)})}
