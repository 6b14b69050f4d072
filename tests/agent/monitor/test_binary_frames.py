"""Binary frames wait to be counted together. The peer is the same stream as JSON, which cannot."""

import math
import random

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.agent.monitor.streams import messages, temperatures
from tests.agent.monitor.test_estimated_devices import LOAD, SECTIONS, send
from tests.agent.monitor.test_mixed_faults import KILL, Again, mix
from tests.pulses import DEVICE, T0
from tests.system.harness import binary_frame
from tjwatch_models.compiler import COMPILED

SAME = ("samples", "cycles", "repeated", "rejected_by_reason", "gaps", "clock_steps", "held")


def both_ways(sent, **sections):
    reports = []
    for is_binary in (False, True):
        bench = Bench(now=T0 + 20_000, **sections)
        for message in sent:
            message = message.message if isinstance(message, Again) else message
            if message is KILL:
                bench.reload()
            elif isinstance(message, dict) and "dt" in message:
                t0, dt, tj = message["t0"], message["dt"], np.float32(message["tj"]).tolist()
                as_json = {"t0": t0, "dt": dt, "tj": [None if math.isnan(x) else x for x in tj]}
                bench.send(binary_frame(t0, dt, tj) if is_binary else as_json)
            else:
                bench.send(message)
        reports.append(bench.wait(4).report())
    return reports


def assert_same(one_by_one, together):
    assert {key: together[key] for key in SAME} == {key: one_by_one[key] for key in SAME}
    for key in ("damage", "observed_h", "tj_peak"):
        assert together[key] == pytest.approx(one_by_one[key], rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(30))
def test_steps_resends_and_kills_give_what_they_give_one_by_one(seed):
    assert_same(*both_ways(mix(seed)[0]))


@pytest.mark.parametrize("settings", [{}, {"max_slew_k_per_s": 30}, {"silence": "idle"}])
@pytest.mark.parametrize("seed", range(4))
def test_bad_values_among_waiting_frames_cost_only_themselves(seed, settings):
    choose, tj = random.Random(seed), temperatures(9000, seed, noise_k=0.3)
    for index in choose.sample(range(100, 9000), 4):
        tj[index] = choose.choice([math.nan, 3276.7, 170.0])
    sent = messages(tj, choose.choice([7, 100, 1000]))
    assert_same(*both_ways(sent, devices=[{"match": "#"} | settings]))


def test_frames_wait_until_there_are_4096_samples_unless_the_kernels_are_interpreted():
    bench = Bench()
    for message in messages(temperatures(7000), 1000):
        bench.send(binary_frame(**message))
    # The first starts the clock. Four more are counted when the sixth finds no room.
    assert bench.monitor.tally.accepted == (5000 if COMPILED else 7000)
    assert bench.report(DEVICE)["samples"] == 7000


@pytest.mark.parametrize(("is_doubted", "observed_s"), [(False, 3899), (True, 398)])
def test_a_silence_after_waiting_frames_is_idle_unless_it_is_doubted(is_doubted, observed_s):
    """300 samples a second apart, and 100 more from second 3,800 on."""
    bench = Bench(devices=[{"match": "#", "silence": "idle"}])
    for message in messages(temperatures(300), 100):
        bench.send(binary_frame(**message), after=100)
    if is_doubted:
        bench.monitor.doubt_silence()
    bench.send(binary_frame(T0 + 3800, 1, temperatures(100)), after=3600)
    assert bench.report()["observed_h"] * 3600 == pytest.approx(observed_s)


def test_a_frame_that_is_late_just_after_the_rate_has_risen_still_counts():
    fast = messages(temperatures(200), 50, T0 + 20, 0.01)
    sent = [*messages(temperatures(20), 20), *(fast[index] for index in (0, 2, 1, 3))]
    one_by_one, together = both_ways(sent)
    assert together["samples"] == 220
    assert_same(one_by_one, together)


def test_the_first_frame_ends_an_estimate():
    bench, load = Bench(**SECTIONS), LOAD | {"i_rms": 100, "t_sink": 50}
    for second in range(20):
        send(bench, load | {"t": T0 + second}, after=1)
    (name,) = (each for each in bench.monitor.devices if each.endswith("/switch"))
    bench.send(binary_frame(T0 + 20, 1, [100, 101]), name, after=1)
    send(bench, load | {"t": T0 + 22}, after=1)
    report = bench.wait(20).report(name)
    assert (report["samples"], report["tj"]) == (22, 101)
