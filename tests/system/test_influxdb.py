"""The real agent and a real InfluxDB. Expected values are the hand calculation in pulses.py."""

import signal
import time

import pytest

from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, pulses
from tests.system.servers import Answer, wait_until
from tjwatch.outputs.influxdb.points import is_count

WORN = {"name": "worn", "field": "damage", "above": 50 / LIFE}


def stored_samples(influxdb):
    return [row["samples"] for row in influxdb.query("SELECT samples FROM tjwatch_life")]


def send_reports(agent, mqtt, numbers):
    """One pulse, and one report of it, for each number."""
    for number in numbers:
        mqtt.send(DEVICE, pulses(1, T0 + number * PERIOD_S))
        agent.report(DEVICE, samples=4 * number + 5)
    return [4 * number + 5 for number in numbers]


def test_damage_remaining_life_and_the_alert_arrive_over_tls(
    agent, mosquitto, mqtt, influxdb, certificates, tmp_path
):
    influxdb.restart(tls=certificates, auth=True)
    username, password = influxdb.ADMIN
    (tmp_path / "password").write_text(f"{password}\n")
    login = {"username": username, "password_file": tmp_path / "password"}
    section = {"url": influxdb.url, "ca_file": certificates.ca_file} | login
    agent.start(mosquitto, influxdb=section, alerts=[WORN], agent={"log_level": "debug"})
    names = {"site": 'Werk "Süd", 2', "converter": r"a=b\c", "switch": "上 hi"}
    device = "/".join(names.values())
    mqtt.send(device, pulses(100))

    (life,) = wait_until(lambda: influxdb.query("SELECT * FROM tjwatch_life"))
    assert life["damage"] == pytest.approx(100 / LIFE, rel=1e-3)
    assert life["remaining_life_h"] == pytest.approx((LIFE - 100) * PERIOD_S / 3600, rel=1e-3)
    assert life["time"] == int(T0 + 100 * PERIOD_S) * 10**9
    assert (names | {"agent": "gateway"}).items() <= life.items()
    report = agent.report(device)
    assert report.keys() - life.keys() == {"device", "rejected_by_reason", "serial"}  # it is None
    (alert,) = wait_until(lambda: influxdb.query("SELECT * FROM tjwatch_alert"))
    assert (names | {"name": "worn", "state": "raised"}).items() <= alert.items()
    assert device in alert["message"]
    (converter,) = wait_until(lambda: influxdb.query("SELECT * FROM tjwatch_converter"))
    assert converter["weakest_switch"] == names["switch"]
    wait_until(lambda: influxdb.query("SELECT * FROM tjwatch_agent WHERE samples = 401"))

    whole = [k for k, v in (report | agent.stored("health")).items() if type(v) is int]
    assert [field for field in whole if not is_count(field)] == []
    checked = agent.cli("check", "--connect")
    assert "accepts writes to 'tjwatch'" in checked.stdout
    assert password not in agent.log + checked.stdout + checked.stderr


def test_counting_goes_on_while_it_is_down_or_hangs_and_nothing_is_lost_over_a_restart(
    agent, broker, mqtt, influxdb
):
    influxdb.stop()
    agent.start(broker, influxdb={"url": influxdb.url, "timeout": "1h"})
    expected = send_reports(agent, mqtt, range(3))
    agent.wait_for_log("connection refused")
    agent.kill()

    influxdb.start()
    influxdb.send_signal(signal.SIGSTOP)
    agent.start()
    expected += send_reports(agent, mqtt, range(3, 6))
    assert agent.stop() == 0  # within the harness's 30 s, and not the timeout's hour

    influxdb.send_signal(signal.SIGCONT)
    agent.start()
    wait_until(lambda: stored_samples(influxdb) == expected, lambda: stored_samples(influxdb))


def test_a_slow_and_refusing_server_gets_everything_in_order(agent, broker, mqtt, scripted):
    statuses, asked_at = iter([401, 503, 429]), []

    def answer(request):
        asked_at.append(time.monotonic())
        scripted.released.wait(0.1)
        status = next(statuses, 204)
        return Answer(status, "", {"Retry-After": "2"} if status == 429 else {})

    scripted.answer = answer
    section = {"url": scripted.url, "org": "o", "bucket": "b"}
    agent.start(broker, influxdb=section, env={"TJWATCH_INFLUXDB__TOKEN": "t0ken-secret"})
    expected = send_reports(agent, mqtt, range(6))

    def received():
        lines = [line for request in scripted.accepted for line in request.lines]
        lives = [line for line in lines if line.startswith("tjwatch_life")]
        return [int(line.partition(",samples=")[2].partition("i")[0]) for line in lives]

    wait_until(lambda: received() == expected, received)
    assert asked_at[3] - asked_at[2] >= 2
    assert scripted.accepted[0].headers["Authorization"] == "Token t0ken-secret"
    agent.wait_for_log("influxdb: delivering again")
    assert "t0ken-secret" not in agent.log


def test_a_full_outbox_thins_old_reports_and_keeps_the_newest_and_the_alerts(
    agent, broker, mqtt, influxdb
):
    influxdb.stop()
    quick = {"commit_interval": "20ms", "report_interval": "20ms"}
    sections = {"influxdb": {"url": influxdb.url}, "limits": {"max_outbox_mb": 0.015}}
    agent.start(broker, agent=quick, alerts=[WORN | {"above": 1.5 / LIFE}], **sections)
    mqtt.send("plant-1/inv-1/once", pulses(1, T0 - 100, high=50))
    sent = send_reports(agent, mqtt, range(40))
    assert agent.stored("health")["outbox_thinned"] > 0

    influxdb.start()
    wait_until(lambda: sent[-1] in stored_samples(influxdb))
    assert len(stored_samples(influxdb)) < 20
    assert influxdb.query("SELECT * FROM tjwatch_life WHERE switch = 'once'")
    assert [row["name"] for row in influxdb.query("SELECT * FROM tjwatch_alert")] == ["worn"]
