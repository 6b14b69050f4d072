"""The data-sheet figures of a power module."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tjwatch_sim.settings import Settings, require_known, required, setting, settings_of


@dataclass(frozen=True, kw_only=True)
class Chip(Settings):
    """An IGBT or a diode. Switching energy is the sum of turn-on and turn-off, or recovery."""

    foster_k_per_w: tuple[float, ...] = required(1e-6, 100)
    foster_tau_s: tuple[float, ...] = required(1e-9, 1e4)
    case_to_sink_k_per_w: float = required(0, 100)
    # Data sheets give no heat capacity for the base plate; a copper one settles in seconds.
    case_tau_s: float = setting(2.0, 1e-3, 1e4)
    threshold_v: float = required(0, 10)
    slope_ohm: float = required(1e-6, 10)
    switching_j: float = required(0, 100)
    reference_v: float = required(1, 1e5)
    reference_a: float = required(0.01, 1e5)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.foster_k_per_w) != len(self.foster_tau_s):
            raise ValueError("foster_k_per_w and foster_tau_s must be equally long")

    @property
    def junction_to_sink(self) -> list[tuple[float, float]]:
        """The resistance and time constant of each stage, the base plate last."""
        foster = zip(self.foster_k_per_w, self.foster_tau_s, strict=True)
        return [*foster, (self.case_to_sink_k_per_w, self.case_tau_s)]

    @property
    def rth(self) -> float:
        return sum(resistance for resistance, _ in self.junction_to_sink)

    @property
    def vce_on(self) -> float:
        """The on-state voltage at the reference current."""
        return self.threshold_v + self.slope_ohm * self.reference_a


@dataclass(frozen=True)
class Datasheet:
    igbt: Chip
    diode: Chip

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> "Datasheet":
        """From parsed TOML with an [igbt] and a [diode] table."""
        require_known("table", tables, ("igbt", "diode"))
        chips = {}
        for name in ("igbt", "diode"):
            try:
                chips[name] = _chip(tables.get(name))
            except ValueError as error:
                raise ValueError(f"[{name}]: {error}") from None
        return cls(**chips)


def _chip(table: object) -> Chip:
    if not isinstance(table, dict):
        raise ValueError("this table is missing")
    defaults = settings_of(Chip)
    require_known("key", table, defaults)
    missing = [key for key in defaults if defaults[key] is dataclasses.MISSING and key not in table]
    if missing:
        raise ValueError(f"missing {', '.join(missing)}")
    values: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in table.items()
    }
    return Chip(**values)


# Second-hand, from the transistordatabase project of Paderborn University; losses at 125 °C.
_TAU_S = (1.19e-5, 0.002364, 0.02601, 0.06499)
FF300R12KE3 = Datasheet(
    igbt=Chip(
        foster_k_per_w=(0.00151, 0.00484, 0.04282, 0.03573),
        foster_tau_s=_TAU_S,
        case_to_sink_k_per_w=0.031,
        threshold_v=0.877,
        slope_ohm=0.00375,
        switching_j=0.0695,
        reference_v=600,
        reference_a=300,
    ),
    diode=Chip(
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
