"""The alert state machine, and the default rules."""

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, T0, pulses
from tjwatch.alerts import AlertBoard
from tjwatch.common.records import AGENT, Batch
from tjwatch.config import AlertRule, Config

HOT = {"name": "hot", "field": "tj", "above": 100}


def transitions(board):
    board.collect(batch := Batch())
    return [(alert["name"], alert["state"]) for alert in batch.alerts]


def raised_after_each(rule, values):
    board = AlertBoard("gateway", [AlertRule(**HOT | rule)])
    states = ""
    for second, tj in enumerate(values):
        board.evaluate(DEVICE, {"tj": tj}, T0 + second)
        states += "R" if board.active() else "."
    return states


def test_an_alert_clears_only_past_its_hysteresis():
    assert raised_after_each({}, [100, 101, 99, 96, 95, 99, 101]) == ".RRR..R"


def test_a_hold_starts_over_when_the_value_comes_back():
    rule = {"hold": "2s", "clear_hold": "1s"}
    assert raised_after_each(rule, [110, 110, 90, 110, 110, 110, 90, 110, 90, 90]) == ".....RRRR."


def test_a_noisy_forecast_raises_once_and_not_while_learning():
    board = AlertBoard("gateway", Config().alert_rules())
    noise = np.random.default_rng(0).uniform(-0.4, 0.4, 24 * 60)
    for hour, each in enumerate(noise):
        values = {"remaining_life_b10_h": 8760 * (1 + each), "learning": hour < 24}
        assert not board.evaluate(DEVICE, values, T0 + 3600 * hour) or hour >= 24
    assert transitions(board) == [("life-under-1y", "raised")]


@pytest.mark.parametrize("rule", Config().alert_rules(), ids=lambda rule: rule.name)
def test_every_default_message_says_what_where_and_what_to_do(rule):
    board = AlertBoard("gateway", [rule])
    for subject in (DEVICE, AGENT):
        board.evaluate(subject, {rule.field: rule.threshold * (1 + 0.5 * rule.direction)}, T0)
    (alert,) = board.active()
    subject, _, rest = alert["message"].partition(": ")
    assert subject in (DEVICE, "Agent gateway") and subject != "None"
    assert rule.field not in rest and len(rest.split(". ")) >= 2


def test_a_hold_and_an_acknowledgement_last_through_a_restart(tmp_path):
    bench = Bench(tmp_path, alerts=[HOT | {"hold": "60s"}])
    bench.send({"t": T0, "tj": 120}).commit()
    bench.restart().commit(after=59)
    assert bench.alerts == []
    bench.commit(after=1)
    request = {"operation": "acknowledge", "alerts": [[DEVICE, "hot"]], "by": "operator"}
    bench.state.perform(request, bench.now)
    bench.commit()
    bench.restart().commit()
    assert bench.alerts == [("hot", "raised"), ("hot", "acknowledged")]
    (alert,) = bench.state.alerts.active()
    assert (alert["acknowledged_by"], alert["acknowledged_at"]) == ("operator", T0 + 60)
    bench.restart(alerts=[]).commit()
    assert bench.alerts[-1] == ("hot", "cleared")


def test_a_peak_between_two_reports_is_an_over_temperature(tmp_path):
    bench = Bench(tmp_path)
    bench.send(pulses(1, high=160.0)).commit()
    assert bench.alerts == [("over-temperature", "raised")]


@pytest.mark.parametrize(("silence", "quiet_s"), [("unobserved", 899), ("idle", 3 * 86400)])
def test_a_silent_device_alerts_and_clears_when_it_is_back(silence, quiet_s, tmp_path):
    bench = Bench(tmp_path, devices=[{"silence": silence}])
    bench.send(pulses(1)).commit(after=quiet_s)
    assert bench.alerts == []
    bench.commit(after=1000)
    bench.restart().commit()
    bench.send(pulses(1, bench.now)).commit()
    assert bench.alerts == [("silent", "raised"), ("silent", "cleared")]


def test_bad_data_and_a_clock_fault_alert_and_pass(tmp_path):
    bench = Bench(tmp_path).send(pulses(1)).send(pulses(5, 0.0, high=999.0))
    bench.commit()
    assert bench.alerts == [("rejected-data", "raised"), ("clock-fault", "raised")]
    bench.restart().commit()
    bench.send(pulses(1000, 20.0), after=4000).commit()
    assert bench.alerts[2:] == [("rejected-data", "cleared"), ("clock-fault", "cleared")]


def test_a_recent_rate_far_above_the_long_run_one_alerts(tmp_path):
    bench = Bench(tmp_path, forecast={"recent_window": "1h", "learning": "1h"})
    bench.send(pulses(9000, high=60.0)).commit()
    bench.send(pulses(900, T0 + 36000, high=75.0)).commit()
    assert bench.alerts == [("wearing-faster", "raised")]


def test_prior_hours_raise_no_wear_alert_until_the_rate_is_learnt(tmp_path):
    bench = Bench(tmp_path, devices=[{"prior_hours": 50_000}], forecast={"learning": "1h"})
    assert bench.send(pulses(2)).commit().reports[0]["damage"] > 1
    assert bench.alerts == []
    bench.send(pulses(900)).commit()
    assert ("worn-out", "raised") in bench.alerts


def test_silence_is_noticed_between_two_reports(tmp_path):
    bench = Bench(tmp_path).send(pulses(1))
    bench.commit()
    batch = bench.state.commit(bench.now + 1000, report=False)
    assert [alert["name"] for alert in batch.alerts] == ["silent"]


def test_a_single_spike_does_not_outlast_a_hold(tmp_path):
    rule = {"name": "hot", "field": "tj_peak", "above": 125, "hold": "3s"}
    bench = Bench(tmp_path, alerts=[rule]).send(pulses(1))
    bench.commit()
    for index, high in enumerate([130, 100, 100], 1):
        bench.send(pulses(1, T0 + 4 * index, high=high), after=4)
        assert bench.state.commit(bench.now, report=False).alerts == []
    assert bench.commit().reports[0]["tj_peak"] == 130


def test_the_first_minutes_of_a_later_case_sensor_raise_nothing(tmp_path):
    bench = Bench(tmp_path, now=T0 + 3e5, devices=[{"prior_hours": 40_000}])
    bench.send({"t0": T0, "dt": 60, "tj": [40] * 4320})
    warm_up = [40 + 4 * minute for minute in range(11)]
    report = bench.send({"t0": T0 + 4320 * 60, "dt": 60, "tj": warm_up, "tc": warm_up}).commit()
    # Half a cycle of 40 K on a copper base plate, which lasts 3,000 * 2^4.44, as a day's wear.
    expected = 0.5 / (3000 * 2**4.44) * (1 + 40_000 / 24)
    assert report.reports[0]["damage_case"] == pytest.approx(expected, rel=0.01)
    assert bench.alerts == []


@pytest.mark.parametrize(
    ("frame", "alert"),
    [
        (pulses(1, T0 + 40, high=160.0), "over-temperature"),
        (pulses(200, T0 + 40), "worn"),
        (pulses(20, T0 + 40), "life-under-90d"),  # as the learning ends
    ],
)
def test_an_alert_does_not_wait_for_the_next_report(frame, alert, tmp_path):
    sections = {"devices": [{"prior_damage": 0.7999}], "forecast": {"learning": "100s"}}
    bench = Bench(tmp_path, now=T0 + 1000, **sections)
    assert bench.send(pulses(10)).commit().alerts == []
    batch = bench.send(frame).state.commit(bench.now, report=False)
    assert alert in [each["name"] for each in batch.alerts]
