"""The kinds of value that several sections share."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from tjwatch.common.names import filter_fault, name_fault
from tjwatch_models.spelling import nearest
from tjwatch_models.units import DAY, HOUR, YEAR

_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": HOUR, "d": DAY, "y": YEAR}
_DURATION = re.compile(r"\s*(\d{1,12}(?:\.\d+)?)\s*(ms|s|min|m|h|d|y)\s*")


def parse_duration(text: object) -> float:
    """Seconds in a duration such as "200ms" or "30d". A bare number is refused: it has no unit."""
    found = _DURATION.fullmatch(text) if isinstance(text, str) else None
    if found is None:
        raise ValueError(
            f'{text!r} is not a duration; write it like "200ms", "10s", "5m", "12h", "30d" or "10y"'
        )
    return float(found[1]) * _SECONDS[found[2]]


def _name(name: str) -> str:
    if fault := name_fault(name):
        raise ValueError(f"the name {fault}")
    return name


def _topic_filter(pattern: str) -> str:
    if fault := filter_fault(pattern):
        raise ValueError(f"{pattern!r} cannot be used: {fault}")
    return pattern


def _device_filter(pattern: str) -> str:
    levels = _topic_filter(pattern).split("/")
    if len(levels) > 3 or (len(levels) < 3 and levels[-1] != "#") or "*" in pattern:
        raise ValueError(
            f"{pattern!r} matches no device; write site/converter/switch, "
            "with + for any one level and # for the rest"
        )
    return pattern


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


Duration = Annotated[float, BeforeValidator(parse_duration)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Name = Annotated[str, AfterValidator(_name)]
TopicFilter = Annotated[str, AfterValidator(_topic_filter)]
DeviceFilter = Annotated[str, AfterValidator(_device_filter)]
TimeUnit = Literal["auto", "s", "ms", "us", "ns"]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := [k for k in data if k not in cls.model_fields]):
            raise ValueError(
                "; ".join(
                    f"unknown key {key!r} (did you mean {nearest(key, cls.model_fields)!r}?)"
                    for key in unknown
                )
            )
        return data
