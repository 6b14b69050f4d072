"""What a broker grants or withholds, against the agent's own connection and outbox."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from tests.agent.outputs.carrier import Carrier, until
from tests.agent.outputs.entries import alert
from tests.system.harness import MqttClient
from tests.system.servers import StrictBroker
from tjwatch.config import Config
from tjwatch.mqtt.connection import Disconnected
from tjwatch.mqtt.reconnect import Reconnector
from tjwatch.mqtt.retained import fetch_retained
from tjwatch.outputs.mqtt import MqttOutput

LOGIN = {"username": "tjwatch", "password": "word"}
LIFE, RECORD = "tjwatch/plant-1/inv-1/u-hi/life", "tjwatch/plant-1/inv-1/u-hi/record"
PROTOCOLS = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


def configured(broker, **mqtt):
    return Config.model_validate({"agent": {"name": "gw"}, "mqtt": {"port": broker.port} | mqtt})


def with_acl(mosquitto, *rules):
    acl = mosquitto.folder / "acl"
    acl.write_text("".join(["user tjwatch\n", *(f"topic {rule}\n" for rule in rules)]))
    return mosquitto.restart(users={"tjwatch": "word"}, acl=acl)


class Link:
    """Stands for the agent's session."""

    def __init__(self, config):
        self.output, self.messages, self.connections = MqttOutput(), [], 0
        self.reconnector = Reconnector(config, self)
        self.subscriptions, self.stale_subscriptions = lambda: config.subscriptions, list
        self.connected, self.receive = lambda _: None, self.messages.append
        self.disconnected = lambda: self.output.use(None)

    def subscribed(self, connection):
        self.connections += 1
        self.output.use(connection)


@asynccontextmanager
async def linked(broker, **mqtt):
    link = Link(configured(broker, **mqtt))
    tasks = [
        asyncio.create_task(job()) for job in (link.reconnector.run, link.output.publish_reports)
    ]
    try:
        await until(lambda: link.connections)
        yield link
    finally:
        for task in tasks:
            assert task.cancel(), task.result()
        await asyncio.wait(tasks)


def alerts(*converters):
    return [alert(n, device=f"plant-1/{name}/s{n}").body for n, name in enumerate(converters)]


def test_an_alert_that_the_acl_refuses_is_named_and_kept_while_the_others_go_on(mosquitto, store):
    with_acl(mosquitto, "readwrite tjwatch/plant-1/inv-1/#")

    async def scenario(expected):
        with MqttClient(mosquitto, login=LOGIN.values()) as viewer:
            viewer.subscribe("#")
            async with linked(mosquitto, **LOGIN) as link, Carrier(store, link.output) as carrier:
                if expected == 14:
                    carrier.queue(alerts=alerts(*["inv-1"] * 3, "inv-2", *["inv-1"] * 11))
                    link.output.retain("tjwatch/plant-1/inv-2/s/record", {})
                    await until(lambda: (carrier.delivery.problem or "").count("refuses") == 2)
                await until(lambda: len(viewer.messages) == expected)
                await until(lambda: carrier.waiting == 15 - expected)
                return carrier.delivery.problem

    problem = asyncio.run(scenario(14))
    assert "tjwatch/plant-1/inv-2/s3/alert/worn: not authorized" in problem
    assert "tjwatch/plant-1/inv-2/s/record: not authorized" in problem
    with_acl(mosquitto, "readwrite #")
    assert asyncio.run(scenario(15)) is None


def test_a_broker_that_refuses_by_ending_the_connection_gets_the_other_alerts(store):
    forbidden = "tjwatch/plant-1/inv-2/s0/alert/worn"

    async def scenario(broker):
        async with linked(broker) as link, Carrier(store, link.output) as carrier:
            link.output.batch_size = 1
            carrier.queue(alerts=alerts("inv-2", "inv-1"))
            await until(lambda: broker.topics and carrier.waiting == 1)
            assert forbidden in carrier.delivery.problem

    with StrictBroker([forbidden]) as broker:
        asyncio.run(scenario(broker))


def test_the_window_the_keep_alive_and_the_session_expiry_are_the_brokers():
    async def scenario(broker):
        topics = [f"tjwatch/plant-{number}/+/tj" for number in range(20)]
        async with linked(broker, topics=topics) as link:
            link.output.retain_alerts(alerts(*["inv-1"] * 12))
            await until(lambda: len(broker.topics) == 12 and broker.pings, seconds=10)  # not 30
            assert (link.connections, len(broker.filters), broker.most_in_flight) == (1, 20, 2)
            (limit,) = link.reconnector.limits
            assert "session expiry to 3600 s" in limit

    with StrictBroker(ReceiveMaximum=2, ServerKeepAlive=1, SessionExpiryInterval=3600) as broker:
        asyncio.run(scenario(broker))


def test_without_retain_and_qos_1_and_with_small_packets_the_rest_still_works(mosquitto):
    mosquitto.restart(extra=["retain_available false", "max_qos 0", "max_packet_size 1000"])

    async def scenario():
        async with linked(mosquitto) as link:
            link.output.retain(RECORD, {"record": "x" * 1000})
            link.output.retain(LIFE, {"damage": 0.5})
            assert await link.output.send([alert()]) == []
            ((_, why),) = await link.output.send([alert(message="x" * 1000)])
            assert "maximum packet size of 1000 bytes" in why
            await until(lambda: len(viewer.messages) == 2)
            assert RECORD in link.output.faults()[0]
            assert link.connections == 1
            return " ".join(link.reconnector.limits)

    with MqttClient(mosquitto) as viewer:
        viewer.subscribe("#")
        limits = asyncio.run(scenario())
    assert "only QoS 0" in limits
    assert "does not retain" in limits


def test_a_takeover_is_named_from_its_reason_code():
    async def scenario(broker):
        async with linked(broker) as link:
            broker.disconnect(0x8E)
            await until(lambda: link.reconnector.taken_over_at)
            assert "session taken over" in link.reconnector.problem

    with StrictBroker() as broker:
        asyncio.run(scenario(broker))


@PROTOCOLS
def test_two_agents_of_one_name_are_told_why_they_are_thrown_out(mosquitto, protocol, caplog):
    async def scenario():
        async with linked(mosquitto, protocol=protocol), linked(mosquitto, protocol=protocol):
            await until(lambda: "the same client id, 'tjwatch-gw'" in caplog.text)

    asyncio.run(scenario())


def test_no_message_is_handed_out_during_a_pause(mosquitto):
    async def scenario(sender):
        async with linked(mosquitto) as link:
            with link.reconnector.connection.paused():
                sender.send("plant-1/inv-1/u-hi", "50")
                await asyncio.sleep(0.1)
                assert link.messages == []
            await until(lambda: link.messages)

    with MqttClient(mosquitto) as sender:
        asyncio.run(scenario(sender))


@PROTOCOLS
def test_retained_messages_are_found_and_their_absence_is_certain(mosquitto, protocol):
    kept = {f"tjwatch/plant-1/inv-1/s{n}/life": bytes([n]) * 9000 for n in range(0, 70, 2)}
    with MqttClient(mosquitto) as client:
        for topic, payload in kept.items():
            client.publish(topic, payload, retain=True)
    config = configured(mosquitto, protocol=protocol)
    topics = [RECORD, *(f"tjwatch/plant-1/inv-1/s{n}/life" for n in range(70))]
    assert asyncio.run(fetch_retained(config, topics)) == (kept, None)


def test_retained_messages_are_found_on_the_embedded_broker(embedded):
    with MqttClient(embedded) as client:
        client.publish(LIFE, "1", retain=True)
    others = [f"tjwatch/plant-1/inv-1/s{number}/life" for number in range(60)]
    for _ in range(2):
        found = asyncio.run(fetch_retained(configured(embedded), [RECORD, *others, LIFE]))
        assert found == ({LIFE: b"1"}, None)


def test_not_allowed_and_not_reachable_are_told_from_nothing_there(mosquitto, monkeypatch):
    monkeypatch.setattr("tjwatch.mqtt.retained.ECHO_S", 0.1)

    def doubt(**login):
        return asyncio.run(fetch_retained(configured(mosquitto, **login), [RECORD, LIFE])).doubt

    with_acl(mosquitto, "write #")
    assert "cannot read" in doubt(**LOGIN)
    assert "refuses the connection" in doubt()
    mosquitto.stop()
    with pytest.raises(Disconnected):
        doubt(**LOGIN)


def test_a_second_connection_spares_the_queue_where_the_login_is_the_client_id(mosquitto):
    users = {"tjwatch": "word", "other": "word"}
    mosquitto.restart(users=users, extra=["use_username_as_clientid true"])

    async def scenario():
        async with linked(mosquitto, **LOGIN):
            pass
        with MqttClient(mosquitto, login=("other", "word")) as sender:
            sender.send("plant-1/inv-1/u-hi", "50")
        found = await fetch_retained(configured(mosquitto, **LOGIN), [RECORD])
        assert "own session" in found.doubt
        async with linked(mosquitto, **LOGIN) as link:
            await until(lambda: link.messages)

    asyncio.run(scenario())
