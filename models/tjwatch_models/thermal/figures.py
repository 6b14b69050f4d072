"""A module from a few data-sheet figures: straight lines at one temperature."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from tjwatch_models.spelling import suggestion
from tjwatch_models.thermal.datasheet import (
    CASE_TAU_S,
    DIODE,
    SWITCH,
    Curve,
    Direction,
    Reading,
)
from tjwatch_models.thermal.foster import Cell, foster

_LIMITS = {
    "foster_k_per_w": (1e-6, 100),
    "foster_tau_s": (1e-9, 1e4),
    "case_to_sink_k_per_w": (0, 100),
    "case_tau_s": (1e-3, 1e4),
    "threshold_v": (0, 10),
    "slope_ohm": (1e-6, 10),
    "switching_j": (0, 100),
    "reference_v": (1, 1e5),
    "reference_a": (0.01, 1e5),
}


@dataclass(frozen=True, kw_only=True)
class ChipFigures:
    """An IGBT or a diode. Switching energy is the sum of turn-on and turn-off, or recovery."""

    foster_k_per_w: tuple[float, ...]
    foster_tau_s: tuple[float, ...]
    case_to_sink_k_per_w: float
    case_tau_s: float = CASE_TAU_S
    threshold_v: float
    slope_ohm: float
    switching_j: float
    reference_v: float
    reference_a: float

    def __post_init__(self) -> None:
        for key, (low, high) in _LIMITS.items():
            value, several = getattr(self, key), key.startswith("foster_")
            numbers = value if isinstance(value, tuple) else (value,)
            within = numbers and all(is_within(number, low, high) for number in numbers)
            if several != isinstance(value, tuple) or not within:
                kind = "a list of numbers" if several else "a number"
                raise ValueError(f"{key} must be {kind} from {low:g} to {high:g}")
        if len(self.foster_k_per_w) != len(self.foster_tau_s):
            raise ValueError("foster_k_per_w and foster_tau_s must be equally long")

    @property
    def junction_to_sink(self) -> list[Cell]:
        """The base plate comes last."""
        case = Cell(self.case_to_sink_k_per_w, self.case_tau_s)
        return [*map(Cell, self.foster_k_per_w, self.foster_tau_s), case]

    @property
    def rth(self) -> float:
        """Junction to heat sink, in K/W."""
        return sum(cell.k_per_w for cell in self.junction_to_sink)

    @property
    def vce_on(self) -> float:
        """The on-state voltage at the reference current."""
        return self.threshold_v + self.slope_ohm * self.reference_a

    @property
    def direction(self) -> Direction:
        j_per_va = self.switching_j / (self.reference_a * self.reference_v)
        drop = Curve(lambda i, v, t: self.threshold_v + self.slope_ohm * i, [2 * self.reference_a])
        return Direction(drop, [Curve(lambda i, v, t: j_per_va * i * v, (), [self.reference_v])])


@dataclass(frozen=True)
class Figures:
    igbt: ChipFigures
    diode: ChipFigures

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> "Figures":
        """From parsed TOML with an [igbt] and a [diode] table."""
        _require_known("table", tables, ("igbt", "diode"))
        chips = {}
        for name in ("igbt", "diode"):
            try:
                chips[name] = _chip(tables.get(name))
            except ValueError as error:
                raise ValueError(f"[{name}]: {error}") from None
        return cls(**chips)

    def reading(self, part: str) -> Reading:
        reading = Reading(part, self.igbt.direction, self.diode.direction)
        for kind, chip in ((SWITCH, self.igbt), (DIODE, self.diode)):
            reading.networks[kind] = foster(chip.foster_k_per_w, chip.foster_tau_s)
            reading.case_to_sink[kind] = chip.junction_to_sink[-1]
        reading.notes.append("the losses are straight lines, and do not follow Tj")
        return reading


def is_within(value: object, low: float, high: float) -> bool:
    """Whether `value` is a number from `low` to `high`. True and false are not numbers."""
    return isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high


def _chip(table: object) -> ChipFigures:
    if not isinstance(table, dict):
        raise ValueError("this table is missing")
    _require_known("key", table, _LIMITS)
    needed = (key for key in dataclasses.fields(ChipFigures) if key.default is dataclasses.MISSING)
    if missing := [key.name for key in needed if key.name not in table]:
        raise ValueError(f"missing {', '.join(missing)}")
    values: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in table.items()
    }
    return ChipFigures(**values)


def _require_known(what: str, names: Collection[str], known: Collection[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"unknown {what} {unknown[0]!r}; {suggestion(unknown[0], known)}")


# Second-hand, from the transistordatabase project of Paderborn University; losses at 125 °C.
_TAU_S = (1.19e-5, 0.002364, 0.02601, 0.06499)
FF300R12KE3 = Figures(
    igbt=ChipFigures(
        foster_k_per_w=(0.00151, 0.00484, 0.04282, 0.03573),
        foster_tau_s=_TAU_S,
        case_to_sink_k_per_w=0.031,
        threshold_v=0.877,
        slope_ohm=0.00375,
        switching_j=0.0695,
        reference_v=600,
        reference_a=300,
    ),
    diode=ChipFigures(
        foster_k_per_w=(0.00284, 0.00852, 0.07566, 0.06298),
        foster_tau_s=_TAU_S,
        case_to_sink_k_per_w=0.055,
        threshold_v=0.858,
        slope_ohm=0.00267,
        switching_j=0.026,
        reference_v=600,
        reference_a=300,
    ),
)
