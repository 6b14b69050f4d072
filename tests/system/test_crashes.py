"""Kills and dying tasks. The expected figures are those of a calm run of the same frames."""

import random
import threading
import time

import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, noisy_frames, pulses
from tests.system.harness import AgentProcess, MqttClient
from tests.system.servers import wait_until


@pytest.mark.parametrize("server", ["mosquitto", "embedded"])
def test_kills_under_load_with_repeated_frames_change_nothing(server, agent, request):
    broker, chance = request.getfixturevalue(server), random.Random(3)
    frames = {f"a/b/{n}": noisy_frames(n, 4000) for n in range(4)}
    calm, done = Bench(), threading.Event()

    def publish(mqtt, repeats):
        for index in range(4000):
            if done.wait(0.01):
                return
            for device, own in frames.items():
                calm.send(own[index], device)
                mqtt.send(device, own[index], wait=False)
                if repeats.random() < 0.2:
                    mqtt.send(device, own[max(index - repeats.randrange(5), 0)], wait=False)

    agent.start(broker)
    with MqttClient(broker) as mqtt:
        publisher = threading.Thread(target=publish, args=(mqtt, random.Random(4)))
        publisher.start()
        try:
            for _ in range(4):
                time.sleep(chance.uniform(0.05, 0.6))  # the random moment
                agent.kill()
                agent.start()
        finally:
            done.set()
            publisher.join()
        for expected in calm.monitor.reports():
            report = agent.report(expected["device"], samples=expected["samples"])
            assert report["damage"] == pytest.approx(expected["damage"], rel=1e-12)
            assert report["cycles"] == expected["cycles"] > 100
            assert report["repeated"] > 0
            assert (report["rejected"], report["clock_steps"], report["gaps"]) == (0, 0, 0)


def test_the_last_will_says_down(agent, broker, mqtt):
    agent.start(broker)
    mqtt.subscribe(topic := "tjwatch/agents/gateway/health").wait_for(topic, status="up")
    agent.kill()
    mqtt.wait_for(topic, status="down")


@pytest.mark.parametrize(
    "victim",
    [
        "tjwatch.inputs.mqtt.decoder:Decoder.decode",
        "tjwatch.service.changes:ChangeCollector._save",
        "tjwatch.outputs.mqtt:MqttOutput._publish_alert",
    ],
)
def test_a_task_that_dies_ends_the_process_and_loses_nothing(victim, agent, broker, mqtt):
    fault = agent.with_prelude(f"""
        import pkgutil
        owner, _, method = {victim!r}.rpartition(".")
        setattr(pkgutil.resolve_name(owner), method, lambda *_: 1 / 0)
    """)
    agent.start(broker, env=fault, alerts=[{"name": "any", "field": "cycles", "above": 0}])
    mqtt.subscribe(alert := f"tjwatch/{DEVICE}/alert/any").send(DEVICE, pulses(2))
    assert agent.process.wait(30) == 1
    assert "a task died" in agent.log and "ZeroDivisionError" in agent.log
    agent.start().report(DEVICE, samples=9, cycles=2)
    mqtt.wait_for(alert, state="raised")


def test_a_second_agent_on_the_same_state_is_refused(agent, broker, mqtt, tmp_path):
    agent.start(broker)
    second = AgentProcess(tmp_path / "second").configure(
        broker, agent={"state_dir": agent.state_dir}
    )
    assert "another agent is already running" in second.cli("run", expect=2).stderr
    mqtt.send(DEVICE, pulses(1))
    agent.report(DEVICE, samples=5)
    assert wait_until(agent.health)["connections"] == 1
