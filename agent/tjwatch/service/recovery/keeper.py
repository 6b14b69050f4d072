"""Goes round all switches at a slow pace, and sends each one's record to the servers."""

import asyncio
import math
import time
from collections.abc import Callable

import orjson

from tjwatch.common.records import Batch
from tjwatch.mqtt.topics import record_topic
from tjwatch.outputs.mqtt import MqttOutput
from tjwatch.service.recovery.record import record_of
from tjwatch.service.state import AgentState
from tjwatch.store import outbox
from tjwatch.store.packing import encode
from tjwatch.store.schema import STORAGE_ERRORS
from tjwatch_models.units import DAY

_TICK_S = 0.2
_AT_ONCE = 24
_LEAST_A_SECOND = 5.0
_BACKED_UP_S = 600.0
_ARCHIVE_AGAIN_S = 30 * DAY  # well within the time that a lookup goes back
_ROUNDS_AN_ARCHIVE = 24
"""A broker keeps only the newest record, but InfluxDB keeps all, so it gets fewer."""


class Keeper:
    def __init__(
        self, state: AgentState, mqtt: MqttOutput, wake_outputs: Callable[[], None]
    ) -> None:
        self._state, self._mqtt, self._wake_outputs = state, mqtt, wake_outputs
        self._urgent: set[str] = set()
        self._due: dict[str, None] = {}
        self._samples: dict[str, int] = {}
        """By device, how many samples its last record had."""
        self._archived_at: dict[str, float] = {}
        self._round_at = 0.0

    def committed(self, batch: Batch) -> None:
        """A record that was changed by hand goes out at once, and a new one soon."""
        self._urgent.update(batch.restarted, (each["device"] for each in batch.closed))
        self._send_urgent()
        for report in batch.reports:
            if report["device"] not in self._samples:
                self._due[report["device"]] = None

    def send_all_again(self) -> None:
        self._samples, self._round_at = {}, 0.0

    def _outdated(self) -> list[str]:
        """Retired names first. An unchanged record stays unsent: the switch may have moved to
        another agent, whose record it would overwrite."""
        state, now = self._state, time.monotonic()
        reports = state.changes.reports
        retired = state.lookups.closed_here - reports.keys() - self._samples.keys()
        return sorted(retired) + [
            name
            for name, report in reports.items()
            if self._samples.get(name) != report["samples"]
            or now - self._archived_at.get(name, now) > _ARCHIVE_AGAIN_S
        ]

    def _send_urgent(self) -> None:
        for _ in range(min(len(self._urgent), _AT_ONCE)):
            self._send(self._urgent.pop(), is_urgent=True)

    async def run(self) -> None:
        state, allowance = self._state, float(_AT_ONCE)
        while True:
            await asyncio.sleep(_TICK_S)
            interval = state.monitor.config.agent.record_interval
            if not state.can_edit:  # The store lags behind the devices.
                continue
            if time.monotonic() >= self._round_at and state.health.commits:
                self._round_at = time.monotonic() + interval
                self._due = dict.fromkeys(self._outdated())
            pace = max(2 * len(state.changes.reports) / interval, _LEAST_A_SECOND)
            allowance = min(allowance + pace * _TICK_S, _AT_ONCE)
            self._send_urgent()
            while self._due and allowance >= 1 and state.can_edit:
                allowance -= 1
                self._send(next(iter(self._due)), is_urgent=False)
                await asyncio.sleep(0)

    def send_changed(self, seconds: float) -> None:
        """Before a stop: as many outdated records as there is time for."""
        deadline = time.monotonic() + seconds
        for name in dict.fromkeys([*self._urgent, *self._outdated()]):
            if time.monotonic() < deadline and self._state.can_edit:
                self._send(name, is_urgent=True)

    def _send(self, name: str, *, is_urgent: bool) -> None:
        state, now = self._state, time.time()
        config, queue = state.monitor.config, state.store.outbox
        self._due.pop(name, None)
        # While a server may still hold the true record, this one must not overwrite it.
        lookup = state.lookups.open.get(name)
        if not config.agent.recovery or (lookup and "mqtt" in lookup.servers):
            return
        try:
            record = record_of(name, state.store.reader, config.agent.name, now)
            archives = [each for each, kinds in queue.routes.items() if outbox.RECORD in kinds]
            oldest = min((queue.oldest_time(each) or now for each in archives), default=now)
        except STORAGE_ERRORS as error:
            state.storage_failed(error)
            return
        if record is None:
            return
        self._samples[name] = state.changes.reports.get(name, {}).get("samples", 0)
        if config.needs_broker:
            self._mqtt.retain(record_topic(name), record)
        # In an outage the routine ones would only crowd out the reports.
        age_s = time.monotonic() - self._archived_at.get(name, -math.inf)
        is_due = age_s > (_ROUNDS_AN_ARCHIVE - 0.5) * config.agent.record_interval
        if archives and (is_urgent or (is_due and now - oldest < _BACKED_UP_S)):
            self._archived_at[name] = time.monotonic()
            body = {"device": name, "time": now, "text": orjson.dumps(record).decode()}
            queue.queue([(outbox.RECORD, name, encode(body))], now)
            self._wake_outputs()
