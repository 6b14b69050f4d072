"""What the user asked of a calibration. Importable without scipy, for `--help`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

TERM_NAMES = ("swing", "t_on", "tj_min", "current", "low_swing")


@dataclass(frozen=True)
class Reading:
    """How the table becomes lives."""

    columns: dict[str, str] = field(default_factory=dict)  # role: column, or "" for none
    constants: dict[str, float] = field(default_factory=dict)  # role: value
    heating_share: float | None = None
    delay_s: float | None = None
    chip: str = "si"
    chip_area_mm2: float | None = None
    estimate_survivors: bool = False
    lifted_at_failure: float | None = None
    force_at_failure: float | None = None


@dataclass(frozen=True)
class Options:
    name: str
    test_method: str = "unknown"
    failure_probability: float = 0.5
    confidence: float = 0.9
    hold: dict[str, float | None] = field(default_factory=dict)  # None: at the published value
    force: tuple[str, ...] = ()
    weibull_shape: float | None = None
    current: float | None = None
    hold_out: tuple[str, ...] = ()
    predict: tuple[dict[str, str], ...] = ()
    normalise_to: dict[str, str] = field(default_factory=dict)
    factors: Path | None = None
    twin: Path | None = None
    factor: str | None = None
    factor_fit: Literal["power", "quadratic"] = "power"
