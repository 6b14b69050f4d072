"""A proposed entry, pasted as it is, reads the message. Expected values are by hand."""

import gzip
import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agent.inputs.edge_node import metric, payload
from tests.agent.inputs.reading import Reading
from tests.pulses import T0
from tjwatch.config import Config
from tjwatch.desk.listen.trial import Trial

RECORD = {"id": "u-hi", "v": "87.5", "ts": T0, "status": "ok"}
TAGS = [{"id": "Tj_U", "v": 360.65, "q": True}, {"id": "Vdc", "v": 650, "q": True}]


def heard(topic, message, trial=None):
    content = message if isinstance(message, bytes) else json.dumps(message).encode()
    return (trial or Trial(Config())).message(topic, content, False, T0)


def pasted(topic, message):
    return Reading(*tomllib.loads(heard(topic, message)["proposal"])["sources"]).send(
        topic, message
    )


@pytest.mark.parametrize(
    ("topic", "message", "expected"),
    [
        (
            "plc/inv-7/data",
            {"ts": T0, "igbt": {"u_hi": 875, "u_lo": 861}},
            {"inv-7/u_hi": 87.5, "inv-7/u_lo": 86.1},
        ),
        ("gw", {"serial": "A1", "data": {"values": [RECORD]}}, {"A1/u-hi": 87.5}),
        (
            "fw/v2/d3",
            {"s": {"T_u_x10": 65416, "T_v_x10": 230, "Vdc": 650}},
            {"d3/u": -12, "d3/v": 23},
        ),
        ("a/b", {"t": T0, "T1": 55, "T2": 56.5, "rpm": 1500}, {"a/b-1": 55, "a/b-2": 56.5}),
        ("tags/gw1", {"timestamp": T0, "values": TAGS}, {"gw1/Tj_U": 87.5}),
        (
            "gw/7",
            [{"id": "u", "tj": 220}, {"id": "u_diode", "tj": 199}],
            {"7/u": 22, "7/u_diode": 19.9},
        ),
        ("inv/12/u-hi/temp", 87.5, {"12/u-hi": 87.5}),
        ("inv/12", {"state": {"tj": 71.5, "heatsink": 50, "current": 10}}, {"12/tj": 71.5}),
        ("inv/12", gzip.compress(b'{"temps": [40, 50]}', mtime=0), {"12/0": 40, "12/1": 50}),
        ("inv/12", {"t0": T0, "dt": 0.1, "tj": [40, 50]}, {"12/tj": 50}),
        ("inv/12", {"ENERGY": {"Current": 12.1}, "Probe": {"Temperature": 45}}, {"12/switch": 45}),
        (
            "spBv1.0/plant-1/DBIRTH/edge/inv",
            payload([metric(f"Inverter/{s}/Tj", 50.0) for s in "uv"] + [metric("Fan", 9)], T0),
            {"inv/u": 50, "inv/v": 50},
        ),
    ],
)
def test_the_entry_reads_the_message(topic, message, expected):
    read = pasted(topic, message)
    last = {device.removeprefix("plant-1/"): each[-1][1] for device, each in read.samples.items()}
    assert (last, read.reasons) == (expected, [])


def test_what_is_guessed_is_said():
    proposal = heard("inv/12", {"temp": 875})["proposal"]
    assert "scale is a guess" in proposal and "really" in proposal and "on arrival" in proposal


def test_an_entry_is_proposed_once_for_all_the_topics_that_it_reads():
    trial = Trial(Config())
    events = [heard(f"plc/{name}/data", {"tj": 50}, trial) for name in ("c1", "c1", "c2")]
    assert ["proposal" in each for each in events] == [True, False, False]


def test_a_sample_that_the_screen_drops_is_shown_with_the_reason():
    [result] = heard("tjwatch/s/c/x/tj", {"t": T0 * 1000, "tj": 3276.7})["results"]
    assert (result["time"], result["dropped"]) == (T0, {"out_of_range": 1})


KEYS = st.sampled_from(
    ["tj", "T1", "T2", "ts", "id", "v", "dt", "current", "sink", "a.b", "{x}", "$"]
)
DOCUMENTS = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS | st.text(max_size=2), inner),
    max_leaves=8,
)


@settings(max_examples=150)
@given(st.sampled_from(["a", "a/1/b", "/", "{a}/2"]), DOCUMENTS)
def test_any_message_gives_an_entry_that_works_or_says_why_not(topic, document):
    event = heard(topic, document)
    assert pasted(topic, document).samples if "proposal" in event else event["notes"]
