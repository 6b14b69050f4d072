"""Senders that publish only changes. The truth is the same load, sent in full."""

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.agent.monitor.streams import counted, messages, temperatures
from tests.pulses import DEVICE, T0
from tjwatch.common.frame import Frame, Offline

DECLARED = {"devices": [{"sampling": "on_change"}]}


def pulse_train(on_s, off_s, lag_s, dt):
    """Ten pulses of 50 K through a thermal lag, between two rests."""
    load = np.repeat(
        [40.0, *[90.0, 40.0] * 10], np.round(np.array([5, *[on_s, off_s] * 10]) / dt).astype(int)
    )
    tj, share = load.copy(), 1 - np.exp(-dt / lag_s)
    for index in range(1, len(tj)):
        tj[index] = tj[index - 1] + share * (load[index] - tj[index - 1])
    return tj.round(2)


def changes(tj, dt, deadband_k):
    sent = [{"t": T0, "tj": tj.item(0)}]
    for index, value in enumerate(tj.tolist()):
        if abs(value - sent[-1]["tj"]) >= deadband_k:
            sent.append({"t": T0 + index * dt, "tj": value})
    return sent


LOADS = pytest.mark.parametrize(
    ("on_s", "off_s", "lag_s", "dt", "deadband_k"),
    [
        (2, 58, 0.01, 1, 0.5),
        (30, 4, 0.01, 1, 0.5),
        (10, 20, 0.01, 1, 0.5),
        (20, 40, 1, 0.1, 0.5),
        (60, 240, 8, 1, 0.1),
        (5, 25, 0.3, 0.1, 0.5),
    ],
)


@LOADS
def test_declared_it_has_the_full_streams_damage_and_time(on_s, off_s, lag_s, dt, deadband_k):
    tj = pulse_train(on_s, off_s, lag_s, dt)
    sent = changes(tj, dt, deadband_k)
    report, full = counted(sent, **DECLARED), counted(messages(tj, 1000, dt=dt))
    assert report["damage"] == pytest.approx(full["damage"], rel=0.1)
    assert report["observed_h"] * 3600 == pytest.approx(sent[-1]["t"] - T0)
    assert (report["samples"], report["gaps"]) == (len(sent), 0)
    assert "on_change" not in report["warnings"] + full["warnings"]


@LOADS
def test_undeclared_it_has_the_warning(on_s, off_s, lag_s, dt, deadband_k):
    sent = changes(pulse_train(on_s, off_s, lag_s, dt), dt, deadband_k)
    assert "on_change" in counted(sent)["warnings"]


def test_jitter_a_few_losses_and_nights_raise_no_warning():
    random = np.random.default_rng(0)
    time = T0 + np.arange(2000) + random.uniform(-0.1, 0.1, 2000) + np.arange(2000) // 200 * 40_000
    arrives = random.random(2000) > 0.03
    sent = {"t": time[arrives].tolist(), "tj": temperatures(2000)[arrives].tolist()}
    assert "on_change" not in counted([sent], now=T0 + 1e6)["warnings"]


def test_a_restart_in_each_pause_changes_nothing():
    sent, bench = changes(pulse_train(2, 58, 0.01, 1), 1, 0.5), Bench(now=T0 + 86400, **DECLARED)
    for message in sent:
        bench.send(message).reload().send(message).monitor.doubt_silence()
    calm, names = counted(sent, **DECLARED), ("samples", "damage", "observed_h")
    assert bench.fields(*names) == pytest.approx([calm[name] for name in names])


def test_a_value_holds_for_max_gap_at_most():
    bench = Bench(devices=[{"sampling": "on_change", "max_gap": "1h"}])
    for pause, tj in ((0, 40), (3000, 50), (4000, 60)):
        bench.send({"t": bench.now + pause, "tj": tj}, after=pause)
    assert bench.fields("gaps", "observed_h") == (1, pytest.approx(3000 / 3600))
    assert bench.wait(3000).report()["silent_s"] == 0
    assert bench.wait(1000).report()["silent_s"] == 400


@pytest.mark.parametrize("ending", ["nothing", "offline", "restart"])
def test_a_protocol_that_sends_changes_holds_a_value_while_both_sides_are_there(ending):
    bench = Bench(now=T0 + 1000)
    for second in (0, 100, 200, 300):
        if second == 200 and ending != "nothing":
            bench.accept([Offline(DEVICE)]) if ending == "offline" else bench.reload()
        tj, time = np.array([[40 + second / 10], [T0 + second]])
        bench.accept([Frame(DEVICE, tj, time, on_change=True)])
    assert bench.report()["observed_h"] * 3600 == pytest.approx(300 if ending == "nothing" else 200)
