"""Whatever arrives is counted or recorded by reason, and leaves other devices alone."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agent.bench import Bench
from tests.pulses import DEVICE, T0, pulses
from tests.system.harness import binary_frame

SWING = [40, 100, 40]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b" \n", "empty"),
        (b'{"t": 1, "tj": [40, 1', "malformed"),
        (b"\xff\xfe\x00\x01", "malformed"),
        (b"87,5", "malformed"),
        pytest.param(b"[" * 200_000, "malformed", id="nested"),
        pytest.param(b'{"tj":' * 100_000 + b"1" + b"}" * 100_000, "malformed", id="nested-whole"),
        pytest.param(b"1" * (4 * 2**20 + 1), "too_large", id="oversized"),
        (b"[40, 100]", "malformed"),
        ({"t": T0, "temp": 40}, "no_tj"),
        ({"t": T0, "tj": {"u": 40}}, "malformed"),
        ({"t": T0, "tj": []}, "empty"),
        ({"t": [T0, T0 + 1], "tj": SWING}, "unequal_lengths"),
        ({"t0": T0, "dt": 1, "tj": SWING, "tc": [1]}, "unequal_lengths"),
        ({"t0": T0, "tj": SWING}, "bad_dt"),
        *(({"t0": T0, "dt": dt, "tj": SWING}, "bad_dt") for dt in (0, -1, math.nan, True, "1")),
        *(({"t": t, "tj": 40}, "bad_time") for t in (None, True, "noon", math.nan, {})),
        (b"TJF1\x00", "truncated"),
        (binary_frame(T0, 1, SWING)[:-1], "truncated"),
        (binary_frame(T0, 1, []), "empty"),
        (binary_frame(T0, 0, SWING), "bad_dt"),
        (binary_frame(math.inf, 1, SWING), "bad_time"),
    ],
)
def test_a_bad_message_is_recorded_and_changes_nothing(payload, reason):
    bench = Bench().send(pulses(1, T0 - 10))
    before = bench.fields("samples", "damage")
    bench.send(payload)
    assert bench.refusals == [reason]
    assert bench.fields("samples", "damage", "rejected_by_reason") == (*before, {reason: 1})


@pytest.mark.parametrize("nan", [b"NaN", b"nan", b"-nan", b"inf", b"-Infinity", b"1e999"])
def test_what_firmware_prints_for_a_missing_value_costs_one_sample(nan):
    payload = b'\xef\xbb\xbf{"t0":%d,"dt":1,"tj":[40,%s,100,40]}\n\0' % (T0, nan)
    assert Bench().send(payload).fields("samples", "cycles", "rejected") == (3, 1, 1)


@pytest.mark.parametrize(
    "switch", ["", "x" * 129, "ü" * 65, "a\nb", "tail\\", "a/b", "+", "\uffff"]
)
def test_a_bad_switch_name_leaves_its_neighbours_alone(switch):
    bench = Bench().send({"t": T0, "tj": {switch: 40, "u-hi": 50}}, "plant-1/inv-1")
    assert (bench.refusals, list(bench.monitor.devices)) == (["bad_name"], [DEVICE])


def test_a_converters_channels_are_shared_or_keyed_by_switch():
    frame = {"t0": T0, "dt": 600, "tj": {"a": SWING, "b": SWING, "c": [1]}, "tc": {"a": SWING}}
    bench = Bench().send(frame | {"t": [T0, T0 + 600, T0 + 1200]}, "s/c")
    assert bench.report("s/c/a")["cycles_case"] == 1 and "cycles_case" not in bench.report("s/c/b")
    assert bench.refusals == ["unequal_lengths"]


def test_limits_on_devices_refuse_only_the_newcomers():
    bench = Bench(limits={"max_devices": 2})
    for index, switch in enumerate("abca"):
        bench.send({"t": T0 + index, "tj": 40}, f"s/c/{switch}")
    bench.send({"tj": dict.fromkeys(map(str, range(1025)), 40)}, "s/c")
    assert bench.refusals == ["too_many_devices", "too_large"]
    assert bench.report("s/c/a")["samples"] == 2


def test_a_topic_that_is_no_longer_configured_is_not_counted():
    bench = Bench(mqtt={"topics": ["tjwatch/plant-2/+/+/tj"]}).send(40)
    bench.send({"samples": 3}, topic="tjwatch/plant-2/a/b/life")
    assert (bench.refusals, bench.monitor.devices) == (["unknown_topic"] * 2, {})


@pytest.mark.parametrize(
    ("source", "payload", "switch"),
    [
        ({"tj": "igbt.{switch}", "scale": 0.1}, {"igbt": {"u_hi": 875}}, "u_hi"),
        ({"tj": "legs.{switch}.temp", "unit": "K"}, {"legs": [{"temp": 360.65}]}, "0"),
        ({"tj": "a.1", "unit": "F", "device": "p/{converter}/x"}, {"a": [0, 189.5]}, "x"),
        ({"tj": "t", "offset": -40, "device": "p/{converter}/x"}, {"t": 127.5}, "x"),
        ({"tj": "all.{switch}", "dt": "step"}, {"step": 1, "all": {"x": [87.5]}}, "x"),
    ],
)
def test_a_source_maps_foreign_json(source, payload, switch):
    base = {"topic": "plc/{converter}/data", "device": "p/{converter}/{switch}", "time": "ts"}
    bench = Bench(sources=[base | source]).send(payload | {"ts": 1766300000250}, topic="plc/7/data")
    report = bench.report(f"p/7/{switch}")
    assert (report["tj"], report["last_sample_time"]) == (pytest.approx(87.5), 1766300000.25)


NUMBERS = st.floats() | st.integers() | st.floats(0, 200) | st.floats(T0 - 1e4, T0 + 1e4)
ANYTHING = st.recursive(
    NUMBERS | st.none() | st.booleans() | st.text(max_size=8) | st.datetimes().map(str),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=5,
)
VALUES = ANYTHING | NUMBERS | st.lists(NUMBERS, min_size=3, max_size=3)
KEYS = ("t", "t0", "dt", "tc", "ripple_k", "frequency_hz", "vce_on", "rth")
PAYLOADS = st.one_of(
    st.binary(max_size=40),
    st.binary(max_size=60).map(lambda tail: b"TJF1" + tail),
    st.builds(binary_frame, st.floats(), st.floats(), st.lists(st.floats(width=32), max_size=5)),
    ANYTHING,
    st.fixed_dictionaries({"tj": VALUES}, optional=dict.fromkeys(KEYS, VALUES)),
    st.fixed_dictionaries(
        {"tj": st.just(SWING), "t": st.lists(NUMBERS, min_size=3, max_size=3)},
        optional=dict.fromkeys(KEYS[3:], VALUES),
    ),
)
TOPICS = st.sampled_from(["tjwatch/s/c/x/tj", "tjwatch/s/c/tj", "plc/c"])
SOURCE = {"topic": "plc/{c}", "device": "s/{c}/{x}", "tj": "tj.{x}", "time": "t", "dt": "dt"}


@pytest.mark.filterwarnings("error")
@settings(max_examples=250)
@given(st.lists(st.tuples(TOPICS, PAYLOADS), max_size=8))
def test_no_payload_raises_spoils_a_report_or_touches_another_device(messages):
    bench = Bench(sources=[SOURCE]).send(pulses(2))
    before = bench.report()
    for topic, payload in messages:
        bench.send(payload, topic=topic)
    assert bench.report() == before
    json.dumps(bench.monitor.reports(bench.now), allow_nan=False)
