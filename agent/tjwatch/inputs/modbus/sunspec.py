"""Finds a SunSpec inverter model by itself, and reads it as a load."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from tjwatch.inputs.modbus.connection import Connection, ModbusFault, NoSuchRegisters
from tjwatch.inputs.modbus.sunspec_models import DER_DC_MODEL, INVERTER_MODELS, MODELS
from tjwatch.inputs.modbus.values import Poll, polled_load

BASES = (40000, 50000, 0)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END_MARKERS = (0xFFFF, 0)
_MOST_MODELS = 200


class _Found(NamedTuple):
    model: int
    address: int
    length: int
    """Of one read."""


class SunSpec:
    def __init__(self, converter: str, *, has_configured_v_dc: bool) -> None:
        self._converter, self._has_configured_v_dc = converter, has_configured_v_dc
        self._bases = list(BASES)
        self._found: list[_Found] = []
        self._has_sink = False

    async def poll(self, connection: Connection) -> Poll:
        found = self._found = self._found or await self._discover(connection)
        points: dict[str, float] = defaultdict(lambda: math.nan)
        for model, address, length in found:
            try:
                # One read, because a scale factor may change together with its value.
                registers = await connection.read(address, length)
                if registers[0] != model:
                    raise NoSuchRegisters(f"model {model} is no longer at register {address}")
            except NoSuchRegisters:
                self._found = []  # New firmware or a setting has moved the models.
                raise
            points |= {name: each.read(registers) for name, each in MODELS[model].points.items()}
        return self._as_load(found[0].model, points)

    async def _discover(self, connection: Connection) -> list[_Found]:
        chain = await _model_chain(connection, await self._base(connection))
        inverter = next((model for model in chain if model in INVERTER_MODELS), None)
        if inverter is None:
            raise ModbusFault(
                f"it has the SunSpec models {', '.join(map(str, chain)) or '(none)'}, and none is "
                "an inverter's (101-103, 111-113, 701); is the unit right?"
            )
        wanted = [inverter] if "DCV" in MODELS[inverter].points else [inverter, DER_DC_MODEL]
        return [
            _Found(model, chain[model][0], min(chain[model][1], MODELS[model].length))
            for model in wanted
            if model in chain
        ]

    async def _base(self, connection: Connection) -> int:
        for base in self._bases:
            try:
                with suppress(NoSuchRegisters):
                    if await connection.read(base, 2) == _MARKER:
                        self._bases.sort(key=lambda each: each != base)
                        return base
            except ModbusFault:
                # Some devices keep silent about registers that they lack: try this base last.
                self._bases.sort(key=lambda each: each == base)
                raise
        raise ModbusFault(
            "no SunSpec marker at register 40000, 50000 or 0; check the unit, "
            "or list the registers under [modbus.registers]"
        )

    def _as_load(self, model: int, points: Mapping[str, float]) -> Poll:
        # Changing to the cabinet whenever the heat sink has no value would invent a swing.
        self._has_sink |= not math.isnan(points["TmpSnk"])
        sensor, point = ("t_sink", "TmpSnk") if self._has_sink else ("t_cabinet", "TmpCab")
        legs = MODELS[model].legs or points["ACType"] + 1
        load, temperature = _ac_load(points, legs), points[point]
        # Some inverters sleep with zeros in every register. A live one sees the grid's voltage.
        is_blank = temperature == 0 and not any(points[each] > 0 for each in ("A", "LNV", "LLV"))
        if math.isnan(load["i_rms"]) or is_blank:
            return Poll([], f"SunSpec model {model} has no live values, as at night")
        if math.isnan(temperature):
            if self._has_sink or not load["i_rms"]:
                return Poll([], f"SunSpec model {model} has no temperature at present")
            raise ModbusFault(f"SunSpec model {model} has current, but neither TmpSnk nor TmpCab")
        place = "heat sink" if self._has_sink else "cabinet (there is none of the heat sink)"
        remark = f"SunSpec model {model}, temperature of the {place}"
        load["v_dc"], ac_peak = points["DCV"], math.sqrt(2) * load["v_ac"]
        if load["v_dc"] < ac_peak:
            # The bridge needs at least the AC peak, so this is measured before a boost stage.
            load["v_dc"] = math.nan if self._has_configured_v_dc else ac_peak
            instead = (
                "[[converters]] gives it" if self._has_configured_v_dc else "the AC peak is used"
            )
            remark += f"; DCV is too low to be the DC link's voltage, so {instead}"
        frame = polled_load(self._converter, sensor, temperature, load, points["TmpAmb"])
        return Poll([frame], remark)


async def _model_chain(connection: Connection, base: int) -> dict[int, tuple[int, int]]:
    """By model, its address and its length with the header."""
    chain: dict[int, tuple[int, int]] = {}
    address = base + len(_MARKER)
    for _ in range(_MOST_MODELS):
        try:
            model, length = await connection.read(address, 2)
        except NoSuchRegisters:  # Some devices have no end marker.
            break
        if model in _END_MARKERS or address + length + 2 > 2**16:
            break
        chain.setdefault(model, (address, length + 2))
        address += length + 2
        if address > 2**16 - 2 or (model in INVERTER_MODELS and "DCV" in MODELS[model].points):
            break
    return chain


def _ac_load(points: Mapping[str, float], legs: float) -> dict[str, float]:
    """`legs` is NaN or out of range if the device does not tell."""
    legs = legs if legs in (1, 2, 3) else math.nan
    # SunSpec's total current is the sum over the phases.
    current = _first_filled(points["AphA"], points["A"] / legs)
    to_line = {1: 1.0, 2: 2.0, 3: math.sqrt(3)}.get(int(_first_known(legs, 0)), math.nan)
    # The PF register is not used: devices disagree on its unit and its sign.
    real, apparent = (
        points["W"],
        _first_filled(
            points["VA"], math.hypot(points["W"], points["VAr"]), points["A"] * points["LNV"]
        ),
    )
    return {
        "i_rms": abs(current),
        "v_ac": _first_filled(points["LNV"] * to_line, points["LLV"]),
        # A grid has no standstill, at which one switch would carry direct current.
        "frequency_hz": points["Hz"] or math.nan,
        "power_factor": _power_factor(real, abs(apparent)),
        "phases": 1.0 if legs == 2 else legs,
    }


def _power_factor(real: float, apparent: float) -> float:
    if apparent == 0:
        return math.copysign(1.0, real)
    return math.copysign(min(abs(real / apparent), 1.0), real)


def _first_filled(*values: float) -> float:
    """Some devices leave 0 in a point that they lack, so 0 counts only if no other has more."""
    return _first_known(*filter(None, values), *values)


def _first_known(*values: float) -> float:
    return next((value for value in values if not math.isnan(value)), math.nan)
