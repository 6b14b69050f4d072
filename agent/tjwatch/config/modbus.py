"""`[[modbus]]`: inverters that the agent polls over Modbus TCP."""

from pydantic import Field

from tjwatch.config.values import PositiveDuration, Section, Whole


class ModbusConfig(Section):
    host: str
    port: Whole = Field(502, ge=1, le=65535)
    unit: Whole = Field(1, ge=0, le=255)
    converter: str
    interval: PositiveDuration = 1.0
