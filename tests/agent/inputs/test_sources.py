"""`[[sources]]` on JSON as firmware writes it. Expected values are worked out by hand."""

import gzip
import json
import math
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.agent.inputs.reading import Reading
from tests.pulses import T0
from tests.system.harness import binary_frame
from tjwatch.common import frame
from tjwatch.config import sources

RECORDS = {
    "topic": "gateway/telemetry",
    "each": "data.values",
    "names": {"converter": "$.serial", "switch": "id"},
    "where": {"status": "ok"},
    "device": "plant-1/{converter}/{switch}",
    "tj": "v",
    "time": "ts",
}
KEYED = {"topic": "plc", "device": "s/c/{switch}", "time": "ts"}
SINGLE = {"topic": "plc", "device": "s/c/x", "tj": "v", "time": "ts"}


def records(*values, serial=17):
    return {"serial": serial, "data": {"values": list(values)}}


def record(switch, v, ts=T0, status="ok"):
    return {"id": switch, "v": v, "ts": ts, "status": status}


def test_records_are_named_from_the_payload_and_filtered():
    message = records(
        record("u", 80), record("v", "81.5"), record("w", 0, status="stale"), {"id": "x"}, None
    )
    read = Reading(RECORDS).send("gateway/telemetry", message)
    assert read.samples == {"plant-1/17/u": [(T0, 80)], "plant-1/17/v": [(T0, 81.5)]}
    assert (read.reasons, read.notes) == ([], [])


@pytest.mark.parametrize("step", [1, -1])
def test_one_switchs_records_become_one_frame_oldest_first(step):
    history = [record(switch, 40 + i, T0 + i) for i in range(3) for switch in "uv"]
    read = Reading(RECORDS).send("gateway/telemetry", records(*history[::step]))
    assert read.samples["plant-1/17/u"] == [(T0, 40), (T0 + 1, 41), (T0 + 2, 42)]
    assert len(read.frames) == 2


def test_a_condition_that_no_record_meets_is_noted_once():
    read = Reading(RECORDS)
    for status in ("OK", "OK", "ok  "):
        read.send("gateway/telemetry", records(record("u", 80, status=status)))
    assert read.notes == ["gateway/telemetry: where.status skips every record: it is 'OK'"]
    assert len(read.samples["plant-1/17/u"]) == 1


def test_a_bad_record_costs_only_itself():
    bad = [{"status": "ok", "v": 1}, {"status": "ok", "id": "a", "ts": T0}, record(None, 1)]
    read = Reading(RECORDS).send("gateway/telemetry", records(*bad, record("u", 80)))
    assert (read.reasons, list(read.samples)) == (
        ["bad_name", "no_tj", "bad_name"],
        ["plant-1/17/u"],
    )


def test_a_name_is_the_same_when_a_nan_needs_the_lenient_parser():
    serial = 2**60 + 1
    payload = json.dumps(records(record("u", 80), record("v", math.nan), serial=serial)).encode()
    assert f"plant-1/{serial}/u" in Reading(RECORDS).send("gateway/telemetry", payload).samples


@pytest.mark.parametrize(
    ("where", "kept"),
    [({"q": 1}, [1, 2]), ({"q": True}, [3]), ({"q": [0, "x"]}, [4]), ({"m": {"q": "a"}}, [5])],
)
def test_where_compares_as_text(where, kept):
    marks = [{"q": 1}, {"q": "1"}, {"q": True}, {"q": 0}, {"m": {"q": "a"}}]
    message = [mark | {"v": i + 1, "ts": T0 + i} for i, mark in enumerate(marks)]
    read = Reading(SINGLE | {"each": "", "where": where}).send("plc", message)
    assert [tj for _, tj in read.samples["s/c/x"]] == kept


@pytest.mark.parametrize(
    ("keys", "payload"),
    [
        ({"tj": "s.T_{switch}_x10", "scale": 0.1}, {"s": {"T_u_1_x10": 875, "V_u_x10": 1}}),
        ({"tj": "igbt.{switch}.temp"}, {"igbt.u_1.temp": 87.5, "igbt.u_1.amps": 3}),
        ({"tj": "a.b.{switch}"}, {"a": {"c": 1}, "a.b": {"u_1": " +8.75e1 "}}),
        ({"tj": "{switch}"}, {"u_1": 87.5}),
        ({"tj": "{leg}.{n}", "device": "s/c/{leg}_{n}"}, {"u": {"1": 87.5}}),
        ({"each": "all.{switch}", "tj": "v", "time": "$.ts"}, {"all": {"u_1": {"v": 87.5}}}),
    ],
)
def test_placeholders_and_dots_in_keys(keys, payload):
    read = Reading(KEYED | keys).send("plc", payload | {"ts": T0})
    assert (read.samples, read.reasons) == ({"s/c/u_1": [(T0, 87.5)]}, [])


@pytest.mark.parametrize(
    ("raw", "tj"), [(65416, -12), ("65416", -12), (-120, -12), (32767, 3276.7)]
)
@pytest.mark.parametrize("wrap", [lambda v: v, lambda v: [v]])
def test_signed_bits_come_before_the_scale(raw, tj, wrap):
    read = Reading(SINGLE | {"signed_bits": 16, "scale": 0.1})
    assert read.send("plc", {"v": wrap(raw), "ts": T0}).samples == {"s/c/x": [(T0, tj)]}


@pytest.mark.parametrize("text", ["87,5", "1_0", "0x50", "87.5 F", "", "٨٧", "nan"])
def test_text_that_is_not_plainly_a_number_is_no_sample(text):
    [(_, tj)] = Reading(SINGLE).send("plc", {"v": text, "ts": T0}).samples["s/c/x"]
    assert math.isnan(tj)


@pytest.mark.parametrize(
    ("keys", "reason", "told"),
    [
        ({"tj": "d.temp"}, "no_tj", "'d' has the keys Temp, amps"),
        ({"tj": "d.T_{x}", "device": "s/c/{x}"}, "no_tj", "'d' has the keys Temp, amps"),
        ({"tj": "d.Temp", "time": "when"}, "bad_time", "the payload has the keys ts, d"),
        ({"each": "d.list"}, "no_records", "'d' has the keys Temp, amps"),
    ],
)
def test_a_path_that_finds_nothing_is_reported_with_the_keys_that_are_there(keys, reason, told):
    read = Reading(SINGLE | keys).send("plc", {"ts": T0, "d": {"Temp": 50, "amps": 3}})
    assert read.reasons == [reason] and told in read.details


def test_an_optional_path_that_finds_nothing_is_noted_once_and_costs_no_sample():
    read = Reading(SINGLE | {"tc": "case"})
    for second in range(3):
        read.send("plc", {"ts": T0 + second, "v": 50, "Case": 40})
    assert read.notes == ["plc: nothing at 'case'; the payload has the keys ts, v, Case"]
    assert (len(read.samples["s/c/x"]), read.reasons) == (3, [])


@pytest.mark.parametrize(
    "packed",
    [
        gzip.compress(b'{"t": %d, "tj": 40}' % T0),
        gzip.compress(b'{"t": %d,' % T0) + gzip.compress(b' "tj": 40}'),
        gzip.compress(binary_frame(T0, 1, [40])),
    ],
    ids=["whole", "two members", "binary"],
)
def test_gzip_is_recognised(packed):
    assert Reading().send("tjwatch/s/c/x/tj", packed).samples == {"s/c/x": [(T0, 40)]}
    assert Reading().send("tjwatch/s/c/x/tj", packed[:-3]).reasons == ["truncated"]
    assert Reading().send("tjwatch/s/c/x/tj", packed[:-8] + bytes(8)).reasons == ["malformed"]


def test_the_payload_limit_holds_for_the_unpacked_size():
    read = Reading(limits={"max_payload_bytes": 20_000})
    fits, far_too_long = (gzip.compress(b"40".rjust(size)) for size in (20_000, 10_000_000))
    tracemalloc.start()
    read.send("tjwatch/s/c/x/tj", far_too_long)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert read.reasons == ["too_large"] and peak < 500_000
    assert len(read.send("tjwatch/s/c/x/tj", fits).frames) == 1


def test_boot_is_the_same_as_a_number_or_as_text():
    read = Reading(SINGLE | {"boot": "run"}).send("plc", {"ts": 5, "v": 40, "run": "7"})
    read.send("tjwatch/s/c/x/tj", {"t": 5, "tj": 40, "boot": 7})
    read.send("tjwatch/s/c/tj", {"t": 5, "tj": {"x": 40}, "boot": 7.0})
    for long in ("a" * 999, "a" * 998 + "b"):
        read.send("tjwatch/s/c/x/tj", {"t": 5, "tj": 40, "boot": long})
    *same, one, other = (each.boot for each in read.frames)
    assert same == ["7"] * 3 and one != other and len(one) < 50


def test_a_load_on_its_own_topic():
    message = {"t0": T0, "dt": 1, "i_rms": [10, None, 30], "v_dc": 650, "t_ntc": 55, "t_sink": 50}
    read = Reading().send("tjwatch/s/c/load", message | {"t_coolant": 20, "other": 1})
    [load] = read.frames
    assert read.samples == {"s/c/switch": [(T0, 55), (T0 + 1, 55), (T0 + 2, 55)]}
    assert (load.sensor, list(load.load), read.load("v_dc")) == (
        "t_ntc",
        ["i_rms", "v_dc"],
        [650] * 3,
    )
    assert read.load("i_rms") == pytest.approx([10, math.nan, 30], nan_ok=True)
    assert load.t_ambient.tolist() == [20] * 3


@pytest.mark.parametrize(
    ("payload", "reason", "named"),
    [
        ({"amps": 1, "tc": 50}, "no_i_rms", "i_rms"),
        ({"i_rms": 1, "temp": 50}, "no_temperature", "tc, t_ntc, t_sink"),
        ({"dt": 1, "i_rms": [1, 2], "tc": [50]}, "unequal_lengths", "tc"),
        ({"i_rms": [1, 2], "tc": 50}, "bad_dt", "dt"),
        ({"i_rms": [], "tc": 50}, "empty", "no samples"),
        (50, "malformed", "i_rms"),
    ],
)
def test_what_a_load_lacks_is_named(payload, reason, named):
    read = Reading().send("tjwatch/s/c/load", payload)
    assert read.reasons == [reason] and named in read.details


def test_narrowed_topics_do_not_take_loads():
    read = Reading(mqtt={"topics": ["tjwatch/s/+/tj"]}).send("tjwatch/s/c/load", {})
    assert (read.config.subscriptions, read.reasons) == (["tjwatch/s/+/tj"], ["unknown_topic"])


@pytest.mark.parametrize("device", [{}, {"device": "{site}/{converter}"}])
def test_a_source_maps_a_load_and_scales_each_kind_apart(device):
    source = {"topic": "{site}/{converter}", "i_rms": "I", "v_dc": "U", "power_factor": "pf"}
    source |= {"t_sink": "T", "t_ambient": "air", "signed_bits": 16, "scale": 0.1}
    source |= {"scales": {"v_dc": 0.01, "power_factor": 0.001, "t_ambient": 1}}
    read = Reading(source | device)
    read.send("s/c", {"I": "12.5", "U": 65000, "pf": 64636, "T": 65416, "air": 21})
    assert (read.samples, read.frames[0].t_ambient) == ({"s/c/switch": [(0, -12)]}, [21])
    assert [read.load(key) for key in ("i_rms", "v_dc", "power_factor")] == [[12.5], [650], [-0.9]]


def test_sources_can_map_every_key_of_a_frame():
    assert ("tj", *frame.CHANNELS) == sources.TJ_READINGS
    assert sources.SENSOR_KEYS == frame.LOAD_SENSORS
    assert set(frame.LOAD_KEYS) <= set(sources.LOAD_READINGS)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"t_sink": "T"}, "needs i_rms"),
        ({"i_rms": "I"}, "either Tj or a load"),
        ({"tj": "tj", "i_rms": "I"}, "its converter"),
        ({"names": {"n": "id"}}, "would count as one"),
        ({"where": {"{x}": 1}}, "not in topic or each"),
        ({"scales": {"i_rms": 2}}, "scales.i_rms"),
        ({"format": "sparkplug"}, "spBv1.0/{site}"),
        ({"format": "sparkplug", "topic": "spBv1.0/g/+/n"}, "time does not apply"),
    ],
)
def test_an_entry_that_cannot_work_is_refused(keys, told):
    with pytest.raises(ValidationError) as refusal:
        Reading(SINGLE | keys)
    assert told in str(refusal.value)


def test_too_many_records_or_switches_are_refused():
    read = Reading(RECORDS).send("gateway/telemetry", records(*[{}] * 20_001))
    read.send("gateway/telemetry", records(*(record(n, 40) for n in range(1025))))
    assert (read.reasons, read.samples) == (["too_large"] * 2, {})


LEAF = st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["ok", "1", "a/b"])
VALUE = LEAF | st.lists(LEAF, max_size=2) | st.dictionaries(st.sampled_from("av"), LEAF, max_size=1)
RECORD = st.fixed_dictionaries(
    {"id": st.sampled_from(["u", "u", {}]), "v": VALUE, "ts": VALUE},
    optional=dict.fromkeys(["dt", "boot", "T", "air"], VALUE),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=80)
@given(st.lists(RECORD, max_size=3), st.booleans())
def test_any_records_give_whole_frames_or_a_reason(values, retained):
    base = {
        "topic": "x",
        "each": "",
        "names": {"n": "id"},
        "time": "ts",
        "dt": "dt",
        "boot": "boot",
    }
    base |= {"signed_bits": 16, "scale": 10, "time_unit": "ms"}
    tj = {"device": "s/c/{n}", "tj": "v", "tc": "T"}
    load = {"device": "s/{n}", "i_rms": "v", "t_sink": "T", "t_coolant": "air"}
    for each in Reading(base | tj, base | load).send("x", values, retained).frames:
        assert {len(array) for array in (*each.arrays().values(), *(each.load or {}).values())} == {
            len(each)
        }
