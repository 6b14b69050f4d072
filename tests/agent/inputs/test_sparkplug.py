"""Sparkplug B, on hand-written payloads and on bytes from Eclipse Tahu."""

import json
import math
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agent.bench import Bench
from tests.agent.inputs import edge_node as edge
from tests.agent.inputs.edge_node import EdgeNode, field, metric, payload
from tests.agent.inputs.reading import Reading
from tests.pulses import T0
from tjwatch.inputs.mqtt.sparkplug import network
from tjwatch.inputs.mqtt.sparkplug.wire import rebirth_request

BASE = {"format": "sparkplug", "topic": "spBv1.0/{site}/+/+/{converter}"}
TJ = BASE | {"tj": "Inverter/{switch}/Tj"}
LOAD = BASE | {"i_rms": "AC/Current", "t_sink": "Heatsink/Temperature", "v_dc": "DC/Voltage"}
U, SWITCH = "plant-1/inv-1/u", "plant-1/inv-1/switch"
COMMAND = "spBv1.0/plant-1/NCMD/edge-1"


def tj(value=40.0, alias=1, **options):
    return metric("Inverter/u/Tj", value, alias=alias, **options)


def started(source=TJ, **options):
    read = Reading(source)
    return read, EdgeNode(read.send, **options)


def started_load():
    read, node = started(LOAD)
    values = {"AC/Current": 10.0, "Heatsink/Temperature": 50.0, "DC/Voltage": 650.0}
    born = [metric(n, v, T0 - i, alias=i + 1) for i, (n, v) in enumerate(values.items())]
    return read, node.birth(T0, *born)


def due(read, now=0.0):
    return read.decoder.sparkplug.take_due_rebirths(now)


def test_a_birth_counts_and_names_the_aliases():
    read, node = started()
    node.birth(T0, tj(), metric("Inverter/v/Tj", 41.0, alias=0), metric("Fan", 1, alias=3))
    node.data(
        T0 + 9, metric(1, 61.0, T0 + 2), metric(3, 0), metric(1, 60.0, T0 + 1), metric(0, 5.0)
    )
    assert read.samples == {
        U: [(T0, 40), (T0 + 1, 60), (T0 + 2, 61)],
        "plant-1/inv-1/v": [(T0, 41), (T0 + 9, 5)],
    }
    assert all(each.on_change for each in read.frames)
    assert (read.reasons, read.offline, due(read)) == ([], [], [])


def test_each_birth_names_the_aliases_anew():
    read, node = started()
    node.birth(T0, tj()).birth(T0 + 1, tj(alias=2), metric("Fan", 1, alias=1))
    node.data(T0 + 2, metric(1, 99), metric(2, 50.0))
    assert (read.samples[U], read.offline) == ([(T0, 40), (T0 + 1, 40), (T0 + 2, 50)], [])


@pytest.mark.parametrize(
    ("datatype", "sent", "value"),
    [
        (edge.INT8, 251, -5),
        (edge.INT16, 65531, -5),
        (edge.INT16, 2**32 - 5, -5),
        (edge.INT32, 2**32 - 5, -5),
        (edge.UINT16, 65531, 65531),
        (edge.STRING, "87.5", 87.5),
    ],
)
def test_the_birth_gives_the_type(datatype, sent, value):
    read, node = started()
    node.birth(T0, tj(sent, datatype=datatype)).data(T0 + 1, metric(1, sent))
    assert read.samples[U] == [(T0, value), (T0 + 1, value)]


@pytest.mark.parametrize("unknown", [metric(1, None), metric(1, 0.0, quality=0), metric(1, True)])
def test_an_unknown_value_is_no_zero_and_ends_the_hold(unknown):
    read, node = started()
    node.birth(T0, tj(quality=192)).data(T0 + 1, unknown)
    assert read.samples[U][0] == (T0, 40) and math.isnan(read.samples[U][1][1])
    assert read.offline == [U]


def test_only_the_present_connections_death_counts():
    read, node = started()
    node.birth(T0, tj(), number=3).death(2)
    assert read.offline == []
    node.death(3).data(T0 + 1, metric(1, 50.0))
    assert (read.offline, read.reasons, due(read)) == ([U], ["unknown_alias"], [COMMAND])


def test_a_devices_death_a_missed_death_and_a_lost_broker_end_the_hold():
    read, node = started()
    node.birth(T0, tj()).send("DDEATH", T0 + 1)
    assert read.offline == [U]
    node.birth(T0 + 2, tj(), number=1)
    assert read.offline == [U, U]
    assert [each.device for each in read.decoder.sparkplug.disconnected()] == [U]
    assert due(read) == [COMMAND]


def test_the_node_and_all_its_devices_share_a_sequence_that_wraps():
    read, node = started(
        TJ | {"topic": "spBv1.0/{site}/+/edge-1/inv-1", "device": "{site}/c/{switch}"}, seq=253
    )
    assert {"spBv1.0/+/+/edge-1", "spBv1.0/+/+/edge-1/+"} <= set(read.config.subscriptions)
    node.birth(T0, tj()).send("NDATA", T0).send("DDATA", T0, metric(9, 1), device="meter")
    read.send(COMMAND, rebirth_request(T0))
    node.data(T0 + 1, metric(1, 50.0))
    assert (read.reasons, due(read)) == ([], [])
    node.seq += 1
    node.data(T0 + 3, metric(1, 60.0))
    assert (read.reasons, due(read)) == (["sequence_gap"], [COMMAND])
    assert read.samples["plant-1/c/u"][-1] == (T0 + 3, 60)


def test_after_a_late_start_named_metrics_count_and_a_rebirth_is_wanted():
    read, node = started()
    node.data(T0, tj(alias=None))
    assert (read.samples[U], due(read)) == ([(T0, 40)], [COMMAND])


def test_requests_for_a_rebirth_slow_down_while_they_go_unanswered():
    read, node = started()
    asked = []
    for second in range(1300):
        node.data(T0 + second, metric(1, 40.0))
        asked += [second] * len(due(read, second))
    assert asked == [0, 5, 15, 35, 75, 155, 315, 635, 1235]


def test_a_request_that_must_wait_is_not_forgotten():
    read, node = started()
    node.data(T0, metric(1, 40.0))
    assert due(read, 0) == [COMMAND]
    node.birth(T0, tj()).data(T0, metric(7, 1))
    assert (due(read, 1), due(read, 5), due(read, 999)) == ([], [COMMAND], [])


def test_rebirth_can_be_switched_off():
    read, node = started(TJ | {"rebirth": False})
    node.data(T0, metric(1, 40.0))
    node.seq += 5
    node.data(T0, metric(1, 40.0))
    read.decoder.sparkplug.disconnected()
    assert "sequence_gap" in read.reasons and due(read) == []


def test_the_request_is_one_named_boolean_without_a_sequence_number():
    asked = metric("Node Control/Rebirth", True, T0, datatype=edge.BOOLEAN)
    assert rebirth_request(T0) == payload([asked], T0)


def test_a_loads_metrics_hold_while_others_change():
    read, node = started_load()
    node.data(T0 + 1, metric(1, 20.0)).data(T0 + 2, metric(2, 51.0), metric(3, 640.0))
    assert read.samples == {SWITCH: [(T0, 50), (T0 + 1, 50), (T0 + 2, 51)]}
    assert (read.load("i_rms"), read.load("v_dc")) == ([10, 20, 20], [650, 650, 640])


def test_a_metric_stamped_no_later_than_the_last_is_not_taken_for_a_repeat():
    read, node = started_load()
    node.data(T0 + 5, metric(2, 55.0)).data(T0 + 5, metric(1, 0.0))
    assert [t - T0 for t, _ in read.samples[SWITCH]] == pytest.approx([0, 5, 5.001], abs=1e-5)
    node.data(T0 + 5, metric(1, 0.0))  # Sent again, it keeps its time.
    assert read.samples[SWITCH][-1] == (T0 + 5, 55)


def test_history_holds_the_values_from_before_the_death_and_leaves_the_live_ones():
    read, node = started_load()
    now = {"AC/Current": 1.0, "Heatsink/Temperature": 30.0, "DC/Voltage": 600.0}
    node.death().birth(T0 + 100, *(metric(n, v) for n, v in now.items()), number=1)
    history = [("AC/Current", 80.0, T0 + 10), ("Heatsink/Temperature", 70.0, T0 + 20)]
    node.data(T0 + 101, *(metric(*each, historical=True) for each in history))
    node.data(T0 + 102, metric("DC/Voltage", 601.0))
    assert read.samples[SWITCH][2:] == [(T0 + 10, 50), (T0 + 20, 70), (T0 + 102, 30)]
    assert (read.load("i_rms")[2:], read.load("v_dc")[2:]) == ([80, 80, 1], [650, 650, 601])


def test_the_case_temperature_holds_and_a_measurement_counts_once():
    read, node = started(TJ | {"tc": "Case", "vce_on": "Inverter/{switch}/Vce"})
    node.birth(T0, metric("Case", 30.0), tj(), metric("Inverter/u/Vce", 1.7))
    node.data(T0 + 1, metric("Case", 31.0)).data(T0 + 2, metric(1, 50.0))
    assert [(each.tc, each.vce_on) for each in read.frames] == [([30], [1.7]), ([31], None)]


def test_a_nodes_own_metrics_and_a_compressed_payload():
    read = Reading(TJ | {"topic": "spBv1.0/{site}/+/{converter}"})
    packed = field(4, "SPBV1.0_COMPRESSED") + field(5, zlib.compress(payload([tj()], T0, 0)))
    assert read.send("spBv1.0/plant-1/NBIRTH/inv-1", packed).samples == {U: [(T0, 40)]}


def test_a_missing_metric_is_reported_with_those_that_are_there():
    read, node = started()
    node.birth(T0, metric("IGBT/u/Temp", 40.0, alias=1)).data(T0 + 1, metric(1, 50.0))
    assert read.reasons == ["no_tj"] and "the birth has IGBT/u/Temp" in read.details


def test_a_reload_keeps_the_births_unless_the_sources_change():
    read, node = started()
    node.birth(T0, tj())
    assert read.decoder.configure(Reading(TJ, limits={"max_devices": 5}).config) == []
    assert node.data(T0 + 1, metric(1, 50.0)) and read.reasons == []
    assert [each.device for each in read.decoder.configure(Reading(LOAD).config)] == [U]


def test_past_the_limit_the_longest_silent_node_is_forgotten(monkeypatch):
    monkeypatch.setattr(network, "MAX_REMEMBERED", 50)
    read, node = started()
    node.birth(T0, tj())
    for number in range(100):
        EdgeNode(read.send, f"junk-{number}").send("NBIRTH", T0)
        node.data(T0 + 1 + number, metric(1, 50.0))
    assert (read.reasons, read.offline) == ([], [])
    EdgeNode(read.send, "wide").send("DBIRTH", T0, *(metric(f"m{n}", 1) for n in range(46)))
    assert read.offline == [U]


METRICS = st.builds(
    metric,
    st.sampled_from([1, 2, "Inverter/u/Tj", "AC/Current", "Heatsink/Temperature", "bdSeq", ""]),
    st.none() | st.floats() | st.integers(0, 2**64 - 1) | st.booleans() | st.text(max_size=2),
    st.none() | st.integers(0, 2**50),
    alias=st.integers(1, 2),
    datatype=st.none() | st.integers(0, 20),
    historical=st.booleans(),
)
TOPICS = ["NBIRTH/n", "NDEATH/n", "DBIRTH/n/c", "DDATA/n/c", "DDEATH/n/c", "DDATA/n", "X//"]
PAYLOADS = st.binary(max_size=20) | st.builds(payload, st.lists(METRICS, max_size=4))


@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(st.lists(st.tuples(st.sampled_from(TOPICS), PAYLOADS), max_size=6))
def test_no_payload_spoils_another_nodes_samples(messages):
    read = Reading(TJ, LOAD)
    node = EdgeNode(read.send).birth(T0, tj())
    for topic, content in messages:
        read.send(f"spBv1.0/other/{topic}", content)
    node.data(T0 + 1, metric(1, 50.0))
    assert read.samples[U] == [(T0, 40), (T0 + 1, 50)]


def test_bytes_from_eclipse_tahu(field_data):
    """Written with Tahu's sparkplug-payload 1.0.3, and one with pysparkplug 0.6.1."""
    lines = (field_data.parent / "converters/sparkplug/messages.jsonl").read_text().splitlines()
    as_tj, as_load = Reading(BASE | {"tj": "Heatsink/{switch}"}), Reading(LOAD)
    for message in map(json.loads, lines):
        for read in (as_tj, as_load):
            read.send(message["topic"], bytes.fromhex(message["hex"]))
    times, values = zip(*as_tj.samples["plant1/inv1/Temperature"], strict=True)
    assert values == pytest.approx([-12, -5, 20, 21, math.nan, -7, -5, 30], nan_ok=True)
    assert [t - 1750000000 for t in times] == pytest.approx([0.01, 1, 3, 4, 5, 7, 8, 10], abs=1e-5)
    assert (as_tj.reasons, len(as_tj.offline)) == (["sequence_gap"], 2)  # the null, and one death
    assert as_load.load("i_rms") == [0, 106.5, *[80.25] * 7]
    assert set(as_load.load("v_dc")) == {650.25}


def counting(source, **sections):
    """A monitor whose gateway has the node's time."""
    bench = Bench(sources=[source], **sections)
    return bench, EdgeNode(lambda topic, content: bench.send(content, topic=topic))


def test_pauses_are_observed_until_the_death_and_history_fills_the_outage():
    bench, node = counting(TJ)
    node.birth(T0, tj())
    for second, value in ((1, 100.0), (2, 40.0), (3600, 41.0)):
        bench.now = T0 + second
        node.data(T0 + second, metric(1, value))
    node.death()
    bench.now = T0 + 7200
    node.birth(T0 + 7200, tj(), number=1)
    history = [(40.0, 5000), (120.0, 5001), (40.0, 5002)]
    node.data(T0 + 7200, *(metric(1, v, T0 + second, historical=True) for v, second in history))
    bench.monitor.finish()
    report = bench.report(U)
    assert (report["samples"], report["rejected"], report["cycles"]) == (8, 0, 2)
    assert report["observed_h"] == pytest.approx(1, abs=0.01)


def test_a_load_sent_on_change_wears_as_the_same_load_sent_every_second():
    module = {"model": "cips08", "rated_current_a": 60, "rated_rise_k": 60}
    sections = {"modules": {"m": module}, "converters": [{"module": "m", "frequency_hz": 50}]}
    (changes, node), full = counting(LOAD, **sections), Bench(**sections)
    node.birth(T0, metric("AC/Current", 0.0, alias=1), metric("Heatsink/Temperature", 50.0))
    for second in range(621):
        current = 60.0 * (second // 30 % 2)
        full.now = changes.now = T0 + second
        full.send(
            {"t": T0 + second, "i_rms": current, "t_sink": 50}, topic="tjwatch/plant-1/inv-1/load"
        )
        if second in (*range(30, 621, 30), 620):
            node.data(T0 + second, metric(1, current))
    assert changes.report(SWITCH)["damage"] == pytest.approx(
        full.report(SWITCH)["damage"], rel=0.15
    )
