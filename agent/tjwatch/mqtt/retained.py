"""Reads retained messages on demand, over a connection of its own."""

from collections.abc import Sequence
from typing import NamedTuple

from tjwatch.config import Config
from tjwatch.mqtt.inbox import ECHO_S, Inbox
from tjwatch.mqtt.opening import second_connection, subscribe, unsubscribe
from tjwatch.mqtt.reasons import Refused

_LONGEST_PAYLOAD = 2**24
# AWS IoT Core and Azure Event Grid, which only speak TLS, allow a connection 50.
_SUBSCRIPTIONS, _WITH_TLS = 800, 48


class Retained(NamedTuple):
    found: dict[str, bytes]
    """Payloads by topic."""
    doubt: str | None
    """None if the other topics hold nothing. Else why that cannot be known, however often asked."""


async def fetch_retained(config: Config, topics: Sequence[str]) -> Retained:
    """The retained messages on `topics`. Raises `Disconnected` if a later attempt may succeed.

    To prove that the login may read, an empty message goes to the first `record` topic.
    """
    found: dict[str, bytes] = {}
    proof = next((topic for topic in topics if topic.endswith("/record")), None)
    doubt, most = None, _WITH_TLS if config.mqtt.uses_tls else _SUBSCRIPTIONS
    try:
        async with second_connection(config, longest_payload=_LONGEST_PAYLOAD) as connection:
            if not connection.grants.retain:
                return Retained(found, "the broker does not retain messages")
            inbox = Inbox(connection)
            found = inbox.retained
            for start in range(0, len(topics), most):
                some = topics[start : start + most]
                await subscribe(connection, some)
                await inbox.settle()
                if proof is not None and proof in some and proof not in found:
                    doubt = await _doubt(inbox, proof)
                if start + most < len(topics):
                    await unsubscribe(connection, some)
    except Refused as refusal:
        doubt = f"the broker cannot be asked over a second connection: {refusal}"
    return Retained(found, doubt)


async def _doubt(inbox: Inbox, topic: str) -> str | None:
    if refusal := await inbox.publish_empty(topic):
        return f"the broker refuses {topic} ({refusal}); check its ACL"
    if not await inbox.wait_until(lambda: topic in inbox.live, ECHO_S):
        return f"this login cannot read {topic}; check the broker's ACL"
    return None
