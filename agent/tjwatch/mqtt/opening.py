"""The steps that make a connection useful: the will, the subscriptions, a second connection."""

import secrets
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any

import orjson

from tjwatch.config import Config
from tjwatch.config.connections import LOAD_TOPICS
from tjwatch.mqtt import reasons
from tjwatch.mqtt.connection import Connection
from tjwatch.mqtt.reasons import Refused
from tjwatch.mqtt.topics import health_topic

FILTERS_A_REQUEST = 8  # AWS IoT Core ends a connection that asks for more


class Will:
    """The health's `down`. A broker refuses a connection whose will asks for more than it has."""

    def __init__(self, config: Config) -> None:
        self._agent = config.agent.name
        self._qos, self._retain, self._is_left = 1, config.mqtt.retain, True

    def leave_with(self, connection: Connection) -> None:
        payload = orjson.dumps({"status": "down", "agent": self._agent})
        if self._is_left:
            connection.client.will_set(health_topic(self._agent), payload, self._qos, self._retain)

    def give_way(self, error: Exception) -> bool:
        """Ask for less if the will was the cause. True if another attempt is then worthwhile."""
        before, reason = (self._qos, self._retain, self._is_left), getattr(error, "reason", None)
        if reason == reasons.NO_RETAIN:
            self._retain = False
        elif reason == reasons.NO_QOS:
            self._qos = 0
        elif reason == reasons.NOT_IMPLEMENTED:  # how Azure Event Grid has refused any will
            self._is_left = False
        return (self._qos, self._retain, self._is_left) != before

    def shortfalls(self) -> list[str]:
        """What giving way costs, beyond what the broker's grants tell."""
        no_will = "the broker takes no will, so the health does not turn to down after a crash"
        return [] if self._is_left else [no_will]


@asynccontextmanager
async def second_connection(
    config: Config, *, longest_payload: int = 0, will: Will | None = None
) -> AsyncIterator[Connection]:
    """Open, and under another client id: the agent's own would take over its session.

    With `will` it asks for all that the agent asks for.
    """
    client_id = f"{config.client_id}-{secrets.token_hex(3)}"
    connection = Connection(
        config.mqtt, client_id, keep_session=False, longest_payload=longest_payload
    )
    if will is not None:
        will.leave_with(connection)
    try:
        await connection.open(ask_expiry=will is not None)
        yield connection
    finally:
        connection.close(politely=True)


async def try_subscribing(connection: Connection, topics: Sequence[str]) -> dict[str, Any]:
    """The broker's reason code for each filter. One that is no failure is the granted QoS."""
    answers: dict[str, Any] = {}
    client = connection.client
    # All go out before any answer is awaited: each wait may be long beside a backlog.
    requests = {client.subscribe([(t, 1) for t in some])[1]: some for some in in_requests(topics)}
    connection.expect(filter(None, requests))
    for packet_id, some in requests.items():
        answers |= zip(some, await connection.answer(packet_id), strict=False)
    return answers


async def subscribe(connection: Connection, topics: Sequence[str]) -> None:
    """Raises `Refused` unless every filter is granted."""
    for topic, answer in (await try_subscribing(connection, topics)).items():
        if answer.is_failure:
            raise Refused(f"it {_refuses(topic, answer)}")


async def subscribe_agent(
    connection: Connection, config: Config, topics: Sequence[str]
) -> list[str]:
    """Gives what the broker withholds. Raises `Refused` if that is a topic with samples."""
    needed = set(config.subscriptions)
    if not config.converters:  # An ACL need not allow what is not used.
        needed.discard(LOAD_TOPICS)
    answers, withheld = await try_subscribing(connection, topics), []
    for topic, answer in answers.items():
        if answer.is_failure and topic in needed:
            raise Refused(f"it {_refuses(topic, answer)}")
        if answer.is_failure and topic != LOAD_TOPICS:
            withheld.append(f"the broker {_refuses(topic, answer)}")
        elif answer.value == 0 and connection.grants.qos:
            withheld.append(f"the broker grants only QoS 0 for {topic}: any outage loses samples")
    if answers and all(answer.value == 0 for answer in answers.values()):
        # Under MQTT 3.1.1, only this tells of a broker that has no QoS 1.
        connection.client.keep_to(replace(connection.grants, qos=0))
        withheld = []
    return connection.grants.shortfalls(config.mqtt) + withheld


async def unsubscribe(connection: Connection, topics: Sequence[str]) -> None:
    requests = [connection.client.unsubscribe(some)[1] for some in in_requests(topics)]
    connection.expect(filter(None, requests))
    for packet_id in requests:
        await connection.answer(packet_id)


def in_requests(topics: Sequence[str]) -> Iterator[list[str]]:
    for start in range(0, len(topics), FILTERS_A_REQUEST):
        yield list(topics[start : start + FILTERS_A_REQUEST])


def _refuses(topic: str, answer: Any) -> str:
    return f"refuses the subscription to {topic}: {str(answer).lower()}"
