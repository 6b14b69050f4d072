"""Against the real Alertmanager."""

import time

import pytest

from tests.agent.outputs.entries import alert, output_for, probe, send
from tests.pulses import T0
from tests.system.servers import wait_until


def test_an_alert_keeps_its_labels_outlives_a_restart_and_resolves(
    agent, broker, mqtt, alertmanager
):
    section = {"url": alertmanager.url, "resend_interval": "200ms"}
    agent.start(broker, alertmanager=section, alerts=[{"name": "hot", "field": "tj", "above": 100}])
    device = 'Süd "2"/inv/u-hi'
    mqtt.send(device, {"t": T0, "tj": 120})
    (raised,) = wait_until(alertmanager.alerts)
    assert raised["labels"] == {
        "alertname": "hot",
        "job": "tjwatch",
        "severity": "warning",
        "agent": "gateway",
        "device": device,
        "site": 'Süd "2"',
        "converter": "inv",
        "switch": "u-hi",
    }
    assert "120.0 °C" in raised["annotations"]["summary"]

    agent.cli("alerts", "ack", device, "hot", "--by", "night shift")
    alertmanager.restart()
    (resent,) = wait_until(alertmanager.alerts)
    assert (resent["fingerprint"], resent["startsAt"]) == (
        raised["fingerprint"],
        raised["startsAt"],
    )
    assert resent["annotations"]["acknowledged_by"] == "night shift"

    mqtt.send(device, {"t": T0 + 1, "tj": 60})
    wait_until(lambda: not alertmanager.alerts(), "it to resolve")


@pytest.mark.parametrize("error_s", [0, 86400, -1.7e9], ids=["right", "ahead", "unset"])
def test_raising_and_clearing_work_whatever_the_gateways_clock_says(
    alertmanager, monkeypatch, error_s
):
    true_time = time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + error_s)
    output = output_for("alertmanager", url=alertmanager.url)
    for _ in range(2):
        raised = {"raised_at": time.time(), "device": None}
        send(output, [alert(time=time.time(), **raised)])
        assert len(alertmanager.alerts()) == 1
        send(output, [alert(time=time.time(), state="cleared", **raised)])
        wait_until(lambda: not alertmanager.alerts(), "it to resolve", timeout=5)
    assert output.refused == 0


def test_the_probe_sends_no_alert_and_names_a_wrong_address(alertmanager):
    for url in (alertmanager.url, f"{alertmanager.url}/api/v2/alerts"):
        ok, line = probe("alertmanager", url=url)
        assert ok
        assert line.startswith("Alertmanager 0.")
    assert alertmanager.alerts() == []
    assert "check the url" in probe("alertmanager", url=f"{alertmanager.url}/wrong")[1]
    assert "TLS failed" in probe("alertmanager", url=alertmanager.url.replace("p:", "ps:"))[1]
