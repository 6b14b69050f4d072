"""JSON as other people's firmware lays it out. The agent reads it with a `[[sources]]` entry."""

from typing import Any

import orjson

from tjwatch_sim.block import Block
from tjwatch_sim.faults import BOOT, state
from tjwatch_sim.firmware import NUMBERS, Firmware
from tjwatch_sim.link import Packet


class _Layout(Firmware):
    is_per_converter, numbers = True, NUMBERS

    def _entry(self, boot_path: str, **keys: Any) -> dict[str, Any]:
        switch = "" if self.fleet.sends_load else "/{switch}"
        device = {"device": f"{self.fleet.site}/{{converter}}{switch}"}
        boot = {"boot": boot_path} if self.encoding.boot else {}
        return keys | device | {"time": "ts", "time_unit": "ms"} | boot | self.scaling()

    def _dumps(self, block: Block, body: dict[str, Any]) -> bytes:
        boot = {"boot": int(state(block, BOOT)[0])} if self.encoding.boot else {}
        return orjson.dumps(boot | body)


class Nested(_Layout):
    """`{"ts": 1766300000250, "sensors": {"inv.u_hi_tj": 87.5}}`: names inside keys with dots."""

    is_single = True

    def topic(self, block: Block) -> str:
        return f"plc/{block.converter}/data"

    def payload(self, packet: Packet) -> bytes:
        block = packet.block
        sensors = {
            self._key(name, switch): row[0]
            for name in self.fleet.fields
            for switch, row in zip(
                block.switches, self.values(name, block.fields[name]), strict=True
            )
        }
        return self._dumps(block, {"ts": _milliseconds(block)[0], "sensors": sensors})

    def source(self) -> dict[str, Any]:
        paths = {name: f"sensors.{self._key(name, '{switch}')}" for name in self.fleet.fields}
        return self._entry("boot", topic=f"plc/{self.fleet.site}/{{converter}}/data", **paths)

    def _key(self, name: str, switch: str) -> str:
        return f"inv.{name}" if self.fleet.sends_load else f"inv.{switch}_{name}"


class Records(_Layout):
    """One topic for the site, and a list with a record for each switch and time."""

    def topic(self, block: Block) -> str:
        return f"gateway/{self.fleet.site}/telemetry"

    def payload(self, packet: Packet) -> bytes:
        block = packet.block
        values = {name: self.values(name, block.fields[name]) for name in self.fleet.fields}
        records = []
        for sample, stamp in enumerate(_milliseconds(block)):
            for row, switch in enumerate(block.switches):
                readings = {name: rows[row][sample] for name, rows in values.items()}
                record = {"id": "bridge" if self.fleet.sends_load else switch, "ts": stamp}
                if readings[self.fleet.fields[0]] is None:
                    records.append(record | {"status": "error"} | dict.fromkeys(readings, 0))
                else:
                    records.append(record | {"status": "ok"} | readings)
        serial = block.converter.partition("/")[2]
        return self._dumps(block, {"serial": serial, "data": {"values": records}})

    def source(self) -> dict[str, Any]:
        return self._entry(
            "$.boot",
            topic=f"gateway/{self.fleet.site}/telemetry",
            each="data.values",
            names={"converter": "$.serial"} | ({} if self.fleet.sends_load else {"switch": "id"}),
            where={"status": "ok"},
            **{name: name for name in self.fleet.fields},
        )


def _milliseconds(block: Block) -> list[float]:
    stamps = (1000 * block.time).round(3).tolist()
    return [int(stamp) if stamp.is_integer() else stamp for stamp in stamps]
