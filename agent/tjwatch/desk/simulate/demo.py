"""Runs the demo: an embedded broker, the real agent and a simulated fleet, all on loopback."""

import asyncio
import contextlib
import itertools
import math
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import aiomqtt

from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.desk.simulate.demo_fleet import (
    MESSAGE_S,
    POLLED,
    SPEED,
    agent_configuration,
    fleet_messages,
)
from tjwatch.desk.simulate.demo_screen import TOPICS, Board, introduction, screen
from tjwatch_models.units import DAY
from tjwatch_sim.broker import Broker, BrokerError, embedded_broker, free_ports
from tjwatch_sim.child_process import tethered
from tjwatch_sim.publisher import Publisher
from tjwatch_sim.sunspec import Inverters

_LONGEST_S = 365 * DAY
# On a slow machine the fleet waits, so that the agent has no more than this much work queued.
_BACKLOG_S = 2.0
_TICK_S = 0.2
_LAST_REPORTS_S = 3.0


class _AgentStopped(Exception):
    pass


def run_demo(duration_s: float, environment: dict[str, str]) -> int:
    """For `duration_s` of real time. `environment` is the agent's. Returns the exit status."""
    with _stop_requests() as stops, contextlib.ExitStack() as running:
        try:
            broker = running.enter_context(embedded_broker())
        except BrokerError as error:
            raise InputError(str(error)) from None
        folder = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="tjwatch-demo-")))
        web_port, modbus_port = free_ports(2)
        configuration, log = folder / "tjwatch.toml", folder / "agent.log"
        settings = agent_configuration(folder / "state", broker, web_port, modbus_port)
        configuration.write_text(settings, "utf-8")
        command = [sys.executable, "-P", "-m", "tjwatch", "run", "--config", str(configuration)]
        agent = running.enter_context(tethered(command, log, env=environment, scratch=folder))
        print("Starting the agent.", flush=True)
        demo = _Demo(broker, agent, stops, f"http://{broker.host}:{web_port}/")
        try:
            asyncio.run(demo.run(duration_s, modbus_port))
        except (_AgentStopped, aiomqtt.MqttError) as error:
            last_lines = log.read_text(errors="replace").splitlines()[-20:]
            said = [f"tjwatch: the demo broke off: {error}. The agent's log:", *last_lines]
            print(*map(printable, said), sep="\n", file=sys.stderr)
            return 1
    return 0


@contextlib.contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Signals are only noted, so that not even a second Ctrl-C can cut the tidying short."""
    stops: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: stops.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stops
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Demo:
    def __init__(
        self, broker: Broker, agent: "subprocess.Popen[bytes]", stops: list[int], page: str
    ) -> None:
        self._broker, self._agent, self._stops, self._page = broker, agent, stops, page
        self._board = Board()
        self._tasks: list[asyncio.Task[None]] = []
        self._sent_s = 0.0

    async def run(self, duration: float, modbus_port: int) -> None:
        version = aiomqtt.ProtocolVersion.V5
        inverters = Inverters(POLLED.fleet())
        async with (
            inverters.listening(modbus_port),
            Publisher(self._broker.host, self._broker.port, protocol=version) as client,
        ):
            self._tasks.append(asyncio.create_task(inverters.run()))
            for topic in TOPICS:
                await client.subscribe(topic, qos=1)
            self._tasks.append(asyncio.create_task(self._listen(client)))
            try:
                await self._until(lambda: self._board.health.get("status") == "up")
                if not self._stops:
                    print(introduction(self._page), flush=True)
                    await self._play(client, duration)
            finally:
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _play(self, client: Publisher, duration: float) -> None:
        feed = asyncio.create_task(self._feed(client, min(duration * SPEED, _LONGEST_S)))
        self._tasks.append(feed)
        with screen(self._board) as show:

            def show_progress() -> None:
                show(("The fleet has reached today. " if feed.done() else "") + "Ctrl-C ends it.")

            await self._until(lambda: False, duration, show_progress)
            feed.cancel()
            await self._until(self._is_all_reported, _LAST_REPORTS_S, show_progress)
            show("")

    def _is_all_reported(self) -> bool:
        counted = self._board.observed_s > self._sent_s - MESSAGE_S / 2
        health = self._board.health
        return counted and bool(health.get("problems") or not health.get("outbox_waiting"))

    async def _until(
        self,
        condition: Callable[[], bool],
        timeout_s: float = math.inf,
        each_tick: Callable[[], None] = lambda: None,
    ) -> None:
        deadline = time.monotonic() + timeout_s
        while not (condition() or self._stops or time.monotonic() > deadline):
            if self._agent.poll() is not None:
                raise _AgentStopped("the agent stopped")
            for task in self._tasks:
                if task.done() and not task.cancelled():
                    task.result()
            each_tick()
            await asyncio.sleep(_TICK_S)

    async def _listen(self, client: Publisher) -> None:
        async for message in client.messages:
            self._board.take(message.topic.value, message.payload)

    async def _feed(self, client: Publisher, duration_s: float) -> None:
        # It starts in the past, so that no sample is stamped in the future.
        stream = fleet_messages(math.floor(time.time() - duration_s), duration_s)
        began = time.monotonic()

        def agent_keeps_up() -> bool:
            counted_s = self._board.observed_s
            pace = counted_s / (time.monotonic() - began)
            return self._sent_s - counted_s < max(pace * _BACKLOG_S, MESSAGE_S / 2)

        for _, group in itertools.groupby(stream, lambda message: message.due_s // MESSAGE_S):
            due = time.monotonic() + MESSAGE_S / SPEED
            round_of_messages = list(group)
            await client.send(round_of_messages)
            self._sent_s = round_of_messages[-1].due_s
            await asyncio.sleep(due - time.monotonic())
            await self._until(agent_keeps_up)
