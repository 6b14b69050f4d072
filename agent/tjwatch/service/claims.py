"""Agents tell each other what they count, to notice two on one switch or under one name."""

import asyncio
import os
import random
import time
from contextlib import suppress
from typing import Any

import orjson

from tjwatch.common.formatting import printable
from tjwatch.common.records import AGENT, Batch
from tjwatch.mqtt.packets import Message
from tjwatch.mqtt.topics import claims_topic
from tjwatch.outputs.mqtt import MqttOutput
from tjwatch.service.recovery.record import is_number
from tjwatch.service.state import AgentState
from tjwatch_models.units import HOUR

_FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 300.0
_MOST_SWITCHES = 500  # in one claim; a larger fleet is sampled
_MOST_UNCHECKED = 100


class Claims:
    """A claim has the newest sample time of the switches that were reported since the last."""

    def __init__(self, state: AgentState, mqtt: MqttOutput) -> None:
        self._state, self._mqtt = state, mqtt
        self._instance, self._sequence = os.urandom(8).hex(), 0
        self._namesake: tuple[Any, Any] | None = None
        self._started_at = time.time()
        self._unclaimed: set[str] = set()
        self._counted_from: dict[str, float] = {}
        devices = state.monitor.devices.values()
        self._held_samples = {each.name: each.fields()["samples"] for each in devices}
        """By device, the samples that it came with. Only holding a record is not counting it."""
        self._unchecked: list[tuple[str, dict[str, Any]]] = []
        self._wait_s, self._hurried = _FIRST_WAIT_S, asyncio.Event()

    async def run(self) -> None:
        while True:
            self._publish()
            await asyncio.sleep(_FIRST_WAIT_S)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._hurried.wait(), self._wait_s - _FIRST_WAIT_S)
            self._hurried.clear()
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    def hurry(self) -> None:
        self._wait_s = _FIRST_WAIT_S
        self._hurried.set()

    def receive(self, message: Message) -> None:
        try:
            claim = orjson.loads(message.payload)
            mark, switches = (claim["instance"], claim["sequence"]), dict(claim["switches"])
        except (ValueError, LookupError, TypeError):
            return
        agent = message.topic.decode(errors="replace").split("/")[2]
        if mark[0] == self._instance:
            return
        config = self._state.monitor.config
        if agent == config.agent.name or claim.get("client_id") == config.client_id:
            # Claims of this agent's last run may still arrive. They are older than its start, and
            # on a gateway without a clock there is usually only one.
            if is_number(claim.get("time")) and claim["time"] > self._started_at:
                if self._namesake not in (None, mark):
                    what = "name" if agent == config.agent.name else "MQTT client id"
                    self.note_namesake(what, time.time())
                self._namesake = mark
        elif not message.retained:  # A stored one may be from an agent that has long gone.
            devices = self._state.monitor.devices
            if ours := {name: switches[name] for name in switches if name in devices}:
                self._unchecked = [*self._unchecked[-_MOST_UNCHECKED:], (printable(agent), ours)]

    def note_namesake(self, what: str, seen_at: float) -> None:
        if seen_at + HOUR > time.time():
            self._state.alerts.flag(AGENT, "name_shared", what, seen_at + HOUR)

    def committed(self, batch: Batch) -> None:
        moved_here = {e["device"] for e in batch.events if e["event"] in ("imported", "renamed")}
        for report in batch.reports:
            name = report["device"]
            if name in moved_here:
                self._held_samples[name] = report["samples"]
            if report["samples"] == self._held_samples.get(name, 0):
                continue
            if name not in self._counted_from:
                self._counted_from[name] = report["last_sample_time"]
                self.hurry()
            self._unclaimed.add(name)
        if batch.health is not None:  # By now this agent has had the samples of those claims too.
            unchecked, self._unchecked = self._unchecked, []
            for agent, switches in unchecked:
                for name, newest in switches.items():
                    if is_number(newest) and self._has_counted(name, newest):
                        self._note_counted_twice(name, agent)

    def _has_counted(self, name: str, sample_time: float) -> bool:
        """After a handover, the other agent's samples all lie before or after this one's."""
        device = self._state.monitor.devices.get(name)
        if device is None or name not in self._counted_from:
            return False
        newest: float = device.fields()["last_sample_time"]
        return self._counted_from[name] - 1 <= sample_time <= newest + 1

    def _note_counted_twice(self, name: str, agent: str) -> None:
        alerts = self._state.alerts
        if not any(alert["field"] == "counted_twice" for alert in alerts.raised(name)):
            self._unclaimed.add(name)  # so that the other agent notices soon
            self.hurry()
        alerts.flag(name, "counted_twice", agent, time.time() + HOUR)

    def _publish(self) -> None:
        reports = self._state.changes.reports
        names = [name for name in self._unclaimed if name in reports]
        some = random.sample(names, min(len(names), _MOST_SWITCHES))
        self._unclaimed, self._sequence = set(), self._sequence + 1
        claim = {
            "instance": self._instance,
            "sequence": self._sequence,
            "client_id": self._state.monitor.config.client_id,
            "time": time.time(),
            "switches": {name: reports[name]["last_sample_time"] for name in some},
        }
        self._mqtt.retain(claims_topic(self._state.monitor.config.agent.name), claim)
