"""`tjwatch check`, and with `--connect` against real brokers."""

import json

import pytest

from tests.system.harness import MqttClient, to_toml
from tests.system.servers import StrictBroker
from tests.system.test_broker_grants import LOGIN, with_acl
from tjwatch.cli import main


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tjwatch.mqtt.probe.ECHO_S", 0.2)

    def run(broker=None, expect=0, **sections):
        """Gives the failures and the notes, each as one text."""
        sections["mqtt"] = {"port": broker.port if broker else 1} | sections.get("mqtt", {})
        sections["agent"] = {"name": "gw", "state_dir": tmp_path}
        path = tmp_path / "check.toml"
        path.write_text("".join(f"{key} = {to_toml(value)}\n" for key, value in sections.items()))
        connect = ["--connect", "--listen", "0"] if broker else []
        code = main(["check", "--json", "--config", str(path), *connect])
        found = json.loads(capsys.readouterr().out)
        assert code == expect, found
        failures = [each["message"] for each in found["checks"] if not each["ok"]]
        return "\n".join(failures), "\n".join(found["warnings"])

    return run


def test_a_shadowed_entry_is_named_by_its_match(check):
    patterns = ["a/+/u", "a/b/u", "a/b/+", "a/#", "a/+/+", "+/b/u", "#", "z/z/z"]
    _, notes = check(devices=[{"match": each} for each in patterns])
    shadowed = [line.split('"')[1::2] for line in notes.splitlines() if "shadows" in line]
    assert shadowed == [["a/b/u", "a/+/u"], ["a/+/+", "a/#"], ["z/z/z", "#"]]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_on_an_open_broker_the_whole_path_is_proved_and_nothing_stays(check, mosquitto, protocol):
    assert check(mosquitto, mqtt={"protocol": protocol}) == (
        "",
        "every switch is counted as the generic module",
    )
    with MqttClient(mosquitto) as client:
        client.subscribe("#").publish("end", "1")
        client.subscribe("end")
        assert {topic for topic, _ in client.messages} <= {"end"}


def test_the_embedded_broker_passes(check, embedded):
    check(embedded)


def test_an_acl_that_refuses_an_alert_fails_and_names_it(check, mosquitto):
    with_acl(mosquitto, "deny tjwatch/+/+/+/alert/worn-out", "readwrite #")
    failures, _ = check(mosquitto, expect=2, mqtt=LOGIN)
    assert "/alert/worn-out; check its ACL" in failures
    _, notes = check(mosquitto, mqtt=LOGIN | {"protocol": "3.1.1"})
    assert "/alert/worn-out did not come back" in notes


def test_an_acl_for_one_site_and_one_agent_passes(check, mosquitto):
    with_acl(mosquitto, "readwrite tjwatch/plant-2/#", "readwrite tjwatch/agents/gw/#")
    check(mosquitto, mqtt=LOGIN | {"topics": ["tjwatch/plant-2/+/+/tj"]})


def test_a_subscription_that_is_granted_but_delivers_nothing_is_found(check, mosquitto):
    with_acl(mosquitto, "write #")
    failures, notes = check(mosquitto, expect=2, mqtt=LOGIN)
    assert "tjwatch/+/+/+/tj" in failures
    assert "wear is not recovered" in notes


def test_what_the_broker_withholds_is_named(check, mosquitto):
    mosquitto.restart(extra=["retain_available false", "max_qos 0"])
    _, notes = check(mosquitto)
    assert "does not retain" in notes
    assert "only QoS 0" in notes
    mosquitto.restart(extra=["retain_available false"])
    failures, _ = check(mosquitto, expect=2, mqtt={"protocol": "3.1.1"})  # It refuses the will.
    assert "mqtt.retain = false" in failures
    check(mosquitto, mqtt={"protocol": "3.1.1", "retain": False})
    mosquitto.restart(extra=["max_packet_size 500"])
    assert "too little for a report" in check(mosquitto, expect=2)[0]


def test_a_shortened_session_expiry_and_a_refused_will_are_named(check):
    with StrictBroker(takes_will=False, SessionExpiryInterval=3600) as broker:
        _, notes = check(broker, mqtt={"topics": ["other/+/+/tj"]})
    assert "an outage longer than 60 min loses samples" in notes
    assert "takes no will" in notes
