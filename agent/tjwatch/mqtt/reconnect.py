"""Stays connected and subscribed, whatever the broker does."""

import asyncio
import logging
import time
from typing import Protocol

import orjson

from tjwatch.common.backoff import Backoff
from tjwatch.common.errors import InputError
from tjwatch.config import Config
from tjwatch.mqtt.connection import Connection, Disconnected
from tjwatch.mqtt.packets import Message
from tjwatch.mqtt.topics import health_topic

log = logging.getLogger(__name__)

_STABLE_S = 10.0


class Subscriber(Protocol):
    def stale_subscriptions(self) -> list[str]: ...
    def connected(self, connection: Connection) -> None: ...
    def subscribed(self, connection: Connection) -> None: ...
    def disconnected(self) -> None: ...
    def receive(self, message: Message) -> None: ...


class Reconnector:
    def __init__(self, config: Config, subscriber: Subscriber) -> None:
        self._config, self._subscriber = config, subscriber
        self.connection: Connection | None = None
        """From the broker's welcome on: a kept session delivers before it is subscribed again."""
        self.problem: str | None = "not connected yet"

    async def run(self) -> None:
        backoff, mqtt = Backoff(longest_s=10.0), self._config.mqtt
        while True:
            began = time.monotonic()
            try:
                await self._connect_and_listen()
            except (Disconnected, InputError) as error:
                problem = f"broker {mqtt.host}:{mqtt.port}: {error}"
                if problem != self.problem:
                    log.error("%s; trying again", problem)
                self.problem = problem
                self._subscriber.disconnected()
            if time.monotonic() - began > _STABLE_S:
                backoff.reset()
            await asyncio.sleep(backoff.next())

    async def _connect_and_listen(self) -> None:
        config = self._config
        longest = config.limits.max_payload_bytes + 1  # enough to see that it is too long
        connection = Connection(
            config.mqtt, config.client_id, keep_session=True, longest_payload=longest
        )
        will = orjson.dumps({"status": "down", "agent": config.agent.name})
        connection.client.will_set(health_topic(config.agent.name), will, qos=1, retain=True)
        connection.on_message = self._subscriber.receive
        try:
            self.connection = connection
            self._subscriber.connected(connection)
            await connection.open()
            if stale := self._subscriber.stale_subscriptions():
                await connection.answer(connection.client.unsubscribe(stale)[1])
            await subscribe(connection, config.subscriptions)
            self.problem = None
            self._subscriber.subscribed(connection)
            await connection.until_ended()
        except asyncio.CancelledError:
            connection.close(politely=True)
            raise
        finally:
            self.connection = None
            connection.close(politely=False)


async def subscribe(connection: Connection, topics: list[str]) -> None:
    _, packet_id = connection.client.subscribe([(topic, 1) for topic in topics])
    for topic, granted in zip(topics, await connection.answer(packet_id), strict=False):
        if granted.is_failure:
            raise Disconnected(f"it refuses the subscription to {topic}: {str(granted).lower()}")
        if granted.value == 0:
            log.warning("the broker grants only QoS 0 for %s, so an outage loses samples", topic)
