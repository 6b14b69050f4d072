"""Reads one `[[modbus]]` entry at its interval, whatever goes wrong."""

import asyncio
import logging
from collections.abc import Callable

from tjwatch.common.backoff import Backoff
from tjwatch.common.frame import Decoded
from tjwatch.common.names import matches
from tjwatch.config import Config
from tjwatch.config.modbus import ModbusConfig
from tjwatch.inputs.describe import describe_values, last_values
from tjwatch.inputs.modbus.connection import Connection, ModbusFault
from tjwatch.inputs.modbus.register_map import RegisterMap
from tjwatch.inputs.modbus.sunspec import BASES, SunSpec
from tjwatch.inputs.modbus.values import Reader

log = logging.getLogger(__name__)

_LONGEST_RETRY_S = 10.0


class ModbusPoller:
    """Has a connection of its own, so that a dead unit delays no other behind the same gateway."""

    def __init__(self, entry: ModbusConfig, config: Config) -> None:
        self.name = f"modbus {entry.converter}"
        self.problem: str | None = None
        self.remark: str | None = None
        self._entry, self._connection = entry, Connection(entry)
        self._address = f"{entry.host}:{entry.port} unit {entry.unit}"
        self._reader: Reader
        if entry.registers or entry.switches:
            self._reader = RegisterMap(entry)
        else:
            settings = next(
                (c for c in config.converters if matches(c.match, entry.converter)), None
            )
            has_v_dc = settings is not None and settings.v_dc is not None
            self._reader = SunSpec(entry.converter, has_configured_v_dc=has_v_dc)

    async def run(self, accept: Callable[[Decoded], None]) -> None:
        loop, interval = asyncio.get_running_loop(), self._entry.interval
        backoff = Backoff(min(interval, 1.0), _LONGEST_RETRY_S)
        due = loop.time()
        try:
            while True:
                try:
                    frames, remark = await self._reader.poll(self._connection)
                except ModbusFault as fault:
                    self._failed(fault)
                    due = loop.time() + backoff.next()
                else:
                    self._succeeded(remark)
                    backoff.reset()
                    for frame in frames:
                        accept(frame)
                    # After a slow answer, the polls that were missed are not made up for.
                    due = max(due + interval, loop.time())
                await asyncio.sleep(due - loop.time())
        finally:
            self._connection.close()

    async def probe(self) -> tuple[bool, str]:
        # A SunSpec device is asked at another base after each fault.
        attempts = len(BASES) if isinstance(self._reader, SunSpec) else 1
        while True:
            try:
                frames, remark = await self._reader.poll(self._connection)
            except ModbusFault as fault:
                attempts -= 1
                if not attempts:
                    return False, f"{self._address}: {fault}"
            else:
                values = [f"{each.device} {describe_values(last_values(each))}" for each in frames]
                return True, f"{self._address}: {'; '.join([remark, *values])}"
            finally:
                self._connection.close()

    def _failed(self, fault: ModbusFault) -> None:
        # A late answer on this connection could be taken for the next one.
        self._connection.close()
        problem = f"{self._address}: {fault}"
        if problem != self.problem:
            log.error("%s: %s; trying again", self.name, problem)
        self.problem = problem

    def _succeeded(self, remark: str) -> None:
        if self.problem is not None or remark != self.remark:
            log.info("%s: reading %s: %s", self.name, self._address, remark)
        self.problem, self.remark = None, remark
