"""Retained MQTT topics: alerts from the outbox, and the newest reports."""

import asyncio
import logging
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import orjson

from tjwatch.common.records import Alert, Report
from tjwatch.mqtt.client import TooLarge
from tjwatch.mqtt.connection import Connection, Disconnected
from tjwatch.mqtt.topics import alert_topic
from tjwatch.outputs.output import Declined, Output, Undelivered, Unexplained
from tjwatch.store import Entry
from tjwatch.store.outbox import ALERT

log = logging.getLogger(__name__)

_REPORTS_A_TURN = 50
_SUSPICIOUS_ENDINGS = 3


class MqttOutput(Output):
    """Only the newest report of a retained topic matters, so reports need no queue on disk."""

    name = "mqtt"
    kinds = (ALERT,)
    batch_size = 10

    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._connected, self._changed = asyncio.Event(), asyncio.Event()
        self._unpublished: dict[str, Report | None] = {}
        self._confirmed: set[int] = set()
        self._endings = 0
        self._faults: dict[str, tuple[str, str]] = {}
        """By the last level of a report's topic, a topic that failed and why."""
        self._tried: set[str] = set()

    def use(self, connection: Connection | None) -> None:
        self._connection, self._tried = connection, set()
        (self._connected.set if connection else self._connected.clear)()

    def retain(self, topic: str, report: Report | None) -> None:
        """None clears the topic."""
        self._unpublished[topic] = report
        self._changed.set()

    def retain_alerts(self, alerts: Iterable[Alert]) -> None:
        """For a broker that has forgotten them."""
        for alert in alerts:
            if self._connection is not None:
                with suppress(TooLarge):  # It was when it was raised, and is held.
                    self._publish_alert(self._connection, alert)

    def faults(self) -> list[str]:
        return [why for _, why in self._faults.values()]

    async def publish_reports(self) -> None:
        while True:
            await self._changed.wait()
            await self._connected.wait()
            self._changed.clear()
            await self.flush()

    async def flush(self) -> None:
        while self._unpublished and (connection := self._connection) is not None:
            topics = list(islice(self._unpublished, _REPORTS_A_TURN))
            connection.client.send(b"".join([self._take_report(connection, t) for t in topics]))
            await connection.flushed()
            await asyncio.sleep(0)

    def _take_report(self, connection: Connection, topic: str) -> bytes:
        """Its packet, unless it goes alone at QoS 1, to hear whether the ACL allows it."""
        report, kind = self._unpublished.pop(topic), topic.rpartition("/")[2]
        payload = b"" if report is None else orjson.dumps(report)
        asks = kind not in self._tried or (kind in self._faults and self._faults[kind][0] == topic)
        try:
            if not asks:
                return connection.client.retained_packet(topic, payload)
            sent = connection.client.publish(topic, payload, qos=1, retain=True)
        except TooLarge as error:
            self._note_fault(kind, topic, str(error))
        else:
            self._tried.add(kind)
            connection.when_answered(sent.mid, partial(self._note_answer, kind, topic))
        return b""

    def _note_answer(self, kind: str, topic: str, reason: Any) -> None:
        if reason.is_failure:
            self._note_fault(kind, topic, str(reason).lower())
        elif kind in self._faults and self._faults[kind][0] == topic:
            del self._faults[kind]

    def _note_fault(self, kind: str, topic: str, why: str) -> None:
        if kind not in self._faults:
            log.warning("%s", _refusal(topic, why))
        self._faults[kind] = topic, _refusal(topic, why)

    def subject(self, entry: Entry) -> Hashable:
        return alert_topic(entry.body)

    async def send(self, entries: Sequence[Entry]) -> Declined:
        while (connection := self._connection) is None:
            await self._connected.wait()
        sent, declined = {}, []
        for entry in entries:
            try:
                if entry.id not in self._confirmed:
                    sent[self._publish_alert(connection, entry.body)] = entry
            except TooLarge as error:
                declined.append((entry, _refusal(alert_topic(entry.body), str(error))))
        connection.expect(sent)
        for packet_id, entry in sent.items():
            try:
                reason = await connection.answer(packet_id)
            except Disconnected as error:
                raise self._interruption(connection, entry, error) from None
            if reason.is_failure:
                declined.append((entry, _refusal(alert_topic(entry.body), str(reason).lower())))
            else:
                self._confirmed.add(entry.id)
        self._confirmed.clear()
        self._endings = 0
        return declined

    def _interruption(self, connection: Connection, entry: Entry, error: Exception) -> Undelivered:
        """Some brokers refuse a topic by ending the connection, each time."""
        if self._connection is connection:
            self.use(None)
        self._endings += 1
        if self._endings < _SUSPICIOUS_ENDINGS:
            return Undelivered(str(error))
        return Unexplained(_refusal(alert_topic(entry.body), str(error)))

    @staticmethod
    def _publish_alert(connection: Connection, alert: Alert) -> int:
        payload = b"" if alert["state"] == "cleared" else orjson.dumps(alert)
        return connection.client.publish(alert_topic(alert), payload, qos=1, retain=True).mid


def _refusal(topic: str, why: str) -> str:
    return f"the broker refuses {topic}: {why}"
