"""Devices whose registers the configuration lists."""

import math

from tjwatch.common.frame import LOAD_KEYS, LOAD_SENSORS
from tjwatch.config.modbus import ModbusConfig, RegisterConfig
from tjwatch.config.sources import AMBIENT_KEYS
from tjwatch.inputs.modbus.connection import MOST_REGISTERS, Connection
from tjwatch.inputs.modbus.values import Poll, number_at, polled_frame, polled_load

_Words = dict[tuple[str, int], int]
"""By table and address."""


class RegisterMap:
    def __init__(self, config: ModbusConfig) -> None:
        self._config = config
        self._blocks = _blocks([*config.registers.values(), *config.switches.values()])

    async def poll(self, connection: Connection) -> Poll:
        config = self._config
        words: _Words = {}
        for table, start, end in self._blocks:
            registers = await connection.read(start, end - start, table)
            words |= {(table, start + index): word for index, word in enumerate(registers)}
        frames = [
            polled_frame(f"{config.converter}/{switch}", tj)
            for switch, register in config.switches.items()
            if not math.isnan(tj := _value(register, words))
        ]
        values = {key: _value(register, words) for key, register in config.registers.items()}
        sensor = next((key for key in LOAD_SENSORS if key in values), None)
        if sensor is not None and not math.isnan(values[sensor] + values["i_rms"]):
            load = {key: values[key] for key in LOAD_KEYS if key in values}
            ambient = next((values[key] for key in AMBIENT_KEYS if key in values), math.nan)
            frames.append(polled_load(config.converter, sensor, values[sensor], load, ambient))
        return Poll(frames, "register map" if frames else "the registers hold no reading")


def _blocks(registers: list[RegisterConfig]) -> list[tuple[str, int, int]]:
    """Table, start and end of each read. Only neighbours share one: a device may refuse a gap."""
    blocks: list[tuple[str, int, int]] = []
    for table, start, end in sorted((r.table, r.address, r.address + r.length) for r in registers):
        if blocks:
            last_table, last_start, last_end = blocks[-1]
            if table == last_table and start <= last_end and end - last_start <= MOST_REGISTERS:
                blocks[-1] = (table, last_start, max(end, last_end))
                continue
        blocks.append((table, start, end))
    return blocks


def _value(register: RegisterConfig, words: _Words) -> float:
    own = [words[register.table, register.address + index] for index in range(register.length)]
    raw = number_at(own[::-1] if register.word_order == "little" else own, 0, register.type)
    return math.nan if raw in register.missing else raw * register.scale + register.offset
