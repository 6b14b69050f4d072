"""`tjwatch demo`: an embedded broker, the real agent and a simulated fleet, all on loopback."""

import argparse
import asyncio
import contextlib
import itertools
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import aiomqtt
from pydantic import SecretStr, ValidationError

from tjwatch.cli._durations import interval
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.config import InfluxConfig, load_config
from tjwatch.desk.simulate.demo_fleet import MESSAGE_S, SPEED, agent_configuration, fleet_messages
from tjwatch.desk.simulate.demo_screen import TOPICS, Board, introduction, screen
from tjwatch_models.units import DAY
from tjwatch_sim.broker import Broker, BrokerError, embedded_broker, free_ports
from tjwatch_sim.child_process import tethered
from tjwatch_sim.publisher import Publisher

_LONGEST_S = 365 * DAY
# On a slow machine the fleet waits, so that the agent has no more than this much work queued.
_BACKLOG_S = 2.0
_TICK_S = 0.2
_LAST_REPORTS_S = 3.0


class _AgentStopped(Exception):
    pass


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=interval,
        default=math.inf,
        metavar="TIME",
        help="end after this long, such as 20 or 2m (default: at Ctrl-C)",
    )
    parser.add_argument(
        "--influx-url",
        metavar="URL",
        help="also report to this InfluxDB, with the configuration's [influxdb] credentials",
    )
    parser.epilog = "The demo has its own broker and state, and leaves an installed agent alone."


def run(args: argparse.Namespace) -> int:
    environment = _agent_environment(args)
    with _stop_requests() as stops, contextlib.ExitStack() as running:
        try:
            broker = running.enter_context(embedded_broker())
        except BrokerError as error:
            raise InputError(str(error)) from None
        folder = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="tjwatch-demo-")))
        (web_port,) = free_ports(1)
        configuration, log = folder / "tjwatch.toml", folder / "agent.log"
        configuration.write_text(agent_configuration(folder / "state", broker, web_port), "utf-8")
        command = [sys.executable, "-P", "-m", "tjwatch", "run", "--config", str(configuration)]
        agent = running.enter_context(tethered(command, log, env=environment, scratch=folder))
        print("Starting the agent. Its first start compiles the kernels, and is slow.", flush=True)
        demo = _Demo(broker, agent, stops, f"http://{broker.host}:{web_port}/")
        try:
            asyncio.run(demo.run(args.duration))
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


def _agent_environment(args: argparse.Namespace) -> dict[str, str]:
    """Without the overrides meant for an installed agent, which would lead into its state."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not (name.startswith("TJWATCH_") and "__" in name) and name != "NOTIFY_SOCKET"
    }
    if args.influx_url is None:
        return environment
    try:
        wanted = InfluxConfig(url=args.influx_url)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--influx-url: {problem}") from None
    configured = load_config(args.config).influxdb
    # Credentials go only to the server that they were written down for.
    if configured and (
        configured.origin == wanted.origin or "url" not in configured.model_fields_set
    ):
        for key, value in configured.model_dump(exclude_none=True, exclude={"timeout"}).items():
            text = value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            environment[f"TJWATCH_INFLUXDB__{key.upper()}"] = text
    return environment | {"TJWATCH_INFLUXDB__URL": wanted.url}


class _Demo:
    def __init__(
        self, broker: Broker, agent: "subprocess.Popen[bytes]", stops: list[int], page: str
    ) -> None:
        self._broker, self._agent, self._stops, self._page = broker, agent, stops, page
        self._board = Board()
        self._tasks: list[asyncio.Task[None]] = []
        self._sent_s = 0.0

    async def run(self, duration: float) -> None:
        version = aiomqtt.ProtocolVersion.V5
        async with Publisher(self._broker.host, self._broker.port, protocol=version) as client:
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
            await client.send(round_of_messages, speed=math.inf)
            self._sent_s = round_of_messages[-1].due_s
            await asyncio.sleep(due - time.monotonic())
            await self._until(agent_keeps_up)
