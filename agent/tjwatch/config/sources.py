"""`[[sources]]`: topics and JSON layouts that existing firmware already publishes."""

import re
from typing import Literal, Self

from pydantic import model_validator

from tjwatch.common.names import device_fault, filter_fault
from tjwatch.config.values import Number, Section, TimeUnit

PLACEHOLDER = re.compile(r"\{(\w+)\}")


class SourceConfig(Section):
    """A path is keys joined by dots. One key of `tj` may be a placeholder: each key it finds."""

    topic: str
    device: str = "{site}/{converter}/{switch}"
    tj: str = "tj"
    time: str | None = None
    dt: str | Number | None = None
    time_unit: TimeUnit = "auto"
    scale: Number = 1.0
    offset: Number = 0.0
    unit: Literal["C", "K", "F"] = "C"
    tc: str | None = None
    ripple_k: str | None = None
    frequency_hz: str | None = None
    vce_on: str | None = None
    rth: str | None = None

    @property
    def topic_filter(self) -> str:
        return PLACEHOLDER.sub("+", self.topic)

    @model_validator(mode="after")
    def _resolvable(self) -> Self:
        if fault := filter_fault(self.topic_filter):
            raise ValueError(f"topic {self.topic!r} cannot be used: {fault}")
        in_path = [key for key in self.tj.split(".") if PLACEHOLDER.search(key)]
        if len(in_path) > 1 or not all(PLACEHOLDER.fullmatch(key) for key in in_path):
            raise ValueError("tj may hold one placeholder, as a whole key: igbt.{switch}")
        in_device = set(PLACEHOLDER.findall(self.device))
        in_tj = set(PLACEHOLDER.findall(self.tj))
        known = set(PLACEHOLDER.findall(self.topic)) | in_tj
        for key in ("device", "time", "dt", "tc", "ripple_k", "frequency_hz", "vce_on", "rth"):
            value = getattr(self, key)
            if isinstance(value, str) and (missing := set(PLACEHOLDER.findall(value)) - known):
                raise ValueError(
                    f"{key} = {value!r} uses {{{min(missing)}}}, which is in neither topic nor "
                    'tj; write it out, as in device = "plant-1/{converter}/{switch}"'
                )
        if unused := known - in_device:
            raise ValueError(
                f"device does not use {{{min(unused)}}}, so several switches would count as one"
            )
        if fault := device_fault(PLACEHOLDER.sub("x", self.device)):
            raise ValueError(f"device {self.device!r}: {fault}")
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if isinstance(self.dt, float) and self.dt <= 0:
            raise ValueError("dt must be positive")
        return self
