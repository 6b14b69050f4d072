"""Reads retained messages on demand, over a connection of its own."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from tjwatch.config import Config
from tjwatch.mqtt.connection import Connection
from tjwatch.mqtt.opening import second_connection, subscribe, unsubscribe
from tjwatch.mqtt.packets import Message
from tjwatch.mqtt.reasons import Refused

_LONGEST_PAYLOAD = 2**24
_MOST_SUBSCRIPTIONS = 48  # AWS IoT Core and Azure Event Grid allow a connection 50
_ECHO_S = 2.0
_SETTLE_S = 0.1


class Retained(NamedTuple):
    found: dict[str, bytes]
    """Payloads by topic."""
    doubt: str | None
    """None if the other topics hold nothing. Else why that cannot be known, however often asked."""


class Inbox:
    """The last payload on each topic of a connection. It acknowledges every message at once."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._arrived = asyncio.Event()
        self.retained: dict[str, bytes] = {}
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

    async def echo(self, topic: str) -> tuple[str | None, bool]:
        """Publish an empty message that is not retained, to a topic that is subscribed to.

        Gives the broker's refusal, which only MQTT 5 tells, and whether the message came back.
        Mosquitto grants every subscription and then withholds messages, so only this is proof.
        """
        connection = self._connection
        answer = await connection.answer(connection.client.publish(topic, b"", qos=1).mid)
        if answer.is_failure:
            return str(answer).lower(), False
        with suppress(TimeoutError):
            async with asyncio.timeout(_ECHO_S):
                while topic not in self.live:
                    self._arrived.clear()
                    await self._arrived.wait()
        return None, topic in self.live

    async def settle(self) -> None:
        """Wait for a pause. MQTT marks no end of the retained messages, and some come late."""
        count = -1
        while count != len(self.retained):
            count = len(self.retained)
            await asyncio.sleep(_SETTLE_S)
            # Its answer follows whatever was already on its way, however slow the link is.
            await unsubscribe(self._connection, ["tjwatch/none"])


async def fetch_retained(config: Config, topics: Sequence[str]) -> Retained:
    """The retained messages on `topics`. Raises `Disconnected` if a later attempt may succeed.

    To prove that the login may read, an empty message goes to the first `record` topic.
    """
    found: dict[str, bytes] = {}
    proof = next((topic for topic in topics if topic.endswith("/record")), None)
    doubt = None
    try:
        async with second_connection(config, longest_payload=_LONGEST_PAYLOAD) as connection:
            if not connection.grants.retain:
                return Retained(found, "the broker does not retain messages")
            inbox = Inbox(connection)
            found = inbox.retained
            for start in range(0, len(topics), _MOST_SUBSCRIPTIONS):
                some = topics[start : start + _MOST_SUBSCRIPTIONS]
                await subscribe(connection, some)
                await inbox.settle()
                if proof is not None and proof in some and proof not in found:
                    doubt = _doubt(proof, *await inbox.echo(proof))
                await unsubscribe(connection, some)
    except Refused as refusal:
        doubt = f"the broker cannot be asked over a second connection: {refusal}"
    return Retained(found, doubt)


def _doubt(topic: str, refusal: str | None, came_back: bool) -> str | None:
    if refusal:
        return f"the broker refuses {topic} ({refusal}); check its ACL"
    return None if came_back else f"this login cannot read {topic}; check the broker's ACL"
