"""The fleet as SunSpec inverters behind one Modbus TCP port on loopback, with unit ids from 1.

Each has the common model and model 103, the three-phase inverter. It runs in real time, because
the agent dates a reading when it polls it.
"""

import asyncio
import contextlib
import math
import struct
import time
from collections.abc import AsyncIterator

from tjwatch_sim.block import Block
from tjwatch_sim.broker import HOST
from tjwatch_sim.faults import ASLEEP, FALLS_SILENT, state
from tjwatch_sim.fleet import Fleet

MOST_UNITS = 247
BASE_ADDRESS = 40000

_NO_SIGNED, _NO_UNSIGNED = 0x8000, 0xFFFF  # "not implemented"
_SLEEPING, _RUNNING = 2, 4
_READ_HOLDING_REGISTERS, _LONGEST_READ = 3, 125
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _NO_ANSWER = 1, 2, 3, 11
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit


def register_map(sample: Block, unit: int) -> bytes:
    """From `BASE_ADDRESS` on, for a block of one sample."""
    texts = (("tjwatch", 32), ("simulator", 32), ("", 16), ("1", 16), (sample.converter, 32))
    common = b"".join(text.encode()[:size].ljust(size, b"\0") for text, size in texts)
    common += _words([unit, _NO_SIGNED])
    models = ((1, common), (103, _words(_inverter(sample))), (0xFFFF, b""))
    return b"SunS" + b"".join(_words([id_, len(body) // 2]) + body for id_, body in models)


def _inverter(sample: Block) -> list[int]:
    is_asleep = bool(state(sample, ASLEEP)[0])
    now = {name: float(rows[0, 0]) for name, rows in sample.fields.items()}

    def scaled(*values: float | None, signed: bool = False) -> list[int]:
        """The values, then the finest scale factor that holds them all."""
        missing = _NO_SIGNED if signed else _NO_UNSIGNED
        if is_asleep:
            return [*[missing] * len(values), _NO_SIGNED]
        largest = max(abs(value or 0) for value in values)
        factor = next(power for power in range(-2, 11) if largest / 10**power < missing - 1)
        return [*(missing if each is None else round(each / 10**factor) for each in values), factor]

    amperes, phase_v = now["i_rms"], now["modulation"] * now["v_dc"] / math.sqrt(8)
    apparent, power_factor = 3 * phase_v * amperes, now["power_factor"]
    return [
        *scaled(3 * amperes, *[amperes] * 3),
        *scaled(*[math.sqrt(3) * phase_v] * 3, *[phase_v] * 3),
        *scaled(apparent * power_factor, signed=True),
        *scaled(now["frequency_hz"]),
        *scaled(apparent, signed=True),
        *scaled(apparent * math.sqrt(1 - power_factor**2), signed=True),
        *scaled(100 * power_factor, signed=True),
        *(0, 0, _NO_SIGNED),  # energy
        *(_NO_UNSIGNED, _NO_SIGNED),  # DC current
        *scaled(now["v_dc"]),
        *(_NO_SIGNED, _NO_SIGNED),  # DC power
        *scaled(None, now["t_sink"], None, None, signed=True),
        *(_SLEEPING if is_asleep else _RUNNING, _NO_UNSIGNED),
        *[0] * 12,  # events
    ]


def _words(values: list[int]) -> bytes:
    return struct.pack(f">{len(values)}H", *(value % 2**16 for value in values))


class Inverters:
    def __init__(self, fleet: Fleet) -> None:
        if fleet.converters > MOST_UNITS:
            raise ValueError(f"Modbus has unit ids for {MOST_UNITS} converters")
        self._fleet = fleet
        self._maps: dict[int, bytes] = {}  # of the units that answer
        self._conversations: set[asyncio.Task[None]] = set()
        self.reads = 0

    @contextlib.asynccontextmanager
    async def listening(self, port: int) -> AsyncIterator[None]:
        server = await asyncio.start_server(self._accept, HOST, port)
        try:
            yield
        finally:
            server.close()
            for conversation in self._conversations:
                conversation.cancel()
            await asyncio.gather(*self._conversations, return_exceptions=True)

    async def run(self) -> None:
        """Keep the registers up to date until the fleet's time is over."""
        began = time.monotonic()
        for blocks in self._fleet.blocks():
            await asyncio.gather(
                *(self._follow(unit, block, began) for unit, block in enumerate(blocks, 1))
            )
        await asyncio.sleep(began + self._fleet.duration_s - time.monotonic())

    async def _follow(self, unit: int, block: Block, began: float) -> None:
        for index, elapsed in enumerate(block.elapsed):
            await asyncio.sleep(began + elapsed - time.monotonic())
            sample = block[index : index + 1]
            self._maps[unit] = register_map(sample, unit)
            if state(sample, FALLS_SILENT)[0]:
                del self._maps[unit]

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A task of our own, because Python 3.11 logs an error if the server's task is cancelled.
        conversation = asyncio.create_task(self._converse(reader, writer))
        self._conversations.add(conversation)
        conversation.add_done_callback(self._conversations.discard)

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(EOFError, ConnectionError), contextlib.closing(writer):
            while True:
                header = await reader.readexactly(_HEADER.size)
                transaction, protocol, length, unit = _HEADER.unpack(header)
                if protocol or length < 2:
                    break
                reply = self._reply(unit, await reader.readexactly(length - 1))
                writer.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
                await writer.drain()

    def _reply(self, unit: int, request: bytes) -> bytes:
        def refusal(code: int) -> bytes:
            return bytes([request[0] | 0x80, code])

        if request[0] != _READ_HOLDING_REGISTERS or len(request) != 5:
            return refusal(_ILLEGAL_FUNCTION)
        if unit not in self._maps:
            return refusal(_NO_ANSWER)
        address, count = struct.unpack(">HH", request[1:])
        if not 1 <= count <= _LONGEST_READ:
            return refusal(_ILLEGAL_VALUE)
        start = 2 * (address - BASE_ADDRESS)
        if not 0 <= start <= len(self._maps[unit]) - 2 * count:
            return refusal(_ILLEGAL_ADDRESS)
        self.reads += 1
        return bytes([request[0], 2 * count]) + self._maps[unit][start : start + 2 * count]
