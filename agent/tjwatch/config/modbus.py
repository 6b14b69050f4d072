"""`[[modbus]]`: inverters that the agent polls over Modbus TCP."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from tjwatch.common.names import device_fault
from tjwatch.config.sources import LOAD_READINGS, SENSOR_KEYS
from tjwatch.config.values import Name, Number, PositiveDuration, Section, Whole
from tjwatch_models.spelling import nearest

RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32"]


class RegisterConfig(Section):
    """The value is raw × `scale` + `offset`."""

    address: Whole = Field(ge=0, le=65535)
    """As sent on the wire, counted from 0."""
    type: RegisterType = "int16"
    table: Literal["holding", "input"] = "holding"
    word_order: Literal["big", "little"] = "big"
    scale: Number = 1.0
    offset: Number = 0.0
    missing: tuple[Number, ...] = ()
    """Raw values that mean no reading, beside SunSpec's own."""

    @property
    def length(self) -> int:
        """In registers."""
        return 1 if self.type.endswith("16") else 2

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.address + self.length > 65536:
            raise ValueError(f"a {self.type} at {self.address} ends after the last register")
        return self


class ModbusConfig(Section):
    """Without `registers` and `switches`, the device must speak SunSpec."""

    host: str = Field(min_length=1)
    port: Whole = Field(502, ge=1, le=65535)
    unit: Whole = Field(1, ge=0, le=255)
    converter: str
    interval: PositiveDuration = Field(1.0, ge=0.01)
    timeout: PositiveDuration = 3.0
    registers: dict[str, RegisterConfig] = Field(default_factory=dict)
    """The load, by key."""
    switches: dict[Name, RegisterConfig] = Field(default_factory=dict)
    """Tj, by switch."""

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if {"/", "@", " "} & set(host) or host.count(":") == 1 or not host.isprintable():
            raise ValueError("give only the host name or address; the port has its own key")
        return host

    @field_validator("converter")
    @classmethod
    def _site_and_converter(cls, converter: str) -> str:
        if converter.count("/") != 1:
            raise ValueError('write site/converter, as in "plant-1/inv-1"')
        if fault := device_fault(f"{converter}/switch"):
            raise ValueError(fault)
        return converter

    @field_validator("registers")
    @classmethod
    def _whole_load(cls, registers: dict[str, RegisterConfig]) -> dict[str, RegisterConfig]:
        if unknown := next((key for key in registers if key not in LOAD_READINGS), None):
            hint = f"did you mean {nearest(unknown, LOAD_READINGS)!r}?"
            hint = "Tj goes under [modbus.switches]" if unknown.startswith("tj") else hint
            raise ValueError(f"unknown key {unknown!r} ({hint})")
        if registers and not ("i_rms" in registers and registers.keys() & SENSOR_KEYS):
            raise ValueError(f"a load needs i_rms and one of {', '.join(SENSOR_KEYS)}")
        return registers
