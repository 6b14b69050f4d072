"""Bad samples and gaps. Expected values are counted by hand."""

from collections import Counter

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, T0, pulses
from tjwatch.config import DeviceConfig
from tjwatch.monitor.screening import Screen


def at_1_hz(tj, t0=T0):
    return {"t0": t0, "dt": 1, "tj": list(tj)}


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (float("nan"), "not_a_number"),
        (float("inf"), "not_a_number"),
        (None, "not_a_number"),
        (True, "not_a_number"),
        ("hot", "not_a_number"),
        ([1], "not_a_number"),
        (10**400, "not_a_number"),
        (250.1, "out_of_range"),
        (-60.1, "out_of_range"),
        (127, "sentinel"),
        (-999, "sentinel"),
        (220, "slew"),
    ],
)
def test_a_bad_sample_costs_only_itself(bad, reason):
    bench = Bench(devices=[{"sentinels": [127, -999], "max_slew_k_per_s": 100}])
    bench.send(at_1_hz([40, bad, 100, 40]))
    assert bench.fields("samples", "cycles", "rejected_by_reason") == (3, 1, {reason: 1})
    assert bench.report()["damage"] == pytest.approx(1 / LIFE, rel=1e-4)


def test_a_device_with_only_bad_samples_gets_no_report_of_zero_damage():
    assert Bench().send(at_1_hz([999, 999])).monitor.reports() == []


def test_a_gap_keeps_the_residue_and_lowers_coverage():
    bench = Bench().send(at_1_hz([40] * 98 + [70, 100, 100]))
    bench.send(at_1_hz([100] + [40] * 100, T0 + 900))
    assert bench.fields("cycles", "gaps", "coverage") == (1, 1, pytest.approx(200 / 1000))


@pytest.mark.parametrize(("settle", "cycles"), [("0s", 1), ("30s", 0)])
def test_a_filter_restarting_is_no_cycle_with_settle(settle, cycles):
    bench = Bench(devices=[{"settle": settle}]).send(at_1_hz([46, 46]))
    bench.send(at_1_hz([*np.arange(9.5, 46, 1.35), *[46] * 10], T0 + 301))
    assert bench.fields("cycles", "rejected") == (cycles, 0)


def test_idle_silence_counts_as_time_without_wear_up_to_a_limit():
    bench = Bench(devices=[{"silence": "idle"}], now=T0 + 1e6)
    bench.send(pulses(900)).send(pulses(900, T0 + 86400))
    assert bench.fields("observed_h", "coverage") == (pytest.approx(25), 1)
    bench.send(pulses(900, T0 + 10 * 86400))
    assert bench.report()["observed_h"] == pytest.approx(26)


def test_silence_is_not_idle_if_the_samples_may_have_been_lost():
    bench = Bench(devices=[{"silence": "idle"}], now=T0 + 1e6).send(pulses(900))
    bench.monitor.doubt_silence()
    assert bench.send(pulses(900, T0 + 86400)).report()["observed_h"] == pytest.approx(2)


@pytest.mark.parametrize("interval", [0.001, 1, 600, 3600])
def test_any_steady_sampling_rate_is_fully_observed(interval):
    bench = Bench(now=T0 + 1e6)
    for index in range(100):
        bench.send({"t": T0 + index * interval, "tj": 50})
    assert bench.fields("samples", "gaps", "coverage") == (100, 0, pytest.approx(1))


def test_the_trace_has_each_seconds_extremes_under_its_date():
    bench = Bench(now=T0 + 1000)
    for start in range(0, 400, 4):
        bench.send({"t0": T0 + start, "dt": 0.5, "tj": [40.1, 70, 100, 70, 55, 56, 40, -5.5]})
    trace = bench.monitor.devices[DEVICE].trace()
    assert len(trace) == 300 and trace[0][0] == T0 + 100
    assert trace[-4:] == [
        [T0 + 396, 40.1, 70],
        [T0 + 397, 70, 100],
        [T0 + 398, 55, 56],
        [T0 + 399, -5.5, 40],
    ]


def test_a_screen_on_its_own_drops_bad_values_and_stops_at_the_observed_time():
    screen = Screen(DeviceConfig(sentinels=(0,)))
    tj = np.array([40, 0, 999, 50, 60, np.nan, 70])
    seconds, kept = screen.run(tj, np.arange(7.0), 4)
    assert (seconds.tolist(), kept) == (pytest.approx([0, np.nan, np.nan, 3, 1], nan_ok=True), 3)
    assert +Counter(screen.take_drops()) == {"sentinel": 1, "out_of_range": 1}
    assert screen.peak == 60
