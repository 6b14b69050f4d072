"""Tries the agent's path through the broker for `tjwatch check --connect`, and leaves no data.

Every message of the trial is empty and not retained. `tjwatch-check` stands for a name.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from tjwatch.common.fields import AGENT_FIELDS
from tjwatch.common.names import matches
from tjwatch.config import Config
from tjwatch.mqtt.connection import Connection
from tjwatch.mqtt.grants import Grants
from tjwatch.mqtt.inbox import ECHO_S, Inbox
from tjwatch.mqtt.opening import Will, second_connection, subscribe_agent, try_subscribing
from tjwatch.mqtt.reasons import Disconnected
from tjwatch.mqtt.topics import (
    CHECK_LEVEL,
    alert_topic,
    claims_topic,
    health_topic,
    life_topic,
    record_topic,
)

_REPORT_BYTES = 2048  # A report is about as long.
_TOPICS_NAMED = 6


@dataclass
class BrokerTrial:
    findings: list[tuple[str, bool, str]] = field(default_factory=list)
    """Each step's name, whether it works, and one line."""
    notes: list[str] = field(default_factory=list)
    """What works only in part, or could not be proved."""


async def probe_broker(config: Config, listen_s: float) -> BrokerTrial:
    """Waits up to `listen_s` seconds for a sample."""
    trial, address = BrokerTrial(), f"{config.mqtt.host}:{config.mqtt.port}"
    try:
        will = Will(config)
        grants = await _connect_as_the_agent(config, will)
        async with second_connection(config) as connection:
            inbox = Inbox(connection)
            withheld = await subscribe_agent(connection, config, config.subscriptions)
            trial.notes += dict.fromkeys(
                [*grants.shortfalls(config.mqtt), *will.shortfalls(), *withheld]
            )
            accepts = f"{address} accepts the login and the subscriptions"
            trial.findings.append(("broker", True, accepts))
            _judge_packet_size(trial, grants)
            await _try_receiving(trial, config, inbox, listen_s)
            await _try_publishing(trial, config, connection, inbox)
    except Disconnected as error:
        trial.findings.append(("broker", False, f"{address}: {error}"))
    return trial


async def _connect_as_the_agent(config: Config, will: Will) -> Grants:
    """And leave at once, so that no accident can publish the will."""
    while True:
        try:
            async with second_connection(config, will=will) as connection:
                return connection.grants
        except Disconnected as error:
            if not will.give_way(error):
                raise


def _judge_packet_size(trial: BrokerTrial, grants: Grants) -> None:
    limit = f"the broker's maximum packet size is {grants.packet_bytes} bytes"
    if grants.packet_bytes < _REPORT_BYTES:
        trial.findings.append(("broker", False, f"{limit}, too little for a report"))
    elif grants.limits_packets:
        trial.notes.append(f"{limit}; a larger frame or record cannot pass")


async def _try_receiving(trial: BrokerTrial, config: Config, inbox: Inbox, listen_s: float) -> None:
    # Only tjwatch's own topics get a message: others have readers that we do not know.
    sent = {}
    for pattern in config.mqtt.topics:
        topic = pattern.replace("+", CHECK_LEVEL)
        is_ours = topic != pattern and topic.startswith("tjwatch/")
        if is_ours and not await _is_refused(config, topic):
            sent[pattern] = topic
    await inbox.wait_until(lambda: inbox.live.issuperset(sent.values()), ECHO_S)
    lost = [pattern for pattern, topic in sent.items() if topic not in inbox.live]
    if lost and inbox.hears_refusals:
        fault = f"a message on {_listed(lost)} was accepted and did not arrive; check the ACL"
        trial.findings.append(("subscriptions", False, fault))
        return
    if not inbox.live:
        await inbox.wait_until(lambda: bool(inbox.live), listen_s)
    heard = [*inbox.live, *inbox.retained]
    proved = [each for each in config.subscriptions if any(matches(each, t) for t in heard)]
    if proved:
        trial.findings.append(("subscriptions", True, f"messages arrive on {_listed(proved)}"))
    if unproved := [each for each in config.subscriptions if each not in proved]:
        trial.notes.append(
            f"no message arrived on {_listed(unproved)}: either nothing was sent meanwhile "
            "(see --listen), or the broker's ACL does not let this login read there"
        )


async def _is_refused(config: Config, topic: str) -> bool:
    """On a connection of its own, since some brokers refuse by ending it."""
    try:
        async with second_connection(config) as connection:
            return await Inbox(connection).publish_empty(topic) is not None
    except Disconnected:
        return True


async def _try_publishing(
    trial: BrokerTrial, config: Config, connection: Connection, inbox: Inbox
) -> None:
    device = f"{_a_converter(config, inbox.live)}/{CHECK_LEVEL}"
    read_back = [record_topic(device), life_topic(device)]
    topics = [*read_back, life_topic(f"{device.partition('/')[0]}/{CHECK_LEVEL}")]
    topics += [health_topic(CHECK_LEVEL), claims_topic(CHECK_LEVEL)]
    alerts = [
        alert_topic({"device": "" if own else device, "agent": CHECK_LEVEL, "name": rule.name})
        for rule in config.alert_rules()
        for own in [rule.field in AGENT_FIELDS]
    ]
    # Without reason codes, only a message that comes back shows that it was allowed.
    is_told = inbox.hears_refusals
    any_alert = sorted({f"{topic.rpartition('/')[0]}/+" for topic in alerts})
    await try_subscribing(connection, read_back if is_told else topics + any_alert)
    refused = [topic for topic in topics + alerts if await _refuses(config, inbox, topic)]
    awaited = [each for each in (read_back if is_told else topics + alerts) if each not in refused]
    await inbox.wait_until(lambda: inbox.live.issuperset(awaited), ECHO_S)
    unheard = [topic for topic in awaited if topic not in inbox.live]
    # Wear is counted and reported without these two.
    optional = [topic for topic in refused if topic.endswith(("/record", "/claims"))]
    if needed := [topic for topic in refused if topic not in optional]:
        refusal = f"the broker refuses {_listed(needed)}; check its ACL"
        trial.findings.append(("publishing", False, f"{refusal} ({CHECK_LEVEL} stands for a name)"))
    elif is_told or not unheard:
        trial.findings.append(("publishing", True, "the login may publish reports and alerts"))
    if optional:
        trial.notes.append(
            f"the broker refuses {_listed(optional)}; the agent needs record to recover its wear, "
            "and claims to notice a second agent"
        )
    if unheard and is_told:
        trial.notes.append(f"this login cannot read {_listed(unheard)}, so wear is not recovered")
    elif unheard:
        trial.notes.append(
            f"{_listed(unheard)} did not come back: the ACL forbids writing or reading there, "
            "and this broker does not say which"
        )


async def _refuses(config: Config, inbox: Inbox, topic: str) -> bool:
    """An ACL may name the agent, so its real name is tried where the stand-in is refused."""
    real = topic.replace(f"/agents/{CHECK_LEVEL}/", f"/agents/{config.agent.name}/")
    try:
        for each in dict.fromkeys([topic, real]):
            if await inbox.publish_empty(each) is None:
                return False
    except Disconnected as error:
        raise Disconnected(f"{error}, after a message on {topic}; check its ACL") from None
    return True


def _a_converter(config: Config, heard: Iterable[str]) -> str:
    """`site/converter`, as real as can be known, since an ACL may allow only certain names."""
    own = [topic for topic in [*sorted(heard), *config.mqtt.topics] if topic.startswith("tjwatch/")]
    names = [topic.removeprefix("tjwatch/") for topic in own]
    names += [source.device for source in config.sources]
    names += [entry.converter for entry in config.modbus] + [each.match for each in config.devices]
    candidates = [
        [CHECK_LEVEL if {"+", "#", "{"} & set(level) else level for level in levels[:2]]
        for levels in (f"{name}/+".split("/") for name in [*names, "+"])
    ]
    return "/".join(min(candidates, key=lambda levels: [each == CHECK_LEVEL for each in levels]))


def _listed(topics: list[str]) -> str:
    more = f" and {len(topics) - _TOPICS_NAMED} more" if len(topics) > _TOPICS_NAMED else ""
    return ", ".join(topics[:_TOPICS_NAMED]) + more
