"""A broker that is away, forgetful or strict."""

import signal
import time

import pytest

from tests.pulses import DEVICE, LIFE, T0, pulses
from tests.system.harness import MqttClient
from tests.system.servers import wait_until

PROTOCOLS = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


def send(broker, *messages, **options):
    with MqttClient(broker) as mqtt:
        for device, payload in messages:
            mqtt.send(device, payload, **options)


@PROTOCOLS
def test_a_broker_that_is_absent_and_later_restarted(protocol, agent, mosquitto):
    mosquitto.stop()
    agent.start(mosquitto, until="trying again", mqtt={"protocol": protocol})
    assert "broker" in agent.health()["problems"]
    mosquitto.start()
    agent.wait_for_log("connected to the broker")
    send(mosquitto, (DEVICE, pulses(2)))
    agent.report(DEVICE, samples=9)

    mosquitto.restart()
    send(mosquitto, (DEVICE, pulses(3, T0 + 8)))  # most likely before the agent is back
    assert agent.report(DEVICE, samples=21)["damage"] == pytest.approx(5 / LIFE, rel=1e-4)
    agent.wait_for_log("reconnected to the broker after a gap of")
    wait_until(lambda: agent.event_kinds() == ["reconnected"])


@PROTOCOLS
def test_a_lost_session_is_subscribed_again_and_reported(protocol, agent, mosquitto):
    mosquitto.restart(extra=["persistence false"])
    hot = {"name": "hot", "field": "tj_peak", "above": 90, "clear_hold": "1h"}
    agent.start(mosquitto, mqtt={"protocol": protocol}, alerts=[hot])
    send(mosquitto, (DEVICE, pulses(2)))
    agent.report(DEVICE, samples=9)

    mosquitto.restart()
    agent.wait_for_log("the broker has lost the MQTT session")
    with MqttClient(mosquitto) as mqtt:
        mqtt.subscribe("tjwatch/+/+/+/life").subscribe("tjwatch/+/+/+/alert/+")
        mqtt.subscribe("tjwatch/agents/#").wait_for("tjwatch/agents/gateway/alert/session-lost")
        mqtt.wait_for(f"tjwatch/{DEVICE}/life", samples=9)
        mqtt.wait_for(f"tjwatch/{DEVICE}/alert/hot", state="raised")
        mqtt.send(DEVICE, pulses(2, T0 + 91))
        report = agent.report(DEVICE, samples=18, gaps=1, cycles=4)
    assert report["coverage"] == pytest.approx(16 / 99)


@PROTOCOLS
def test_a_topic_removed_from_the_configuration_is_unsubscribed(protocol, agent, mosquitto):
    topics = ["tjwatch/a/+/+/tj", "tjwatch/b/+/+/tj"]
    agent.start(mosquitto, mqtt={"protocol": protocol, "topics": topics}).stop()
    agent.start(mqtt={"topics": topics[1:]})
    send(mosquitto, ("a/x/y", pulses(1)), ("b/x/y", pulses(1)))
    agent.report("b/x/y", samples=5)
    assert agent.health()["messages"] == 1


@PROTOCOLS
def test_retained_input_is_not_counted_again(protocol, agent, mosquitto):
    agent.start(mosquitto, mqtt={"protocol": protocol})
    send(mosquitto, ("a/stamped/x", pulses(1)), ("a/bare/x", "70"), retain=True)
    for count, client_id in enumerate(["tjwatch-gateway", "a-new-session"], 1):
        agent.report("a/bare/x", samples=1)
        agent.stop()
        agent.start(mqtt={"client_id": client_id})
        send(mosquitto, (DEVICE, {"t": T0 + count, "tj": 50}))
        agent.report(DEVICE, samples=count)
    counted = {device: report["samples"] for device, report in agent.reports().items()}
    assert counted == {"a/stamped/x": 5, "a/bare/x": 1, DEVICE: 2}


@pytest.mark.parametrize(
    ("server", "protocol"),
    [
        ("embedded", "5"),
        ("embedded", "3.1.1"),
        ("mosquitto", "3.1.1"),
        ("other_mosquitto", "3.1.1"),
    ],
)
def test_a_small_window_is_committed_as_it_fills(server, protocol, agent, request):
    """With no regular commit due, only early ones can let the messages through."""
    broker = request.getfixturevalue(server)
    if server != "embedded":
        broker.restart(extra=["max_inflight_messages 20"])
    port = broker.port if protocol == "5" else broker.port_v311
    agent.start(
        agent={"commit_interval": "1h", "report_interval": "1h"},
        mqtt={"protocol": protocol, "port": port},
    )
    with MqttClient(broker) as mqtt:
        began = time.monotonic()
        for index in range(6000):
            time.sleep(max(began + index / 2000 - time.monotonic(), 0))  # 2,000 a second
            mqtt.send(DEVICE, {"t": T0 + index / 100, "tj": 40 + index % 50}, wait=False)
        wait_until(lambda: agent.health()["messages"] == 6000)
    assert agent.stop() == 0
    assert agent.reports()[DEVICE]["samples"] == 6000


def test_a_backlog_that_outlasts_the_keep_alive_does_not_end_the_connection(agent, mosquitto):
    agent.start(mosquitto, mqtt={"keepalive": "1s"}).stop()
    send(mosquitto, *((DEVICE, pulses(1, T0 + 4 * index)) for index in range(200)))
    slow = agent.with_prelude("""
        import time
        from tjwatch.inputs.mqtt.decoder import Decoder
        decode = Decoder.decode
        Decoder.decode = lambda *arguments: time.sleep(0.02) or decode(*arguments)
    """)
    agent.start(env=slow).report(DEVICE, samples=801)
    assert "ERROR" not in agent.log


def test_a_broker_that_hangs_is_noticed(agent, mosquitto):
    agent.start(mosquitto, mqtt={"keepalive": "1s"})
    mosquitto.send_signal(signal.SIGSTOP)
    agent.wait_for_log("it has stopped answering")
    mosquitto.send_signal(signal.SIGCONT)
    send(mosquitto, (DEVICE, pulses(1)))
    agent.report(DEVICE, samples=5)


def test_what_a_full_queue_dropped_is_not_idle_time(agent, mosquitto):
    mosquitto.restart(extra=["max_queued_bytes 2000"])
    agent.start(mosquitto, devices=[{"silence": "idle"}]).stop()
    frames = [(DEVICE, pulses(1, T0 + 4 * index)) for index in range(201)]
    send(mosquitto, *frames[:200])
    agent.start()
    send(mosquitto, frames[200])
    report = agent.report(DEVICE, last_sample_time=T0 + 804)
    assert report["samples"] < 700
    assert report["remaining_life_h"] == pytest.approx(LIFE * 4 / 3600, rel=1e-3)


def test_a_switch_removed_while_the_agent_is_stopped_loses_its_retained_report(agent, broker, mqtt):
    agent.start(broker)
    mqtt.subscribe(life := f"tjwatch/{DEVICE}/life").send(DEVICE, pulses(1))
    mqtt.wait_for(life)
    agent.stop()
    agent.cli("device", "remove", DEVICE)
    agent.start()
    wait_until(lambda: None in mqtt.on(life))
