"""What the simulator puts on the wire for each fault, read back without the agent."""

import asyncio
import json
import time

import numpy as np
import pytest
from pymodbus.client import AsyncModbusTcpClient

from tests.simulators.traces import JUNE_1, constant_current, fleet_of, trace
from tjwatch_sim import sparkplug
from tjwatch_sim.broker import free_ports
from tjwatch_sim.faults import FAULTS, Fault
from tjwatch_sim.firmware import Encoding
from tjwatch_sim.payloads import firmware_of, messages
from tjwatch_sim.profiles import Pulse, Pv
from tjwatch_sim.sunspec import Inverters


def fleet(faults=None, duration_s=8):
    """One switch, sampled each second from second 1000."""
    return fleet_of(Pulse(), duration_s, devices=1, dt=1.0, start=1000.0, faults=faults or {})


def sent(faults=None, **encoding):
    return [each.payload for each in messages(fleet(faults), Encoding("sample", **encoding))]


def decoded(key, faults=None, **encoding):
    return [json.loads(payload)[key] for payload in sent(faults, **encoding)]


@pytest.mark.parametrize(
    ("name", "fault", "seconds"),
    [
        ("swaps", Fault(1, 1), [0, 2, 1, 4, 3, 6, 5, 7]),
        ("backlog", Fault(3, 1), [0, 4, 1, 5, 2, 6, 3, 7]),
        ("backlog", Fault(3, 4), [0, 1, 2, 3, 7, 4, 5, 6]),
        ("resends", Fault(1, 6), [0, 1, 2, 3, 4, 5, 6, 2, 3, 4, 5, 6, 7, 7]),
        ("lost", Fault(1, 5), [0, 1, 2, 3, 4]),
        ("coarse-clock", Fault(4), [0, 0, 0, 0, 4, 4, 4, 4]),
        ("reboots", Fault(3, 2), [0, 1, -990, -989, -988, -990, -989, -988]),
    ],
)
def test_a_fault_sends_these_times(name, fault, seconds):
    assert [stamp - 1000 for stamp in decoded("t", {name: fault})] == seconds


def test_what_is_sent_again_is_rounded():
    first, again = decoded("tj", {"resends": Fault(1)})[2:4]
    assert first != again == round(first)


def test_each_boot_has_its_number_and_its_false_first_sample():
    faults = {"reboots": Fault(3, 2), "false-start": Fault(200)}
    assert decoded("boot", faults, boot=True) == [0, 0, 1, 1, 1, 2, 2, 2]
    assert list(np.flatnonzero(np.array(decoded("tj", faults)) == 200)) == [0, 2, 5]


def test_strays_come_between_the_good_messages():
    for name in ("nulls", "undated", "error-codes", "junk", "junk-names"):
        assert sent({name: Fault(1)})[::2] == sent()
    assert sent({"nulls": Fault(1)})[1] == b"null"
    assert sent({"undated": Fault(1)})[1] == b"40.0"
    code = json.loads(sent({"error-codes": Fault(1)})[1])
    assert code == {"t": pytest.approx(time.time(), abs=60), "tj": 3276.7}
    assert len(set(sent({"junk": Fault(1)})[1:10:2])) == 5
    named = messages(fleet({"junk-names": Fault(1)}), Encoding("sample"))
    assert len({message.topic for message in named}) == 9


def test_a_sleeping_sensor_reads_zero_all_night_and_only_then():
    day = trace(Pv(), 86400, dt=600, switches=("u_hi",), faults={"sleep": Fault(0)})
    hours = day.elapsed[day.tj["u_hi"] != 0] / 3600
    assert (hours.min(), hours.max()) == pytest.approx((4.5, 19.5), abs=0.5)  # June at 45° north


def test_on_change_sends_a_sample_once_it_has_moved_from_the_last_one_sent():
    # The samples are 40, 89.1, 100, 66.7, 50.9, 43.5, 40 and 89.1 °C.
    assert [stamp - 1000 for stamp in decoded("t", on_change=20)] == [0, 1, 3, 5, 7]


def test_unsigned_tenths_wrap_below_zero():
    cold = fleet_of(Pulse(tj_min_c=-12), 0.1, devices=1)
    (message,) = messages(cold, Encoding("nested", numbers="uint16"))
    assert json.loads(message.payload) == {"ts": JUNE_1 * 1000, "sensors": {"inv.u_hi_tj": 65416}}


@pytest.mark.parametrize("form", ["batch", "binary", "nested", "records", "sparkplug"])
def test_a_form_takes_all_faults_at_once_and_keeps_its_messages_due_in_order(form):
    faults = {name: Fault(kind.usual, 900) for name, kind in FAULTS.items()}
    plant = fleet_of(Pv(), 6000, switches=("u_hi",), devices=2, faults=faults)
    due = [message.due_s for message in messages(plant, Encoding(form, on_change=0.01))]
    assert len(due) > 200
    assert due == sorted(due)


def kinds(stream):
    return " ".join(message.topic.split("/")[2] for message in stream)


def test_sparkplug_dies_and_is_born_again_with_a_reboot_or_a_dropout():
    rebooted = messages(fleet({"reboots": Fault(60, 3)}, 5), Encoding("sparkplug"))
    assert kinds(rebooted) == "NBIRTH DBIRTH DDATA DDATA NDEATH NBIRTH DBIRTH DDATA"
    dropped = kinds(messages(fleet({"dropouts": Fault(0.5)}, 1000), Encoding("sparkplug", 50)))
    assert dropped.count("DBIRTH") - 1 == dropped.count("DDATA DDEATH DBIRTH") > 1


def test_sparkplug_answers_only_a_request_for_rebirth():
    node = firmware_of(fleet(), Encoding("sparkplug"))
    node.encode(next(node.packets()))

    def command(name, value):
        metric = sparkplug.Metric(name, sparkplug.BOOLEAN, 0, value)
        return sparkplug.encode_payload(0, [sparkplug.encode_metric(metric, described=True)], None)

    assert kinds(node.answer(command(sparkplug.REBIRTH, True))) == "NBIRTH DBIRTH"
    assert not node.answer(command(sparkplug.REBIRTH, False))
    assert not node.answer(command("Node Control/Reboot", True))


def test_sparkplug_bytes_are_those_of_eclipse_tahu(field_data):
    lines = (field_data.parent / "converters/sparkplug/messages.jsonl").read_text().splitlines()
    node, device = map(json.loads, lines[:2])
    types = {"Int16": 2, "Int64": 4, "Float": 9, "Boolean": 11}

    def encoded(each):
        value = float(each["value"])
        metric = sparkplug.Metric(
            each["name"], types[each["type"]], each["timestamp"], value, each.get("alias")
        )
        return sparkplug.encode_metric(metric, described=True)

    birth = sparkplug.encode_payload(node["timestamp"], map(encoded, node["metrics"]), node["seq"])
    assert birth.hex() == node["hex"]
    for metric in device["metrics"][:2]:  # a negative Int16 and a Float
        assert encoded(metric).hex() in device["hex"]


def test_pymodbus_reads_the_sunspec_inverter_and_cannot_write_to_it():
    mission = constant_current(100, dc_link_v=600, modulation=0.9, power_factor=0.8)
    inverters = Inverters(fleet_of(mission, 60, switches=("u_hi",), sends_load=True))
    (port,) = free_ports(1)

    async def read():
        async with (
            inverters.listening(port),
            AsyncModbusTcpClient("127.0.0.1", port=port) as client,
        ):
            running = asyncio.create_task(inverters.run())
            await asyncio.sleep(0.05)
            refused = [
                await client.write_register(40072, 0),
                await client.read_holding_registers(40123, count=2),
                await client.read_holding_registers(40000, count=2, device_id=2),
            ]
            assert [each.exception_code for each in refused] == [1, 2, 11]
            answer = await client.read_holding_registers(40000, count=124)
            running.cancel()
            return answer.registers

    words = asyncio.run(read())
    assert (words[:4], words[70:72], words[122:]) == (
        [0x5375, 0x6E53, 1, 66],
        [103, 50],
        [65535, 0],
    )

    def point(offset, scale_offset):  # Offsets from SunSpec's model 103.
        return words[70 + offset] * 10.0 ** int(np.uint16(words[70 + scale_offset]).view(np.int16))

    phase_v = 0.9 * 600 / 2 / 2**0.5
    expected = {
        (2, 6): 300,
        (3, 6): 100,
        (10, 13): phase_v,
        (14, 15): 0.8 * 300 * phase_v,
        (16, 17): 50,
        (18, 19): 300 * phase_v,
        (22, 23): 80,
        (29, 30): 600,
    }
    assert {place: point(*place) for place in expected} == pytest.approx(expected, rel=1e-3)
    assert point(34, 37) == pytest.approx(40, abs=0.5)
