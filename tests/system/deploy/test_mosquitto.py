"""The broker's configuration, its ACL and the bridge, on real brokers with real agents."""

import json
import time
from contextlib import ExitStack

import pytest

from tests.pulses import LIFE, PERIOD_S, T0, pulses
from tests.system.harness import AgentProcess, MqttClient
from tests.system.servers import DEPLOY, HOST, Mosquitto, wait_until
from tjwatch_sim.broker import free_ports

CONTROLLER, DEVICE = "plant-1.inv-1", "plant-1/inv-1/u-hi"
PASSWORD = "the same for all, here"
AGENT_LOGIN = {"username": "tjwatch", "password": PASSWORD}


def guarded(folder, *users, acl=True, extra=()):
    logins = dict.fromkeys(["tjwatch", "viewer", *users], PASSWORD)
    return Mosquitto(folder, extra, logins, acl)


def test_a_controller_writes_only_its_own_temperatures_and_a_viewer_nothing(agent, tmp_path):
    with (
        guarded(tmp_path / "broker", CONTROLLER) as broker,
        MqttClient(broker, login=(CONTROLLER, PASSWORD)) as controller,
        MqttClient(broker, login=("viewer", PASSWORD)) as viewer,
    ):
        controller.subscribe("#")
        viewer.subscribe("#")
        agent.start(broker, mqtt=AGENT_LOGIN, alerts=[{"name": "worn", "above": 1 / LIFE}])
        viewer.send("plant-1/inv-1/from-viewer", pulses(1))
        controller.send("plant-1/inv-2/u-hi", pulses(1))
        controller.publish(f"tjwatch/{DEVICE}/life", {"forged": True})
        controller.send("plant-1/inv-1", {"t": T0, "tj": {"u-lo": 50}})
        controller.send(DEVICE, pulses(2))

        viewer.wait_for(f"tjwatch/{DEVICE}/life", cycles=2)
        viewer.wait_for(f"tjwatch/{DEVICE}/alert/worn")
        viewer.wait_for("tjwatch/plant-1/inv-1/life", switches=2)
        viewer.wait_for("tjwatch/agents/gateway/health", status="up")
        assert agent.reports().keys() == {DEVICE, "plant-1/inv-1/u-lo"}
        assert {"forged": True} not in viewer.on(f"tjwatch/{DEVICE}/life")
        assert not [topic for topic, _ in viewer.messages if topic.endswith("/tj")]
        assert controller.messages == []
        for protocol in ("5", "3.1.1"):
            agent.configure(mqtt={"protocol": protocol})
            checked = agent.cli("check", "--connect", "--listen", "0").stdout
            assert "may publish reports and alerts" in checked
            assert "cannot read" not in checked
        assert agent.health()["problems"] == {}
        agent.configure(mqtt={"password": "wrong"})
        assert "FAILED  broker" in agent.cli("check", "--connect", expect=2).stdout


def test_a_long_queue_outlasts_a_restart_of_the_broker(agent, mosquitto):
    agent.start(mosquitto)
    assert agent.stop() == 0
    with MqttClient(mosquitto) as mqtt:
        for second in range(2500):  # Mosquitto's own limit is 1,000
            sent = mqtt.send(DEVICE, {"t": T0 + second, "tj": 60}, wait=False)
        sent.wait_for_publish(30)
    mosquitto.restart()
    agent.start()
    agent.report(DEVICE, samples=2500)


def bridge(site, port, ca_file, samples):
    """deploy/'s bridge for `site`, with either the samples or the results."""
    lines = (DEPLOY / "mosquitto/bridge.conf").read_text().replace("plant-1", site).splitlines()
    left_out = ("address ", "bridge_cafile ", "topic " if samples else "#topic ")
    kept = [line.replace("#topic ", "topic ") for line in lines if not line.startswith(left_out)]
    local = [f"address {HOST}:{port}", f"bridge_cafile {ca_file}", f"remote_password {PASSWORD}"]
    return kept + local


def test_three_agents_on_bridged_brokers_make_one_fleet_through_an_outage(
    influxdb, certificates, tmp_path
):
    """plant-1 counts on site. plant-2 bridges its samples, and plant-3 uses the central broker."""
    sites, start = {"plant-1": 30, "plant-2": 20, "plant-3": 10}, round(time.time()) - 600
    rules = (DEPLOY / "mosquitto/acl").read_text()
    acl = tmp_path / "acl"
    acl.write_text("\n".join(rules.replace("plant-1", site) for site in sites))
    users = [f"{site}.{role}" for site in sites for role in ("bridge", "inv-1")]
    (tls_port,) = free_ports(1)
    tls = [f"listener {tls_port} {HOST}", f"certfile {certificates.server_cert_file}"]
    tls.append(f"keyfile {certificates.server_key_file}")
    with ExitStack() as stack:
        central = stack.enter_context(guarded(tmp_path / "central", *users, acl=acl, extra=tls))
        brokers, agents = {"plant-3": central}, {}
        for site in ("plant-1", "plant-2"):
            extra = bridge(site, tls_port, certificates.ca_file, samples=site == "plant-2")
            broker = guarded(tmp_path / site, *users, acl=acl, extra=extra)
            brokers[site] = stack.enter_context(broker)
        for site in sites:
            agents[site] = stack.enter_context(AgentProcess(tmp_path / f"at-{site}", f"at-{site}"))
            agents[site].start(
                brokers[site] if site == "plant-1" else central,
                mqtt=AGENT_LOGIN | {"topics": [f"tjwatch/{site}/+/+/tj"]},
                influxdb={"url": influxdb.url},
                until=None,
            )
        for agent in agents.values():
            agent.wait_for_log("connected to the broker")

        def send(site, t0):
            with MqttClient(brokers[site], login=(f"{site}.inv-1", PASSWORD)) as controller:
                controller.send(f"{site}/inv-1/u-hi", pulses(sites[site], t0))

        for site, count in sites.items():
            send(site, start)
            agents[site].report(f"{site}/inv-1/u-hi", cycles=count)
        central.stop()
        for site in ("plant-1", "plant-2"):
            send(site, start + sites[site] * PERIOD_S)
        central.start()
        send("plant-3", start + sites["plant-3"] * PERIOD_S)

        viewer = stack.enter_context(MqttClient(central, login=("viewer", PASSWORD)))
        viewer.subscribe("tjwatch/#")
        for site, count in sites.items():
            viewer.wait_for(f"tjwatch/{site}/inv-1/u-hi/life", cycles=2 * count)
            viewer.wait_for(f"tjwatch/agents/at-{site}/health", status="up", devices=1)
            stored = f"SELECT * FROM tjwatch_life WHERE site = '{site}' AND cycles = {2 * count}"
            wait_until(lambda stored=stored: influxdb.query(stored), stored)
        fleet = json.loads(agents["plant-1"].cli("fleet", "--json").stdout)

    found = {each["agent"]: each["damage"] for each in fleet["devices"]}
    by_hand = {f"at-{site}": 2 * count / LIFE for site, count in sites.items()}
    assert found == pytest.approx(by_hand, rel=1e-3)
    assert [(each["quiet"], each["switches"]) for each in fleet["gateways"]] == [(False, 1)] * 3
