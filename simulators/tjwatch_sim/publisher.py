"""Sends messages to a broker, each when it falls due."""

import asyncio
import contextlib
import secrets
import socket
import time
from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial
from typing import Any

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from tjwatch_sim.firmware import Firmware, Message

# Messages on their way at once: what Mosquitto grants by default.
_WINDOW = 20


class Refused(aiomqtt.MqttError):
    """The broker answered a message with an error, as its access rules may make it."""


class Publisher(aiomqtt.Client):
    def __init__(self, host: str, port: int, **options: Any) -> None:
        super().__init__(
            host,
            port,
            identifier=f"tjwatchsim{secrets.token_hex(6)}",
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self.pending_calls_threshold = _WINDOW
        self.accepted = 0
        self._window, self._turn = asyncio.Semaphore(_WINDOW), asyncio.Lock()
        self._refusal: ReasonCode | None = None

    async def send(self, messages: Iterable[Message]) -> None:
        """Returns once the broker has them all."""
        async with self._sending() as tasks:
            await self._enqueue(tasks, lambda: messages)

    async def play(self, firmware: Firmware, speed: float) -> None:
        """Send a whole run at `speed` simulated seconds a second, and answer commands meanwhile."""
        began = time.monotonic()
        async with self._sending() as tasks:
            if firmware.command_topic:
                await self.subscribe(firmware.command_topic, qos=1)
            answering = tasks.create_task(self._answer(tasks, firmware))
            for packet in firmware.packets():
                await asyncio.sleep(began + packet.due_s / speed - time.monotonic())
                await self._enqueue(tasks, partial(firmware.encode, packet))
            answering.cancel()

    async def _answer(self, tasks: asyncio.TaskGroup, firmware: Firmware) -> None:
        async for command in self.messages:
            await self._enqueue(tasks, partial(firmware.answer, command.payload))

    @contextlib.asynccontextmanager
    async def _sending(self) -> AsyncIterator[asyncio.TaskGroup]:
        try:
            async with asyncio.TaskGroup() as tasks:
                yield tasks
        # Before Python 3.11.4, `except*` would wrap a new error in a group again.
        except ExceptionGroup as errors:
            if not all(isinstance(each, aiomqtt.MqttError) for each in errors.exceptions):
                raise
            # Some brokers hang up after a refusal, which is then the cause of the other errors.
            self._raise_if_refused()
            raise errors.exceptions[0] from None

    async def _enqueue(
        self, tasks: asyncio.TaskGroup, encode: Callable[[], Iterable[Message]]
    ) -> None:
        # Messages must leave in the order of their encoding, which may number them.
        async with self._turn:
            for message in encode():
                await self._window.acquire()
                # Tasks start in the order of their creation.
                delivery = tasks.create_task(self._deliver(message))
                delivery.add_done_callback(lambda _: self._window.release())

    async def _deliver(self, message: Message) -> None:
        await self.publish(message.topic, message.payload, message.qos)
        self._raise_if_refused()
        self.accepted += 1

    def _raise_if_refused(self) -> None:
        if self._refusal is not None:
            raise Refused(str(self._refusal))

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        # aiomqtt takes any answer for success, and has no public hook that sees the reason.
        if reason_code.is_failure:
            self._refusal = reason_code
        super()._on_publish(client, userdata, mid, reason_code, properties)
