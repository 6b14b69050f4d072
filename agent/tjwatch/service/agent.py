"""The agent's tasks, from start to stop. If one of them dies, all do."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from typing import Any

import orjson

from tjwatch.common.errors import InputError
from tjwatch.common.records import Alert, Batch, Report
from tjwatch.config import Config
from tjwatch.mqtt.connection import Disconnected
from tjwatch.mqtt.reconnect import Reconnector
from tjwatch.mqtt.topics import health_topic, life_topic
from tjwatch.outputs.delivery import Delivery
from tjwatch.outputs.mqtt import MqttOutput
from tjwatch.outputs.output import Output
from tjwatch.outputs.registry import build_outputs
from tjwatch.service import background
from tjwatch.service.committer import Committer
from tjwatch.service.detail import device_detail
from tjwatch.service.notify import notify
from tjwatch.service.session import Session
from tjwatch.service.state import AgentState
from tjwatch.service.validation import check_reloadable
from tjwatch.store.schema import STORAGE_ERRORS
from tjwatch_models.units import HOUR

log = logging.getLogger(__name__)

_FAREWELL_S = 2.0


class Agent:
    """Also the status page's `AgentView`."""

    def __init__(self, state: AgentState, load_config: Callable[[], Config]) -> None:
        self._state, self._load_config = state, load_config
        self._started = time.monotonic()
        self._mqtt = MqttOutput()
        self._session = Session(state, self._mqtt, lambda: self._committer.wake())
        self._committer = Committer(state, self._session, self.health, self._committed)
        self._reconnector = Reconnector(self._config, self._session)
        self._deliveries = {self._mqtt.name: self._delivery(self._mqtt)}
        self._web_problem: dict[str, str] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._group = asyncio.TaskGroup()

    @property
    def _config(self) -> Config:
        return self._state.monitor.config

    async def run(self) -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        outputs = build_outputs(self._config, self.alerts)
        async with self._group:
            for number in (signal.SIGTERM, signal.SIGINT):
                loop.add_signal_handler(number, stop.set)
            loop.add_signal_handler(signal.SIGHUP, lambda: self._start("reload", self._reload))
            self._start_outputs(outputs)
            self._start("commits", self._committer.run)
            self._start("broker", self._reconnector.run)
            self._start("mqtt", self._deliveries["mqtt"].run)
            self._start("reports", self._mqtt.publish_reports)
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

        return Delivery(output, self._state.store.outbox, save)

    def _start_outputs(self, outputs: list[Output]) -> None:
        for name in self._deliveries.keys() - {self._mqtt.name}:
            self._tasks[name].cancel()
            del self._deliveries[name]
        for output in outputs:
            self._deliveries[output.name] = self._delivery(output)
            self._start(output.name, self._deliveries[output.name].run)
        routes = {name: delivery.output.kinds for name, delivery in self._deliveries.items()}
        self._state.store.outbox.routes = routes
        self._start("web", lambda: background.serve_page(self._config.web, self, self._web_problem))

    def _committed(self, batch: Batch | None) -> None:
        topic = health_topic(self._config.agent.name)
        if batch is None:  # The disk cannot say that it is failing, so say it past the disk.
            self._mqtt.retain(topic, self.health())
            return
        for delivery in self._deliveries.values():
            delivery.wake()
        self._session.withdraw_reports()
        for report in (*batch.reports, *batch.converter_reports):
            self._mqtt.retain(life_topic(report.get("device") or report["converter"]), report)
        if batch.health is not None:
            self._mqtt.retain(topic, batch.health)

    async def _reload(self) -> None:
        old = self._config
        try:
            config = self._load_config()
            check_reloadable(old, config)
            outputs = build_outputs(config, self.alerts)
            self._state.configure(config)
        except InputError as error:
            log.error("reload refused, and the old configuration stays: %s", error)
            return
        logging.getLogger("tjwatch").setLevel(config.agent.log_level.upper())
        self._session.configure()
        self._start_outputs(outputs)
        self._committer.commit(report=True)
        log.info("configuration reloaded")
        if (config.mqtt, config.subscriptions, config.limits) != (
            old.mqtt,
            old.subscriptions,
            old.limits,
        ):
            self._start("reconnect", self._reconnect)

    async def _reconnect(self) -> None:
        await self._stop_listening()
        self._session.disconnected()
        self._reconnector = Reconnector(self._config, self._session)
        self._start("broker", self._reconnector.run)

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
        await self._stop_listening()
        outbox, deadline = self._state.store.outbox, time.monotonic() + _FAREWELL_S
        while time.monotonic() < deadline and any(  # noqa: ASYNC110 (brief, and once)
            outbox.waiting(name) and name not in self._problems() for name in self._deliveries
        ):
            await asyncio.sleep(0.02)
        if (connection := self._reconnector.connection) is not None:
            with suppress(TimeoutError, Disconnected):
                async with asyncio.timeout(_FAREWELL_S):
                    await self._mqtt.flush()
                    down = orjson.dumps(self.health() | {"status": "down"})
                    topic = health_topic(self._config.agent.name)
                    await connection.answer(connection.client.publish(topic, down, 1, True).mid)

    def _problems(self) -> dict[str, str]:
        problems = {"broker": self._reconnector.problem, "storage": self._state.problem}
        problems |= {name: delivery.problem for name, delivery in self._deliveries.items()}
        return {name: text for name, text in problems.items() if text} | self._web_problem

    def health(self) -> Report:
        state, now = self._state, time.time()
        outbox, oldest = state.store.outbox, now
        with suppress(*STORAGE_ERRORS):  # which the next commit meets, and reports
            oldest = min(outbox.oldest_time(name) or now for name in self._deliveries)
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

    def settings(self) -> dict[str, float]:
        return {
            "max_life_h": self._config.forecast.max_life / HOUR,
            "learning_h": self._config.forecast.learning / HOUR,
            "report_interval_s": self._config.agent.report_interval,
        }

    def reports(self) -> Mapping[str, Report]:
        return self._state.changes.reports

    def converter_reports(self) -> Mapping[str, Report]:
        return self._state.changes.converter_reports

    def alerts(self) -> list[Alert]:
        return self._state.alerts.active()

    def detail(self, device: str) -> dict[str, Any] | None:
        return device_detail(self._state, device)
