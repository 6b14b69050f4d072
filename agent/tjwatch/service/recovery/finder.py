"""Asks the servers about the switches that are new to this gateway."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import orjson

from tjwatch.common.backoff import Backoff
from tjwatch.common.names import converter_of
from tjwatch.common.threads import in_thread
from tjwatch.config import Config
from tjwatch.monitor.timeline.units import CLOCK_SET
from tjwatch.mqtt.connection import Disconnected
from tjwatch.mqtt.retained import fetch_retained
from tjwatch.mqtt.topics import life_topic, record_topic
from tjwatch.outputs.influxdb.lookup import look_up
from tjwatch.outputs.output import Undelivered
from tjwatch.service.recovery.carry_on import Found, carry_on
from tjwatch.service.state import AgentState
from tjwatch.store.schema import STORAGE_ERRORS

log = logging.getLogger(__name__)

_NAMES_AT_ONCE = 250
_FIRST_TIMEOUT_S, _LATER_TIMEOUT_S = 4.0, 60.0
"""Reports wait for the first try, so that one is short."""
_SECONDS_A_NAME = 0.04  # more, since many new switches mostly come with a backlog
_GATHER_S = 0.02

Findings = dict[str, Found]
Ask = Callable[[Config, list[str], float, Findings], Awaitable[str | None]]
"""Adds to the findings. Returns None if the answer is certain, or why it never will be."""


async def _ask_broker(config: Config, names: list[str], _: float, found: Findings) -> str | None:
    topics = [topic(name) for name in names for topic in (record_topic, life_topic)]
    converters = {name: life_topic(converter_of(name)) for name in names}
    retained = await fetch_retained(config, topics + sorted(set(converters.values())))
    for name in names:
        if record := _object(retained.found.get(record_topic(name))):
            found[name].records.append(record)
        if report := _object(retained.found.get(life_topic(name))):
            found[name].reports.append(report)
            found[name].converter_report = _object(retained.found.get(converters[name]))
    return retained.doubt


async def _ask_influxdb(
    config: Config, names: list[str], before: float, found: Findings
) -> str | None:
    if (influxdb := config.influxdb) is None:
        return None
    if before < CLOCK_SET:
        raise Undelivered("the gateway's clock is not set")
    try:
        stored = await in_thread(lambda: look_up(influxdb, names, before))
    except Undelivered as failure:
        if failure.lasting:
            return str(failure)
        raise
    for name, each in stored.items():
        if record := _object(each.record):
            found[name].records.append(record)
        if each.report and not each.report.get("removed"):
            found[name].reports.append(each.report)
    return None


def _object(text: bytes | str | None) -> dict[str, Any] | None:
    with suppress(ValueError):
        if text and isinstance(value := orjson.loads(text), dict):
            return value
    return None


_SERVERS: dict[str, Ask] = {"mqtt": _ask_broker, "influxdb": _ask_influxdb}


class Finder:
    def __init__(self, state: AgentState, report: Callable[[], None]) -> None:
        """`report` asks for a commit with reports."""
        self._state, self._report = state, report
        self._woken, self._lock = asyncio.Event(), asyncio.Lock()
        self._doubts: set[str] = set()
        state.lookups.on_new = self._woken.set
        self.configure()

    def configure(self) -> None:
        config = self._state.monitor.config
        present = {"mqtt": config.needs_broker, "influxdb": config.influxdb is not None}
        self._state.lookups.servers = [s for s in _SERVERS if present[s] and config.agent.recovery]

    async def run(self) -> None:
        """Gives each new switch its first try."""
        unsettled = self._state.changes.unsettled
        while True:
            if unsettled:
                await self._try_all(sorted(unsettled), _FIRST_TIMEOUT_S)
                continue
            self._woken.clear()
            await self._woken.wait()
            await asyncio.sleep(_GATHER_S)

    async def keep_trying(self) -> None:
        backoff = Backoff(first_s=1.0, longest_s=60.0)
        while True:
            await asyncio.sleep(backoff.next())
            await self.try_again()
            if not self._state.lookups.open:
                backoff.reset()

    async def try_again(self) -> None:
        """For the switches about which a server has not answered."""
        state = self._state
        async with self._lock:
            names = sorted(state.lookups.open.keys() - state.changes.unsettled)
            await self._try_all(names, _LATER_TIMEOUT_S)

    async def before_delivery(self) -> None:
        """A server that is back is asked first, so that it gets no report that is too low."""
        if self._state.lookups.open:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.try_again(), _FIRST_TIMEOUT_S)

    async def _try_all(self, names: list[str], timeout_s: float) -> None:
        """A server that fails is left out for the rest of the names."""
        servers = list(self._state.lookups.servers)
        for start in range(0, len(names), _NAMES_AT_ONCE):
            servers = await self._try(names[start : start + _NAMES_AT_ONCE], servers, timeout_s)

    async def _try(self, names: list[str], servers: list[str], timeout_s: float) -> list[str]:
        """Returns the servers that have answered."""
        state, lookups = self._state, self._state.lookups
        found: Findings = defaultdict(Found)
        outcomes = [self._ask(server, names, found, timeout_s) for server in servers]
        answered = [server for server in await asyncio.gather(*outcomes) if server]
        while not state.can_edit:  # noqa: ASYNC110 (a commit is brief)
            await asyncio.sleep(0.005)
        found = {name: each for name, each in found.items() if name in lookups.open}
        # The broker's copy is the newer as a rule, so a find elsewhere waits a while for it.
        early = [name for name in found if "mqtt" not in answered and self._awaits_broker(name)]
        names = [name for name in names if name not in early]
        found = {name: each for name, each in found.items() if name not in early}
        try:
            carry_on(state.editor(time.time()), found)
        except STORAGE_ERRORS as error:
            state.storage_failed(error)
            await asyncio.sleep(1)
            return []
        for name in found:
            lookups.end(name)
        lookups.note_try([name for name in names if name in lookups.open], answered)
        if found:
            self._report()
        if early:
            await asyncio.sleep(1)
        return answered

    def _awaits_broker(self, name: str) -> bool:
        lookup = self._state.lookups.open[name]
        return "mqtt" in lookup.servers and abs(time.time() - lookup.since) < _LATER_TIMEOUT_S

    async def _ask(
        self, server: str, names: list[str], found: Findings, timeout_s: float
    ) -> str | None:
        """`server` if it has answered for good."""
        state = self._state
        lookups = {name: state.lookups.open[name] for name in names if name in state.lookups.open}
        if not (names := [name for name, each in lookups.items() if server in each.servers]):
            return server
        before = min(lookups[name].since for name in names)
        try:
            async with asyncio.timeout(timeout_s + _SECONDS_A_NAME * len(names)):
                doubt = await _SERVERS[server](state.monitor.config, names, before, found)
        except (Disconnected, Undelivered, TimeoutError) as failure:
            self._say_once(
                f"{server} cannot be asked for earlier wear yet: {str(failure) or 'timeout'}"
            )
            return None
        if doubt is not None:
            message = f"{server} cannot be asked for earlier wear, so none is taken over: {doubt}"
            if self._say_once(message):
                state.note("recovery_impossible", message)
        return server

    def _say_once(self, message: str) -> bool:
        is_new = message not in self._doubts and len(self._doubts) < 100
        if is_new:
            self._doubts.add(message)
            log.warning("%s", message)
        return is_new
