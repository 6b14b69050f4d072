import csv
import io
import json
import struct

import numpy as np
import pytest

from tests.simulators.traces import JUNE_1, fleet_of, trace
from tjwatch_sim.csvfile import write_columns, write_rows
from tjwatch_sim.faults import Fault
from tjwatch_sim.firmware import Encoding
from tjwatch_sim.payloads import messages
from tjwatch_sim.profiles import Crane, Pulse, Replay
from tjwatch_sim.recording import Recording

LOG = Replay(
    recording=Recording(np.array([0, 0.5, 1]), np.array([[40, 100.25, 41], [50, np.nan, 51]])),
    names=("a", "b"),
)


def sent(**encoding):
    fleet = fleet_of(LOG, LOG.length_s, start=1000.0)
    return [(message.topic, message.payload) for message in messages(fleet, Encoding(**encoding))]


@pytest.mark.parametrize(
    ("form", "batch", "first"),
    [
        ("sample", 1, b'{"t":1000.0,"tj":40.0}'),
        ("batch", 3, b'{"t0":1000.0,"dt":0.5,"tj":[40.0,100.25,41.0]}'),
        ("timed", 2, b'{"t":[1000.0,1000.5],"tj":[40.0,100.25]}'),
        ("bare", 1, b"40.000"),
        ("binary", 2, b"TJF1" + struct.pack("<ddff", 1000, 0.5, 40, 100.25)),
    ],
)
def test_each_payload_form_is_as_documented(form, batch, first):
    of_a = [data for topic, data in sent(form=form, batch=batch) if "/a/" in topic]
    assert of_a[0] == first


def test_the_converter_form_is_keyed_by_switch():
    assert sent(form="sample", per_converter=True)[0][1] == b'{"t":1000.0,"tj":{"a":40.0,"b":50.0}}'
    assert sent(form="timed", batch=3, per_converter=True) == [
        (
            "tjwatch/sim/unit-1/tj",
            b'{"t":[1000.0,1000.5,1001.0],"tj":{"a":[40.0,100.25,41.0],"b":[50.0,null,51.0]}}',
        )
    ]


def test_a_batch_never_spans_a_gap_or_a_clock_step():
    broken = {"devices": 1, "faults": {"dropouts": Fault(0.3), "clock-step": Fault(-50, 33.3)}}
    stream = messages(fleet_of(Pulse(), 600, **broken), Encoding(batch=70))
    batches = [json.loads(message.payload) for message in stream]
    times = np.hstack([b["t0"] + b["dt"] * np.arange(len(b["tj"])) for b in batches])
    np.testing.assert_allclose(times, trace(Pulse(), 600, **broken).time, rtol=0, atol=1e-5)


def test_messages_of_a_fleet_fall_due_in_order_and_repeats_follow_their_original():
    fleet = fleet_of(Pulse(), 500, devices=8, faults={"repeats": Fault(0.25)})
    stream = list(messages(fleet, Encoding(batch=10)))
    due = [message.due_s for message in stream]
    assert due == sorted(due)
    assert len(set(stream)) == 8 * 500
    repeats = sum(map(tuple.__eq__, stream, stream[1:]))
    assert repeats == len(stream) - 8 * 500 == pytest.approx(1000, rel=0.2)


def test_a_form_that_cannot_carry_the_fields_is_refused():
    with pytest.raises(ValueError, match="nothing else"):
        messages(fleet_of(Crane(), 1, extras=("tc",)), Encoding("binary"))


def test_columns_leave_a_missing_sample_blank():
    file = io.StringIO()
    assert write_columns(fleet_of(LOG, LOG.length_s, start=1000.0), file) == 3
    assert file.getvalue() == "time,tj_a,tj_b\n1000,40,50\n1000.5,100.25,\n1001,41,51\n"


def test_rows_name_the_device_and_carry_the_other_fields():
    file = io.StringIO()
    write_rows(fleet_of(Crane(), 0.3, switches=("u_hi",), devices=2, extras=("tc",)), file)
    rows = list(csv.DictReader(io.StringIO(file.getvalue())))
    assert [row["device"] for row in rows] == ["sim/unit-1/u_hi"] * 3 + ["sim/unit-2/u_hi"] * 3
    assert rows[0] == {"time": f"{JUNE_1:.0f}", "device": "sim/unit-1/u_hi", "tj": "35", "tc": "35"}
