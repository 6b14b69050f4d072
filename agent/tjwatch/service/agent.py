"""The agent's tasks, from start to stop. If one of them dies, all do."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

import orjson

from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.common.records import Batch, Report
from tjwatch.config import Config
from tjwatch.config.modules import build_modules
from tjwatch.inputs.poller import Poller
from tjwatch.inputs.registry import build_pollers
from tjwatch.mqtt.client import TooLarge
from tjwatch.mqtt.connection import Disconnected
from tjwatch.mqtt.reconnect import Reconnector
from tjwatch.mqtt.topics import claims_topic, health_topic, life_topic
from tjwatch.outputs.delivery import Delivery
from tjwatch.outputs.mqtt import MqttOutput
from tjwatch.outputs.output import Output
from tjwatch.outputs.registry import build_outputs
from tjwatch.service import background
from tjwatch.service.claims import Claims
from tjwatch.service.committer import Committer
from tjwatch.service.notify import notify
from tjwatch.service.recovery.finder import Finder
from tjwatch.service.recovery.keeper import Keeper
from tjwatch.service.session import Session
from tjwatch.service.state import AgentState
from tjwatch.service.validation import check_reloadable
from tjwatch.service.view import View
from tjwatch.store.outbox import RECORD
from tjwatch.store.schema import STORAGE_ERRORS

log = logging.getLogger(__name__)

_FAREWELL_S = 2.0


class Agent:
    def __init__(self, state: AgentState, load_config: Callable[[], Config]) -> None:
        self._state, self._load_config = state, load_config
        self._started = time.monotonic()
        self._mqtt = MqttOutput()
        self._session = Session(state, self._mqtt, lambda: self._committer.wake())
        self._committer = Committer(state, self._session, self.health, self._committed)
        self._reconnector = Reconnector(self._config, self._session)
        self._view = View(state, self.health)
        self._finder = Finder(state, self._ask_for_report)
        self._keeper = Keeper(state, self._mqtt, self._wake_outputs)
        self._claims = Claims(state, self._mqtt)
        self._connections = 0
        self._deliveries: dict[str, Delivery] = {}
        self._pollers: list[Poller] = []
        self._web_problem: dict[str, str] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._group = asyncio.TaskGroup()

    @property
    def _config(self) -> Config:
        return self._state.monitor.config

    async def run(self) -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        outputs = self._build_outputs(self._config)
        _log_datasheet_warnings(self._config)
        async with self._group:
            for number in (signal.SIGTERM, signal.SIGINT):
                loop.add_signal_handler(number, stop.set)
            loop.add_signal_handler(signal.SIGHUP, lambda: self._start("reload", self._reload))
            self._start_outputs(outputs)
            self._start("commits", self._committer.run)
            self._start_broker()
            self._start_pollers()
            self._start("reports", self._mqtt.publish_reports)
            self._start("lookups", self._finder.run)
            self._start("later lookups", self._finder.keep_trying)
            self._start("records", self._keeper.run)
            self._start("backups", lambda: background.keep_backups(self._state))
            notify("READY=1")
            await stop.wait()
            notify("STOPPING=1")
            loop.add_signal_handler(signal.SIGHUP, lambda: None)
            await self._wind_down()
            for task in self._tasks.values():
                task.cancel()
        self._state.save_deliveries()

    def _start(self, name: str, job: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Run `job`, after ending the task that had this name."""
        before = self._tasks.get(name)

        async def take_over() -> None:
            if before is not None:
                await asyncio.wait([before])
            await job()

        if before is not None:
            before.cancel()
        self._tasks[name] = self._group.create_task(take_over(), name=name)

    def _delivery(self, output: Output) -> Delivery:
        def save(error: Exception | None) -> None:
            self._state.save_deliveries() if error is None else self._state.storage_failed(error)

        prepare = self._finder.before_delivery if RECORD in output.kinds else None
        return Delivery(output, self._state.store.outbox, save, prepare)

    def _build_outputs(self, config: Config) -> list[Output]:
        outputs = build_outputs(config, self._view.alerts, self._view.present)
        return [self._mqtt, *outputs] if config.needs_broker else outputs

    def _start_broker(self) -> None:
        config = self._config
        claims = config.needs_broker and config.agent.recovery
        self._session.set_handlers({claims_topic("+"): self._claims.receive} if claims else {})
        self._reconnector = Reconnector(config, self._session)
        self._start("broker", self._reconnector.run if config.needs_broker else _nothing)
        self._start("claims", self._claims.run if claims else _nothing)

    def _start_pollers(self) -> None:
        for poller in self._pollers:
            self._tasks[poller.name].cancel()
        self._pollers = build_pollers(self._config)
        for poller in self._pollers:
            self._start(poller.name, partial(poller.run, self._session.accept))

    def _ask_for_report(self) -> None:
        self._session.report_wanted = True
        self._committer.wake()

    def _wake_outputs(self) -> None:
        for delivery in self._deliveries.values():
            delivery.wake()

    def _start_outputs(self, outputs: list[Output]) -> None:
        for name, delivery in list(self._deliveries.items()):
            if delivery.output not in outputs:
                self._tasks[name].cancel()
                del self._deliveries[name]
        for output in (each for each in outputs if each.name not in self._deliveries):
            self._deliveries[output.name] = self._delivery(output)
            self._start(output.name, self._deliveries[output.name].run)
        routes = {name: delivery.output.kinds for name, delivery in self._deliveries.items()}
        self._state.store.outbox.routes = routes
        page = partial(background.serve_page, self._config.web, self._view, self._web_problem)
        self._start("web", page)

    def _committed(self, batch: Batch | None) -> None:
        topic = health_topic(self._config.agent.name)
        if batch is None:  # The disk cannot say that it is failing, so say it past the disk.
            self._mqtt.retain(topic, self.health())
            return
        self._wake_outputs()
        self._keeper.committed(batch)
        if not self._config.needs_broker:
            self._state.health.withdrawn = []
            return
        self._session.withdraw_reports()
        withheld = self._state.withheld
        for report in (*batch.reports, *batch.converter_reports):
            if (name := report.get("device") or report["converter"]) not in withheld:
                self._mqtt.retain(life_topic(name), report)
        if batch.health is not None:
            self._mqtt.retain(topic, batch.health)
        self._claims.committed(batch)
        self._follow_connection()

    def _follow_connection(self) -> None:
        if self._reconnector.taken_over_at is not None:
            self._claims.note_namesake("MQTT client id", self._reconnector.taken_over_at)
        if (connections := self._state.health.connections) > self._connections:
            self._connections = connections
            self._claims.hurry()
            if (connection := self._session.connection) and not connection.session_present:
                self._keeper.send_all_again()  # This broker has lost its retained records too.

    async def _reload(self) -> None:
        old = self._config
        self._committer.finish_commit()
        try:
            config = self._load_config()
            check_reloadable(old, config)
            outputs = self._build_outputs(config)
            self._state.configure(config)
        except InputError as error:
            log.error("reload refused, and the old configuration stays: %s", error)
            return
        logging.getLogger("tjwatch").setLevel(config.agent.log_level.upper())
        self._session.configure()
        self._finder.configure()
        if (config.modbus, config.converters) != (old.modbus, old.converters):
            self._start_pollers()
        self._start_outputs(outputs)
        self._committer.commit(report=True)
        _log_datasheet_warnings(config)
        log.info("configuration reloaded")
        if _broker_settings(config) != _broker_settings(old):
            self._start("reconnect", self._reconnect)

    async def _reconnect(self) -> None:
        await self._stop_listening()
        self._session.disconnected()
        self._start_broker()

    async def _stop_listening(self) -> None:
        if (connection := self._session.connection) is not None:
            connection.on_message = None
        self._committer.commit(report=True)
        if connection is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(connection.flushed(), _FAREWELL_S)

    async def _wind_down(self) -> None:
        """Whatever an output does not take in a moment stays in the outbox for the next start."""
        self._tasks["commits"].cancel()
        if self._session.listening_since is None:
            self._tasks["broker"].cancel()
        for poller in self._pollers:
            self._tasks[poller.name].cancel()
        self._tasks["lookups"].cancel()  # They go on at the next start; `status` needs the reports.
        self._state.lookups.note_try(list(self._state.changes.unsettled), answered=())
        await self._stop_listening()
        self._keeper.send_changed(_FAREWELL_S / 2)
        outbox, deadline = self._state.store.outbox, time.monotonic() + _FAREWELL_S
        while time.monotonic() < deadline and any(  # noqa: ASYNC110 (brief, and once)
            outbox.waiting(name) and name not in self._problems() for name in self._deliveries
        ):
            await asyncio.sleep(0.02)
        if (connection := self._reconnector.connection) is not None:
            with suppress(TimeoutError, Disconnected, TooLarge):
                async with asyncio.timeout(_FAREWELL_S):
                    await self._mqtt.flush()
                    down = orjson.dumps(self.health() | {"status": "down"})
                    topic = health_topic(self._config.agent.name)
                    await connection.answer(connection.client.publish(topic, down, 1, True).mid)

    def _problems(self) -> dict[str, str]:
        problems = {"storage": self._state.problem}
        if self._config.needs_broker:
            problems["broker"] = self._reconnector.problem
        problems["broker_limits"] = "; ".join(self._reconnector.limits)
        problems |= {poller.name: poller.problem for poller in self._pollers}
        problems |= {name: delivery.problem for name, delivery in self._deliveries.items()}
        return {name: text for name, text in problems.items() if text} | self._web_problem

    def health(self) -> Report:
        state, now = self._state, time.time()
        outbox, oldest = state.store.outbox, now
        with suppress(*STORAGE_ERRORS):  # which the next commit meets, and reports
            oldest = min([now, *(outbox.oldest_time(name) or now for name in self._deliveries)])
        return state.health.report(
            now,
            agent=self._config.agent.name,
            uptime_s=time.monotonic() - self._started,
            devices=len(state.changes.reports),
            samples=state.monitor.tally,
            outbox={
                "waiting": sum(map(outbox.waiting, self._deliveries)),
                "age_s": max(now - oldest, 0.0),
                "thinned": outbox.thinned,
                "refused": sum(delivery.output.refused for delivery in self._deliveries.values()),
            },
            problems=self._problems(),
        )


def _log_datasheet_warnings(config: Config) -> None:
    for module in build_modules(config).values():
        for warning in module.datasheet.warnings if module.datasheet else ():
            log.warning("modules.%s: %s", module.name, printable(warning))


def _broker_settings(config: Config) -> tuple[object, ...]:
    topics = config.needs_broker and config.subscriptions
    return config.mqtt, topics, config.limits, config.agent.recovery


async def _nothing() -> None:
    """Takes the place of a task that the configuration does not need."""
