"""Stays connected and subscribed, whatever the broker does."""

import asyncio
import logging
import time
from typing import Protocol

from tjwatch.common.backoff import Backoff
from tjwatch.common.errors import InputError
from tjwatch.config import Config
from tjwatch.mqtt import reasons
from tjwatch.mqtt.connection import Connection
from tjwatch.mqtt.opening import Will, subscribe, subscribe_agent, unsubscribe
from tjwatch.mqtt.packets import Message
from tjwatch.mqtt.reasons import Disconnected

__all__ = ["Reconnector", "Subscriber", "subscribe"]

log = logging.getLogger(__name__)

_STABLE_S = 10.0
_SUSPICIOUS_ENDINGS = 2


class Subscriber(Protocol):
    def subscriptions(self) -> list[str]: ...
    def stale_subscriptions(self) -> list[str]: ...
    def connected(self, connection: Connection) -> None: ...
    def subscribed(self, connection: Connection) -> None: ...
    def disconnected(self) -> None: ...
    def receive(self, message: Message) -> None: ...


class Reconnector:
    def __init__(self, config: Config, subscriber: Subscriber) -> None:
        self._config, self._subscriber = config, subscriber
        self._will = Will(config)
        self._brief_connections = 0
        self.connection: Connection | None = None
        """From the broker's welcome on: a kept session delivers before it is subscribed again."""
        self.problem: str | None = "not connected yet"
        self.limits: list[str] = []
        """What the broker withholds while it is connected, and what that costs."""
        self.taken_over_at: float | None = None
        """When the broker last said that another client took the session, in Unix seconds."""

    async def run(self) -> None:
        backoff, mqtt = Backoff(longest_s=10.0), self._config.mqtt
        while True:
            began = time.monotonic()
            try:
                await self._connect_and_listen()
            except (Disconnected, InputError) as error:
                if self._will.give_way(error):
                    continue
                if is_stable := time.monotonic() - began > _STABLE_S:
                    backoff.reset()
                problem = f"broker {mqtt.host}:{mqtt.port}: {self._explain(error, is_stable)}"
                if problem != self.problem:
                    log.error("%s; trying again", problem)
                self.problem = problem
                self._subscriber.disconnected()
            await asyncio.sleep(backoff.next())

    def _explain(self, error: Exception, was_stable: bool) -> str:
        reason = getattr(error, "reason", None)
        if reason == reasons.TAKEN_OVER:
            self.taken_over_at = time.time()
        # MQTT 3.1.1 and Mosquitto 2.0.11 give no reason for a takeover, but it has a pattern.
        is_suspicious = reason is None and self.problem is None and not was_stable
        self._brief_connections = self._brief_connections + 1 if is_suspicious else 0
        if self._brief_connections < _SUSPICIOUS_ENDINGS:
            return str(error)
        return f"{error} again, without a reason; {reasons.takeover_hint(self._config.client_id)}"

    async def _connect_and_listen(self) -> None:
        config = self._config
        longest = config.limits.max_payload_bytes + 1  # enough to see that it is too long
        connection = Connection(
            config.mqtt, config.client_id, keep_session=True, longest_payload=longest
        )
        self._will.leave_with(connection)
        connection.on_message = self._subscriber.receive
        try:
            self.connection = connection
            self._subscriber.connected(connection)
            await connection.open()
            await unsubscribe(connection, self._subscriber.stale_subscriptions())
            limits = await subscribe_agent(connection, config, self._subscriber.subscriptions())
            limits += self._will.shortfalls()
            for limit in limits:
                if limit not in self.limits:
                    log.warning("%s", limit)
            self.problem, self.limits = None, limits
            self._subscriber.subscribed(connection)
            await connection.until_ended()
        except asyncio.CancelledError:
            connection.close(politely=True)
            raise
        finally:
            self.connection = None
            connection.close(politely=False)
