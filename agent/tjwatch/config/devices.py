"""`[[devices]]`: which module a switch is, and how its samples are screened."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tjwatch.config.values import (
    DeviceFilter,
    Duration,
    Name,
    Number,
    PositiveDuration,
    Section,
    TimeUnit,
)
from tjwatch_models.units import DAY

GENERIC_MODULE = "generic"


class DeviceConfig(Section):
    match: DeviceFilter = "#"
    module: str = GENERIC_MODULE
    part: Name | None = None
    target_life: PositiveDuration | None = None
    sampling: Literal["periodic", "on_change"] = "periodic"
    noise: Literal["remove", "keep"] = "remove"
    gate_k: Number = Field(1.0, ge=0, le=50)
    tj_range: tuple[Number, Number] = (-60.0, 250.0)
    sentinels: tuple[Number, ...] = ()
    max_slew_k_per_s: Number | None = Field(None, gt=0)
    settle: Duration = 0.0
    max_gap: PositiveDuration | None = None
    silence: Literal["unobserved", "idle"] = "unobserved"
    max_idle: PositiveDuration = 3 * DAY
    time_unit: TimeUnit = "auto"
    prior_damage: Number | None = Field(None, ge=0, le=10)
    prior_hours: Number | None = Field(None, ge=0, le=1e6)

    @model_validator(mode="after")
    def _ordered_range(self) -> Self:
        if not -273 < self.tj_range[0] < self.tj_range[1] <= 1000:
            raise ValueError("tj_range is [lowest, highest] in °C, within -273 to 1000")
        return self
