"""Retained MQTT topics: alerts from the outbox, and the newest reports."""

import asyncio
from collections.abc import Iterable, Sequence
from itertools import islice

import orjson

from tjwatch.common.records import Alert, Report
from tjwatch.mqtt.connection import Connection, Disconnected
from tjwatch.mqtt.topics import alert_topic
from tjwatch.outputs.output import Output, Undelivered
from tjwatch.store import Entry
from tjwatch.store.outbox import ALERT

_REPORTS_A_TURN = 20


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

    def use(self, connection: Connection | None) -> None:
        self._connection = connection
        (self._connected.set if connection else self._connected.clear)()

    def retain(self, topic: str, report: Report | None) -> None:
        """None clears the topic."""
        self._unpublished[topic] = report
        self._changed.set()

    def retain_alerts(self, alerts: Iterable[Alert]) -> None:
        """For a broker that has forgotten them."""
        for alert in alerts:
            if self._connection is not None:
                self._publish_alert(self._connection, alert)

    async def publish_reports(self) -> None:
        while True:
            await self._changed.wait()
            await self._connected.wait()
            self._changed.clear()
            await self.flush()

    async def flush(self) -> None:
        while self._unpublished and (connection := self._connection) is not None:
            for topic in list(islice(self._unpublished, _REPORTS_A_TURN)):
                report = self._unpublished.pop(topic)
                payload = b"" if report is None else orjson.dumps(report)
                connection.client.publish(topic, payload, retain=True)
            await connection.flushed()
            await asyncio.sleep(0)

    async def send(self, entries: Sequence[Entry]) -> None:
        while (connection := self._connection) is None:
            await self._connected.wait()
        sent = {
            self._publish_alert(connection, entry.body): entry
            for entry in entries
            if entry.id not in self._confirmed
        }
        connection.expect(sent)
        refusal = None
        for packet_id, entry in sent.items():
            try:
                reason = await connection.answer(packet_id)
            except Disconnected as error:
                raise Undelivered(str(error)) from None
            if reason.is_failure:
                refusal = f"the broker refuses {alert_topic(entry.body)}: {str(reason).lower()}"
            else:
                self._confirmed.add(entry.id)
        if refusal:
            raise Undelivered(refusal)
        self._confirmed.clear()

    @staticmethod
    def _publish_alert(connection: Connection, alert: Alert) -> int:
        payload = b"" if alert["state"] == "cleared" else orjson.dumps(alert)
        return connection.client.publish(alert_topic(alert), payload, qos=1, retain=True).mid
