"""`[[sources]]`: topics and layouts that existing firmware already publishes."""

import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tjwatch.common.names import device_fault, filter_fault
from tjwatch.config.values import Number, Section, TimeUnit, Whole

PLACEHOLDER = re.compile(r"\{(\w+)\}")
SPARKPLUG_NAMESPACE = "spBv1.0"
# These follow `common.frame`, which is not imported because `status` does without numpy.
SENSOR_KEYS = ("tc", "t_ntc", "t_sink")
AMBIENT_KEYS = ("t_ambient", "t_coolant")
TEMPERATURES = ("tj", *SENSOR_KEYS, *AMBIENT_KEYS)
TJ_READINGS = ("tj", "tc", "ripple_k", "frequency_hz", "vce_on", "rth")
_ELECTRICAL = ("i_rms", "v_dc", "frequency_hz", "modulation", "v_ac", "power_factor")
LOAD_READINGS = (*_ELECTRICAL, "switching_hz", "phases", *SENSOR_KEYS, *AMBIENT_KEYS)

_JSON_ONLY = ("each", "names", "where", "time", "dt")
_Scalar = str | bool | int | float


class SourceConfig(Section):
    """A reading's key gives its place: a path of keys joined by dots, or a Sparkplug metric."""

    topic: str
    format: Literal["json", "sparkplug"] = "json"
    device: str = "{site}/{converter}/{switch}"
    each: str | None = None
    names: dict[str, str] = Field(default_factory=dict)
    where: dict[str, _Scalar | tuple[_Scalar, ...]] = Field(default_factory=dict)
    rebirth: bool = True
    time: str | None = None
    dt: str | Number | None = None
    time_unit: TimeUnit = "auto"
    boot: str | None = None
    signed_bits: Whole | None = Field(None, ge=2, le=32)
    scale: Number = 1.0
    offset: Number = 0.0
    unit: Literal["C", "K", "F"] = "C"
    scales: dict[str, Number] = Field(default_factory=dict)
    tj: str = "tj"
    tc: str | None = None
    ripple_k: str | None = None
    frequency_hz: str | None = None
    vce_on: str | None = None
    rth: str | None = None
    i_rms: str | None = None
    v_dc: str | None = None
    modulation: str | None = None
    v_ac: str | None = None
    power_factor: str | None = None
    switching_hz: str | None = None
    phases: str | None = None
    t_ntc: str | None = None
    t_sink: str | None = None
    t_ambient: str | None = None
    t_coolant: str | None = None

    @property
    def topic_filter(self) -> str:
        return PLACEHOLDER.sub("+", self.topic)

    @property
    def subscriptions(self) -> list[str]:
        if self.format == "json":
            return [self.topic_filter]
        # A node and all its devices share one sequence number, so each message must be seen.
        namespace, group, _, node, *_ = self.topic_filter.split("/")
        return [f"{namespace}/{group}/+/{node}", f"{namespace}/{group}/+/{node}/+"]

    @property
    def is_load(self) -> bool:
        return self.i_rms is not None

    @property
    def main_key(self) -> str:
        """The reading that makes a sample. A new placeholder in its place takes each name found."""
        return "i_rms" if self.is_load else "tj"

    @property
    def places(self) -> dict[str, str]:
        """By key of tjwatch's own payloads, where this source has the value."""
        keys = (*(LOAD_READINGS if self.is_load else TJ_READINGS), "dt", "boot")
        given = {key: getattr(self, key) for key in keys} | {"t": self.time}
        return {key: place for key, place in given.items() if isinstance(place, str)}

    @property
    def device_template(self) -> str:
        """`device` with all three levels. A load names only its converter."""
        return "/".join([*self.device.split("/")[:2], "switch"]) if self.is_load else self.device

    @field_validator("where", mode="before")
    @classmethod
    def _join_dotted_keys(cls, where: Any) -> Any:
        """TOML reads `{a.b = 1}` as one table in another."""
        while isinstance(where, dict) and (
            key := next((key for key, value in where.items() if isinstance(value, dict)), None)
        ):
            where = dict(where)
            where |= {f"{key}.{inner}": value for inner, value in where.pop(key).items()}
        return where

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if fault := filter_fault(self.topic_filter):
            raise ValueError(f"topic {self.topic!r} cannot be used: {fault}")
        self._check_format()
        self._check_readings()
        self._check_placeholders()
        if fault := device_fault(PLACEHOLDER.sub("x", self.device_template)):
            raise ValueError(f"device {self.device!r}: {fault}")
        if self.scale == 0 or 0 in self.scales.values():
            raise ValueError("a scale cannot be 0")
        if isinstance(self.dt, float) and self.dt <= 0:
            raise ValueError("dt must be positive")
        return self

    def _check_format(self) -> None:
        if self.format == "json":
            return
        levels = self.topic_filter.split("/")
        if levels[0] != SPARKPLUG_NAMESPACE or len(levels) not in (4, 5) or "#" in levels:
            raise ValueError(
                "a Sparkplug topic is like spBv1.0/{site}/+/+/{converter}: group, +, node, and "
                "the device unless the metrics are the node's own"
            )
        if self.topic.split("/")[2] not in ("+", "DDATA" if len(levels) == 5 else "NDATA"):
            raise ValueError("the third level of a Sparkplug topic is the message's type: write +")
        if key := next((key for key in _JSON_ONLY if getattr(self, key)), None):
            raise ValueError(f'{key} does not apply to format = "sparkplug"')

    def _check_readings(self) -> None:
        places = self.places
        given = [key for key in (*TJ_READINGS[1:], *LOAD_READINGS) if getattr(self, key)]
        if self.tj != "tj":
            given.insert(0, "tj")
        if misplaced := next((key for key in given if key not in places), None):
            raise ValueError(
                f"{misplaced} does not go with i_rms: an entry maps either Tj or a load"
                if self.is_load
                else f"{misplaced} belongs to a load, which needs i_rms in place of tj"
            )
        if self.is_load and self.device.split("/")[2:] not in ([], ["switch"], ["{switch}"]):
            raise ValueError('a load\'s device is its converter, as in "plant-1/{converter}"')
        if unknown := self.scales.keys() - (places.keys() - {"t", "dt", "boot"}):
            raise ValueError(f"scales.{min(unknown)} is not a reading that this entry maps")

    def _check_placeholders(self) -> None:
        known = _placeholders(self.topic) | _placeholders(self.each or "")
        conditions = {f"where.{path}": path for path in self.where}
        for key, path in (conditions | {f"names.{k}": v for k, v in self.names.items()}).items():
            if missing := _placeholders(path) - known:
                raise ValueError(f"{key} uses {{{min(missing)}}}, which is not in topic or each")
        if twice := known & self.names.keys():
            raise ValueError(f"names.{min(twice)} is already a placeholder of topic or each")
        known |= self.names.keys() | _placeholders(self.places[self.main_key])
        for key, text in ({"device": self.device_template} | self.places).items():
            if missing := _placeholders(text) - known:
                example = "plant-1/{converter}" + ("" if self.is_load else "/{switch}")
                raise ValueError(
                    f"{'time' if key == 't' else key} uses {{{min(missing)}}}, which is not in "
                    f'topic, names or {self.main_key}; write it out, as in device = "{example}"'
                )
        if unused := known - _placeholders(self.device_template):
            raise ValueError(
                f"device does not use {{{min(unused)}}}, so several switches would count as one"
            )


def _placeholders(text: str) -> set[str]:
    return set(PLACEHOLDER.findall(text))
