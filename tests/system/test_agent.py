"""The main job, end to end. Expected damage is the hand calculation in tests/pulses.py."""

import json

import pytest

from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, pulses
from tests.system.harness import AgentProcess, binary_frame
from tests.system.servers import wait_until

HEALTH = "tjwatch/agents/gateway/health"
WORN = {"name": "worn", "field": "damage", "above": 50 / LIFE, "severity": "critical"}


def test_a_pulse_train_gives_the_hand_calculated_life_and_an_alert(agent, broker, mqtt):
    agent.start(broker, alerts=[WORN])
    mqtt.send(DEVICE, pulses(100))
    agent.report(DEVICE, samples=401)
    wait_until(lambda: agent.stored("alerts"))

    mqtt.subscribe(f"tjwatch/{DEVICE}/life").subscribe(f"tjwatch/{DEVICE}/alert/+")
    report = mqtt.wait_for(f"tjwatch/{DEVICE}/life", samples=401)
    assert report["damage"] == pytest.approx(100 / LIFE, rel=1e-4)
    assert report["remaining_life_h"] == pytest.approx((LIFE - 100) * PERIOD_S / 3600, rel=1e-4)
    alert = mqtt.wait_for(f"tjwatch/{DEVICE}/alert/worn", state="raised", severity="critical")
    assert DEVICE in alert["message"]
    status = json.loads(agent.cli("status", "--json").stdout)
    assert status["devices"][0]["damage"] == report["damage"]
    assert status["converters"][0]["weakest_switch"] == "u-hi"
    assert "The agent is running" in agent.cli("status").stdout


def test_every_payload_form_is_counted(agent, broker, mqtt):
    agent.start(broker)
    swing = [40, 100, 40]
    for index, tj in enumerate(swing):
        mqtt.send("a/single/x", {"t": T0 + index, "tj": tj})
        mqtt.send("a/bare/x", str(tj))
    mqtt.send("a/regular/x", {"t0": T0, "dt": 1, "tj": swing})
    mqtt.send("a/arrays/x", {"t": [T0, T0 + 1, T0 + 2], "tj": swing})
    mqtt.send("a/binary/x", binary_frame(T0, 1, swing))
    mqtt.send("a/converter", {"t0": T0, "dt": 1, "tj": {"x": swing, "y": swing}})
    for form in ("single", "bare", "regular", "arrays", "binary", "converter"):
        assert agent.report(f"a/{form}/x", samples=3)["cycles"] == 1
    assert agent.report("a/converter/y", samples=3)["cycles"] == 1


def test_sigterm_commits_says_down_and_exits_cleanly(agent, broker, mqtt):
    agent.start(broker, agent={"commit_interval": "1h", "report_interval": "1h"})
    mqtt.subscribe(HEALTH).wait_for(HEALTH, status="up")
    mqtt.send(DEVICE, pulses(1))
    agent.report(DEVICE, samples=5)
    mqtt.send(DEVICE, pulses(1, T0 + 4))
    wait_until(lambda: agent.health()["messages"] == 2)

    assert agent.stop() == 0
    assert agent.reports()[DEVICE]["cycles"] == 2
    mqtt.wait_for(HEALTH, status="down", messages=2)
    assert "not running" in agent.cli("status").stdout


def test_an_alert_is_acknowledged_kept_across_a_restart_and_cleared(agent, broker, mqtt):
    topic = f"tjwatch/{DEVICE}/alert/hot"
    agent.start(broker, alerts=[{"name": "hot", "field": "tj", "above": 100}])
    mqtt.subscribe(topic).send(DEVICE, {"t": T0, "tj": 120})
    mqtt.wait_for(topic, state="raised")
    agent.cli("alerts", "ack", DEVICE, "hot", "--by", "night shift")
    mqtt.wait_for(topic, state="acknowledged", acknowledged_by="night shift")
    assert "Acknowledged by night shift" in agent.cli("alerts").stdout

    agent.stop()
    agent.start()
    mqtt.send(DEVICE, {"t": T0 + 1, "tj": 60})
    wait_until(lambda: None in mqtt.on(topic))
    assert [each and each["state"] for each in mqtt.on(topic)] == ["raised", "acknowledged", None]
    assert "no alert" in agent.cli("alerts", "ack", DEVICE, expect=2).stderr


def test_sighup_recomputes_resubscribes_and_survives_a_bad_file(agent, broker, mqtt):
    agent.start(broker)
    mqtt.send(DEVICE, pulses(10))
    before = agent.report(DEVICE, samples=41)["damage"]

    agent.reload("reload refused", devices=[{"gate": 1}])
    assert "did you mean 'gate_k'" in agent.log
    module = {"bond_current_a": 20, "voltage_class_v": 1200, "bond_diameter_um": 300}
    source = {"topic": "plc/{converter}/data", "device": "plc/{converter}/{switch}"}
    agent.reload(
        "subscribed to plc/+/data",
        modules={"strong": module},
        devices=[{"module": "strong"}],
        sources=[source | {"tj": "igbt.{switch}", "time": "ts", "scale": 0.1}],
    )
    # CIPS08: life goes with the bond current to the power -0.716.
    assert agent.report(DEVICE, module="strong")["damage"] == pytest.approx(before * 2**0.716, 1e-3)
    assert "was recomputed" in agent.stored("events", 5, DEVICE)[0]["message"]
    mqtt.publish("plc/7/data", {"ts": 1766300000250, "igbt": {"u_hi": 875}})
    agent.report("plc/7/u_hi", tj=87.5, last_sample_time=1766300000.25)


def test_a_module_is_replaced_and_a_switch_removed_with_the_agent_running(agent, broker, mqtt):
    agent.start(broker, alerts=[WORN], devices=[{"prior_damage": 0.5}])
    mqtt.subscribe(f"tjwatch/{DEVICE}/alert/+").subscribe(f"tjwatch/{DEVICE}/life")
    mqtt.send(DEVICE, pulses(100))
    mqtt.wait_for(f"tjwatch/{DEVICE}/alert/worn")

    agent.cli("device", "replace", DEVICE, "--note", "serial 4711")
    agent.report(DEVICE, samples=0, damage=0, replacements=1)
    wait_until(lambda: None in mqtt.on(f"tjwatch/{DEVICE}/alert/worn"))
    mqtt.send(DEVICE, pulses(100))  # the old module's frame, sent again
    mqtt.send(DEVICE, pulses(3, T0 + 401))
    agent.report(DEVICE, samples=13)
    agent.kill()
    agent.start()
    shown = json.loads(agent.cli("device", "show", DEVICE, "--json").stdout)
    assert shown["report"]["damage"] == pytest.approx(3 / LIFE, rel=1e-4)
    assert shown["closed"][0]["note"] == "serial 4711"
    assert shown["closed"][0]["report"]["damage"] == pytest.approx(0.5 + 100 / LIFE)

    agent.cli("device", "remove", DEVICE)
    wait_until(lambda: None in mqtt.on(f"tjwatch/{DEVICE}/life"))
    assert agent.reports() == {} and agent.stored("converter_reports") == []
    assert len(agent.stored("closed_records")) == 2


def test_wear_moves_to_a_replacement_gateway(agent, broker, mqtt, tmp_path):
    agent.start(broker)
    mqtt.send(DEVICE, pulses(100))
    agent.report(DEVICE, samples=401)
    agent.cli("device", "export", "-o", export := tmp_path / "wear.json")
    agent.stop()

    with AgentProcess(tmp_path / "new", "new-gateway") as new:
        new.cli("device", "import", export)
        new.start(broker)
        mqtt.send(DEVICE, pulses(101))
        assert new.report(DEVICE, samples=405)["damage"] == pytest.approx(101 / LIFE, rel=1e-4)
        assert "--overwrite" in new.cli("device", "import", export, expect=2).stderr
        new.cli("device", "import", export, "--overwrite")
        new.report(DEVICE, samples=401)
        assert new.stored("closed_records")[0]["report"]["samples"] == 405


def test_check_connect_leaves_the_session_and_its_queue_alone(agent, broker, mqtt):
    agent.start(broker).stop()
    mqtt.send(DEVICE, pulses(1))
    before = (agent.state_dir / "state.db").read_bytes()
    assert "accepts the login" in agent.cli("check", "--connect").stdout
    assert (agent.state_dir / "state.db").read_bytes() == before
    agent.start().report(DEVICE, samples=5)


def test_the_interpreted_kernel_counts_the_same_without_numba(agent, broker, mqtt):
    agent.start(broker, agent={"kernel": "interpreted"}, env={"PYTHONPROFILEIMPORTTIME": "1"})
    mqtt.send(DEVICE, pulses(100))
    assert agent.report(DEVICE, samples=401)["damage"] == pytest.approx(100 / LIFE, rel=1e-4)
    assert "numpy" in agent.log
    assert "llvmlite" not in agent.log
