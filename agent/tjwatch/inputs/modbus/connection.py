"""One TCP connection to one Modbus unit. Only this file uses pymodbus, and only to read."""

import asyncio
import logging
from typing import TYPE_CHECKING

from tjwatch.config.modbus import ModbusConfig

if TYPE_CHECKING:
    from pymodbus.client import AsyncModbusTcpClient

MOST_REGISTERS = 125
"""In one read."""
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
    10: "gateway path unavailable",
    11: "the unit behind the gateway does not answer",
}
_NO_SUCH_REGISTERS = (1, 2, 3)


class ModbusFault(Exception):
    """The message is one line for the health."""


class NoSuchRegisters(ModbusFault):
    pass


class Connection:
    """Connects when it is first read from, and again after `close`."""

    def __init__(self, config: ModbusConfig) -> None:
        self._config = config
        self._client: AsyncModbusTcpClient | None = None

    async def read(self, address: int, count: int, table: str = "holding") -> list[int]:
        from pymodbus import ModbusException

        client, config = await self._connected(), self._config
        read = client.read_input_registers if table == "input" else client.read_holding_registers
        try:
            answer = await read(address, count=count, device_id=config.unit)
        except ModbusException:
            if not client.connected:
                raise ModbusFault("it closed the connection") from None
            raise ModbusFault(f"no answer in {config.timeout:g} s; is the unit right?") from None
        finally:
            _raise_if_cancelled()
        if answer.isError():
            code = answer.exception_code
            fault = NoSuchRegisters if code in _NO_SUCH_REGISTERS else ModbusFault
            meaning = _EXCEPTIONS.get(code, "unknown")
            raise fault(f"exception {code} ({meaning}) for {count} registers at {address}")
        if len(answer.registers) != count:
            raise ModbusFault(f"it sent {len(answer.registers)} of {count} registers at {address}")
        return list(answer.registers)

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None

    async def _connected(self) -> "AsyncModbusTcpClient":
        if self._client is not None and self._client.connected:
            return self._client
        from pymodbus.client import AsyncModbusTcpClient

        # It would log each failed attempt. The poller logs a fault once.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)
        self.close()
        config = self._config
        self._client = client = AsyncModbusTcpClient(
            config.host, port=config.port, timeout=config.timeout, retries=0, reconnect_delay=0
        )
        try:
            is_connected = await client.connect()
        except ValueError:  # a host name that cannot be encoded
            is_connected = False
        _raise_if_cancelled()
        if not is_connected:
            raise ModbusFault("cannot connect; check host and port, and that Modbus TCP is on")
        return client


def _raise_if_cancelled() -> None:
    """pymodbus can lose a cancellation that comes with an answer. The agent would never stop."""
    if (task := asyncio.current_task()) is not None and task.cancelling():
        raise asyncio.CancelledError
