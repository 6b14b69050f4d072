"""Bad messages and a stepping gateway clock, through a broker. tests/agent has every kind."""

import time

import pytest

from tests.agent.monitor.streams import counted, in_turn, messages, rounded, temperatures
from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, pulses
from tests.system.servers import wait_until

BAD = [b"{", b"", b"[" * 100_000, b"TJF1\0", b"\xff\xfe", b" " * 5_000_000, b'{"tj": true}']


def test_bad_messages_are_acknowledged_recorded_and_logged_once(agent, mosquitto, mqtt):
    agent.start(mosquitto)
    for index in range(10):
        mqtt.send(DEVICE, pulses(1, T0 + 4 * index))
        for payload in BAD:
            mqtt.send("a/broken/x", payload)
    reasons = {"malformed": 30, "empty": 10, "truncated": 10, "too_large": 10, "not_a_number": 10}
    wait_until(lambda: agent.health()["rejected_by_reason"] == reasons, agent.health)
    assert agent.report(DEVICE, samples=41)["damage"] == pytest.approx(10 / LIFE, rel=1e-4)
    agent.stop()
    assert [agent.log.count(f"({reason})") for reason in reasons] == [1] * len(reasons)

    agent.start()
    mqtt.send(DEVICE, pulses(1, T0 + 40))
    assert list(agent.reports()) == [agent.report(DEVICE, samples=45)["device"]]
    assert agent.health()["messages"] == 1


def test_a_gateway_that_boots_without_a_clock_keeps_the_rate(agent, broker, mqtt, tmp_path):
    clock_is_set, now = tmp_path / "clock-is-set", time.time()
    in_1970 = agent.with_prelude(f"""
        import os, time
        true_time = time.time
        time.time = lambda: true_time() - (0 if os.path.exists({str(clock_is_set)!r}) else {now})
    """)
    agent.start(broker, env=in_1970)
    mqtt.send(DEVICE, pulses(50, now - 400))
    assert agent.report(DEVICE, samples=201)["received_time"] < 1000
    clock_is_set.touch()
    agent.wait_for_log("the gateway's clock stepped")
    mqtt.send(DEVICE, pulses(50, now - 200))
    report = agent.report(DEVICE, samples=401, coverage=1, clock_steps=0)
    assert report["remaining_life_h"] == pytest.approx((LIFE - 100) * PERIOD_S / 3600, rel=1e-4)
    assert agent.stored("alerts") == []


def test_disorder_and_a_kill_leave_the_clean_count(agent, mosquitto, mqtt):
    sent = messages(temperatures(1200), 10, time.time() - 3600)
    agent.start(mosquitto)
    for message in sent[:20] + in_turn(sent[60:100], sent[20:60], [None] * 40) + sent[101:]:
        mqtt.send(DEVICE, message)
    agent.report(DEVICE, samples=1190, held=0)  # The last ones have waited for the lost frame.
    agent.kill()
    agent.start()
    for message in [*map(rounded, sent[90:100]), sent[100]]:
        mqtt.send(DEVICE, message)
    report = agent.report(DEVICE, samples=1200, repeated=100, held=0, clock_steps=0)
    assert report["damage"] == pytest.approx(counted(sent, now=time.time())["damage"], rel=0.05)
