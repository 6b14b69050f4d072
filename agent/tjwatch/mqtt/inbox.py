"""What arrives on a second connection, which looks at the broker and counts nothing."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import MQTTv5

from tjwatch.mqtt.connection import Connection
from tjwatch.mqtt.packets import Message

ECHO_S = 2.0
"""How long our own message may take to come back, once the broker has acknowledged it."""
_SETTLE_S = 0.1


class Inbox:
    """Acknowledges every message at once."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._arrived = asyncio.Event()
        self.retained: dict[str, bytes] = {}
        """Payloads by topic."""
        self.live: set[str] = set()
        """The topics of messages that were published while we listened."""
        connection.on_message = self._take
        connection.on_arrivals = lambda: connection.acknowledge(len(connection.outstanding))

    def _take(self, message: Message) -> None:
        topic = message.topic.decode(errors="replace")
        if message.retained:
            self.retained[topic] = message.payload
        else:
            self.live.add(topic)
        self._arrived.set()

    @property
    def hears_refusals(self) -> bool:
        """Only MQTT 5 tells of a refused message, and only at QoS 1."""
        return self._connection.client.protocol == MQTTv5 and self._connection.grants.qos == 1

    async def publish_empty(self, topic: str) -> str | None:
        """Not retained. Gives the broker's refusal, if it tells of one.

        Mosquitto grants every subscription and then withholds messages. That this one comes back
        is therefore the only proof that a login may read.
        """
        connection = self._connection
        answer = await connection.answer(connection.client.publish(topic, b"", qos=1).mid)
        return str(answer).lower() if answer.is_failure else None

    async def wait_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        """False if the time ran out."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self._arrived.clear()
                    await self._arrived.wait()
        if not condition():
            await self._connection.round_trip()
        return condition()

    async def settle(self) -> None:
        """Wait for a pause. MQTT marks no end of the retained messages, and some come late."""
        count = -1
        while count != len(self.retained):
            count = len(self.retained)
            await asyncio.sleep(_SETTLE_S)
            await self._connection.round_trip()
