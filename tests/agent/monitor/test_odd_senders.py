"""Senders at the edge of what can be counted. The truth is the same load, sent cleanly."""

import random

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.agent.inputs.edge_node import DOUBLE, EdgeNode, metric
from tests.agent.monitor.streams import counted, in_turn, messages, temperatures
from tests.pulses import LIFE, T0, pulses


@pytest.mark.parametrize("boot", [{}, {"boot": 1}])
def test_samples_that_are_lost_to_disorder_are_rejected_and_not_called_repeats(boot):
    good = [each | boot for each in messages(temperatures(500), 1)]
    ends, middle = good[:10] + good[-10:], good[10:-10]
    random.Random(1).shuffle(middle)
    report = counted(ends + middle)
    lost = 500 - report["samples"]
    assert report["rejected_by_reason"].get("out_of_order", 0) >= 0.9 * lost
    assert report["rejected"] + report["repeated"] == lost


@pytest.mark.parametrize("boots", [(True, False), ([1, 2], [1, 3]), ({"n": 1}, {"n": 2})])
def test_boot_may_be_any_json_value(boots):
    once = messages(temperatures(60), 10, 0.0)
    report = counted([each | {"boot": boot} for boot in boots for each in once + once])
    assert (report["samples"], report["repeated"]) == (120, 120)


def test_on_change_the_last_rise_gets_its_heating_time_with_the_next_sample():
    tj = np.tile(np.repeat([50.0, 100.0], 30), 5)
    full = messages(tj, 1)
    changes, truth = full[::30], counted(full)["damage"]
    damages = [
        counted(sent, devices=[{"sampling": "on_change"}])["damage"] / truth
        for sent in (changes, [*changes, full[-1]])
    ]
    # Until then, one of the nine half cycles has hardly any damage.
    assert damages == pytest.approx([8 / 9, 1], abs=0.01)


@pytest.mark.parametrize("fault", ["swapped", "backlog", "late backfill"])
def test_frames_that_share_their_ends_may_come_in_any_order(fault):
    good = [pulses(5, T0 + 20 * index) for index in range(20)]
    sent = {
        "swapped": in_turn(good[1::2], good[::2]),
        "backlog": in_turn(good[10:], good[:10]),
        "late backfill": good[:5] + good[15:] + good[5:15],
    }
    report = counted(sent[fault])
    assert (report["samples"], report["repeated"], report["clock_steps"]) == (401, 19, 0)
    assert report["damage"] == pytest.approx(100 / LIFE, rel=0.02)


@pytest.mark.parametrize("size", [1, 10])
@pytest.mark.parametrize("live_for_one", [3, 20])
def test_a_backlog_from_before_the_record_may_trickle_in(live_for_one, size):
    good = messages(temperatures(10 * size * (live_for_one + 1)), size)
    live = [good[10 + index :: live_for_one] for index in range(live_for_one)]
    report = counted(in_turn(*live, good[:10]))
    assert (report["samples"], report["rejected"]) == (len(good) * size, 0)


def test_a_lone_old_sample_is_reported_as_a_stray_while_the_stream_goes_on():
    bench, good = Bench(now=T0 + 1000), messages(temperatures(20), 1)
    for message in [*good[:5], {"t": T0 - 3600, "tj": 150}, *good[5:]]:
        bench.send(message)
    assert bench.fields("samples", "held", "rejected_by_reason") == (20, 0, {"stray_time": 1})


@pytest.mark.parametrize("size", [1, 20])
def test_a_boot_with_more_digits_than_the_last_is_no_rounded_repeat(size):
    tj = np.tile([40.0, 70, 100, 70], 15)
    sent = [each for boot in range(6) for each in messages(tj + 0.13 * boot, size, 3.0)]
    assert counted(sent)["samples"] == 360


@pytest.mark.parametrize("in_one_message", [True, False])
@pytest.mark.parametrize("count", [1, 50])
def test_sparkplug_history_from_before_the_birth_is_a_backfill(count, in_one_message):
    source = {"topic": "spBv1.0/{site}/+/+/{converter}", "tj": "Inverter/{switch}/Tj"}
    bench = Bench(now=T0 + 1000, sources=[source | {"format": "sparkplug"}])
    node = EdgeNode(lambda topic, payload: bench.send(payload, topic=topic))
    node.birth(T0, metric("Inverter/u-hi/Tj", 50.0, T0, alias=1, datatype=DOUBLE))
    node.data(T0 + 1, metric(1, 51.0, T0 + 1))
    history = [metric(1, 120.0, T0 - 600 + second, historical=True) for second in range(count)]
    for metrics in 2 * ([history] if in_one_message else [[each] for each in history]):
        node.data(T0 + 2, *metrics)
    fields = bench.wait(4).fields("samples", "tj", "clock_steps", "rejected", "damage")
    assert fields == (2 + count, 51, 0, 0, pytest.approx(0, abs=1e-12))
