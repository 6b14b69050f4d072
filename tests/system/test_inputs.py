"""Sparkplug, Modbus and `tjwatch listen`, with the real command line and a real broker."""

import json
import select
import socket
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pytest

from tests.agent.inputs.edge_node import EdgeNode, metric
from tests.agent.inputs.modbus_server import ModbusServer, inverter, sunspec
from tests.pulses import T0
from tests.system.servers import wait_until

QUICK = {"TJWATCH_KERNEL": "interpreted"}
SPARKPLUG = {"format": "sparkplug", "topic": "spBv1.0/{site}/+/+/{converter}", "tj": "{switch}/Tj"}
NAMEPLATE = {
    "modules": {"m": {"model": "cips08", "rated_current_a": 60, "rated_rise_k": 35}},
    "converters": [{"module": "m"}],
}


@pytest.fixture
def own_socket():
    """Bound, and refusing connections until it is told to listen."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


@contextmanager
def listening(agent, *arguments):
    command = [sys.executable, "-m", "tjwatch", "listen", "--config", agent.config_file, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            assert "listening to" in process.stderr.readline()
            yield process
        finally:
            process.kill()


def test_an_agent_that_starts_late_asks_for_a_rebirth_and_counts(agent, broker, mqtt):
    commands = []
    mqtt._client.message_callback_add("spBv1.0/+/NCMD/+", lambda *each: commands.append(each[2]))
    mqtt.subscribe("spBv1.0/+/NCMD/+")
    agent.start(broker, sources=[SPARKPLUG], env=QUICK)
    node = EdgeNode(mqtt.publish)
    for second in range(5):
        node.data(T0 - 9 + second, metric(1, 99.0))
    [command] = wait_until(lambda: commands, "the request for a rebirth")
    assert (command.topic, command.retain) == ("spBv1.0/plant-1/NCMD/edge-1", False)
    assert b"Node Control/Rebirth" in command.payload
    node.birth(T0, metric("u/Tj", 40.0, alias=1))
    node.data(T0 + 1, metric(1, 100.0)).data(T0 + 2, metric(1, 40.0))
    assert agent.report("plant-1/inv-1/u", samples=3)["cycles"] == 1


def test_an_agent_with_only_modbus_needs_no_broker(agent, own_socket):
    # The default broker becomes this test's socket, which shows any attempt to reach one.
    own_socket.listen()
    env = QUICK | agent.with_prelude(f"""
        from tjwatch.config import MqttConfig
        MqttConfig.model_fields["port"].default = {own_socket.getsockname()[1]}
        MqttConfig.model_rebuild(force=True)
    """)
    with ModbusServer(sunspec(inverter())) as server:
        dead = server.entry(converter="plant-1/dead", unit=9, timeout="200ms")
        agent.configure(mqtt=None, modbus=[server.entry()], **NAMEPLATE)
        assert "t_sink 61.5 °C, i_rms 30 A" in agent.cli("check", "--connect", env=env).stdout
        shown = agent.cli("listen", "--count", "1", env=env).stdout
        assert "i_rms 30 A" in shown and "heat sink" in shown and "rejected" not in shown
        agent.start(modbus=[server.entry(), dead], until="SunSpec model 103", env=env)
        report = agent.report("plant-1/inv-1/switch")
        assert 61.5 < report["tj"] < 61.5 + 35 and "estimated_tj" in report["warnings"]
        agent.wait_for_log("modbus plant-1/dead")
        [(name, problem)] = agent.health()["problems"].items()
        assert name == "modbus plant-1/dead" and "no answer" in problem
        assert agent.stop() == 0
    assert server.functions == {3}
    assert select.select([own_socket], [], [], 0)[0] == []


def test_listen_leads_from_unknown_firmware_to_a_report(agent, broker, mqtt):
    def publish(second, value):
        mqtt.publish("plc/inv-7/data", {"ts": (T0 + second) * 1000, "igbt": {"u": value, "v": 500}})

    agent.start(broker, env=QUICK)
    with listening(agent, "--count", "2", "--json") as listener:
        mqtt.send("plant-1/inv-1/u", {"t": T0, "tj": 87.5})
        agent.report("plant-1/inv-1/u", samples=1)
        publish(0, 400)
        known, unknown = map(json.loads, listener.stdout)
        assert listener.wait(30) == 0
    [result] = known["results"]
    assert (result["device"], result["time"], result["values"]) == (
        "plant-1/inv-1/u",
        T0,
        {"tj": 87.5},
    )
    assert agent.health()["connections"] == 1
    agent.reload(until="subscribed to plc/+/data", **tomllib.loads(unknown["proposal"]))
    for second, value in enumerate((400, 1000, 400)):
        publish(second, value)
    assert agent.report("plant-1/inv-7/u", samples=3)["tj"] == 40


def test_listen_stores_nothing_and_names_a_broker_that_is_not_there(agent, own_socket):
    port = own_socket.getsockname()[1]
    agent.configure(mqtt={"port": port})
    assert f"broker 127.0.0.1:{port}" in agent.cli("listen", expect=2).stderr
    assert not agent.state_dir.exists()
