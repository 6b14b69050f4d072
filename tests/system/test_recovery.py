"""A gateway gets a new disk. Damage is pulses over their life, worked out in tests/pulses."""

import shutil

import pytest

from tests.pulses import DEVICE, LIFE, T0, pulses
from tests.system.harness import AgentProcess, MqttClient
from tests.system.servers import Mosquitto, wait_until

LIFE_TOPIC, RECORD_TOPIC = (f"tjwatch/{DEVICE}/{leaf}" for leaf in ("life", "record"))
ALERT_TOPIC = f"tjwatch/{DEVICE}/alert/wear-recovered"


def wear(agent, mqtt, count, first=0, samples=None):
    mqtt.send(DEVICE, pulses(count, T0 + 4 * first))
    return agent.report(DEVICE, samples=samples or 4 * (first + count) + 1)


def settings(influxdb):
    return {"url": influxdb.url, "database": "tjwatch"}


def new_disk(agent, end="stop"):
    getattr(agent, end)()
    shutil.rmtree(agent.state_dir)


def test_the_record_comes_back_whole_and_nothing_lower_is_published(agent, broker, mqtt):
    mqtt.subscribe(f"tjwatch/{DEVICE}/#")
    wear(agent.start(broker), mqtt, 100)
    wear(agent, mqtt, 100, first=100)
    new_disk(agent)
    # Half of these were counted before, and all of them arrive before the agent is back.
    mqtt.send(DEVICE, pulses(100, T0 + 4 * 150))
    report = agent.start().report(DEVICE, samples=1001)
    assert (report["cycles"], report["gaps"]) == (250, 0)
    assert report["damage"] == pytest.approx(250 / LIFE, rel=1e-4)
    assert "Wear after" in mqtt.wait_for(ALERT_TOPIC, state="raised")["message"]
    mqtt.wait_for(LIFE_TOPIC, samples=1001)
    published = [each["damage"] for each in mqtt.on(LIFE_TOPIC)]
    assert published == sorted(published)


def test_an_old_record_is_made_up_to_the_last_published_damage(agent, broker, mqtt):
    mqtt.subscribe(f"tjwatch/{DEVICE}/#")
    wear(agent.start(broker), mqtt, 100)
    mqtt.wait_for(RECORD_TOPIC)
    wear(agent, mqtt, 100, first=100)
    mqtt.wait_for(LIFE_TOPIC, samples=801)
    new_disk(agent, "kill")
    report = wear(agent.start(), mqtt, 10, first=300, samples=401 + 41)
    assert report["damage"] == pytest.approx(210 / LIFE, rel=1e-3)
    assert report["damage_recovered"] == pytest.approx(100 / LIFE, rel=1e-3)


def test_a_report_alone_is_enough_and_its_prior_is_not_added_twice(agent, broker, mqtt):
    mqtt.publish(RECORD_TOPIC, {"changed_at": 1, "export": "not one"}, retain=True)
    mqtt.publish(LIFE_TOPIC, {"damage": 2.02, "damage_prior": 0.5}, retain=True)
    mqtt.subscribe(ALERT_TOPIC)
    report = wear(
        agent.start(broker, devices=[{"prior_damage": 0.5, "prior_hours": 9e3}]), mqtt, 10
    )
    assert report["damage"] - 2.02 == pytest.approx(10 / LIFE, rel=1e-3)
    assert "record cannot be used" in mqtt.wait_for(ALERT_TOPIC)["message"]


@pytest.mark.parametrize(("operation", "replacements"), [("replace", 1), ("remove", 0)])
def test_a_switch_that_was_replaced_or_removed_stays_so(
    operation, replacements, agent, broker, mqtt, influxdb
):
    mqtt.subscribe(RECORD_TOPIC)
    wear(agent.start(broker, influxdb=settings(influxdb)), mqtt, 100)
    mqtt.wait_for(RECORD_TOPIC)
    agent.cli("device", operation, DEVICE, "--failed")
    new_disk(agent, "kill")
    report = wear(agent.start(), mqtt, 10, first=200, samples=41)
    assert (report["cycles"], report["replacements"]) == (10, replacements)
    assert [each["failed"] for each in agent.stored("closed_records")] == [True]


@pytest.fixture
def only_in_influxdb(agent, mosquitto, influxdb, tmp_path):
    """A client of a new broker, since the old one was on the lost disk."""
    with MqttClient(mosquitto) as mqtt:
        wear(agent.start(mosquitto, influxdb=settings(influxdb)), mqtt, 100)
    new_disk(agent)
    with Mosquitto(tmp_path / "new-broker") as broker, MqttClient(broker) as mqtt:
        agent.configure(broker)
        yield mqtt


def test_influxdb_serves_when_the_broker_is_new_too(agent, only_in_influxdb):
    assert wear(agent.start(), only_in_influxdb, 50, first=100)["cycles"] == 150


def test_influxdb_is_asked_when_it_is_back_even_after_a_restart(agent, influxdb, only_in_influxdb):
    influxdb.stop()
    wear(agent.start(), only_in_influxdb, 50, first=200, samples=201)
    agent.cli("device", "serial", DEVICE, "A-1")
    assert "may still hold" in agent.cli("device", "rename", DEVICE, "a/b/c", expect=2).stderr
    agent.stop()
    agent.start()
    influxdb.start()
    assert agent.report(DEVICE, samples=602)["damage"] == pytest.approx(150 / LIFE, rel=1e-3)
    wait_until(lambda: agent.health()["outbox_waiting"] == 0)
    assert min(row["cycles"] for row in influxdb.query("SELECT cycles FROM tjwatch_life")) >= 100


def test_a_converter_is_not_reported_lower_while_its_worn_switch_is_silent(agent, broker, mqtt):
    mqtt.subscribe(topic := "tjwatch/plant-1/inv-1/life")
    agent.start(broker)
    mqtt.send(other := "plant-1/inv-1/u-lo", pulses(2))
    wear(agent, mqtt, 100)
    mqtt.wait_for(topic, switches=2)
    new_disk(agent)
    before = len(mqtt.on(topic))
    mqtt.send(other, pulses(2, T0 + 8))
    agent.start().report(other, cycles=4)
    wear(agent, mqtt, 1, first=100)
    wait_until(lambda: mqtt.on(topic)[-1]["damage"] > 100.5 / LIFE)
    assert min(each["damage"] for each in mqtt.on(topic)[before:]) > 99 / LIFE


def test_recovery_can_be_switched_off(agent, broker, mqtt):
    mqtt.publish(LIFE_TOPIC, {"damage": 2.02}, retain=True)
    assert wear(agent.start(broker, agent={"recovery": False}), mqtt, 10)["damage"] < 0.01


def test_two_agents_on_one_switch_are_noticed_and_neighbours_are_not(agent, broker, mqtt, tmp_path):
    mqtt.subscribe("tjwatch/+/+/+/alert/counted-twice")
    with AgentProcess(tmp_path / "second", "second") as second:
        agent.start(broker, mqtt={"topics": ["tjwatch/plant-1/+/+/tj"]})
        second.start(broker, mqtt={"topics": ["tjwatch/+/inv-1/+/tj"]})
        for device in ("plant-1/inv-2/a", "plant-2/inv-1/a", DEVICE):
            mqtt.send(device, pulses(10))
        for name, other in (("gateway", "second"), ("second", "gateway")):
            alert = mqtt.wait_for(f"tjwatch/{DEVICE}/alert/counted-twice", agent=name)
            assert f"the agent {other} counts it too" in alert["message"]
    assert {alert["device"] for _, alert in mqtt.messages} == {DEVICE}


@pytest.mark.parametrize("client_id", [None, "its-own"])
def test_two_agents_of_one_name_are_noticed_and_a_restart_is_not(
    client_id, agent, mosquitto, tmp_path
):
    def alerts():
        return [alert["name"] for alert in agent.stored("alerts")]

    with MqttClient(mosquitto).subscribe(topic := "tjwatch/agents/gateway/claims") as mqtt:
        agent.start(mosquitto)
        mqtt.wait_for(topic)
        agent.kill()
        agent.start()
        wait_until(lambda: len(mqtt.on(topic)) > 2)
    assert alerts() == []
    with AgentProcess(tmp_path / "second") as second:
        second.start(mosquitto, mqtt={"client_id": client_id} if client_id else {})
        wait_until(lambda: "name-shared" in alerts())
