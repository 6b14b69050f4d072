"""Modbus TCP and SunSpec, against a server on loopback. Expected values are by hand."""

import asyncio
import csv
import math

import pytest
from pydantic import ValidationError
from pymodbus.transaction import TransactionManager

from tests.agent.inputs.modbus_server import (
    NO_INT16,
    NO_UINT16,
    ModbusServer,
    inverter,
    model,
    sunspec,
)
from tjwatch.config import Config
from tjwatch.inputs.describe import last_values
from tjwatch.inputs.registry import build_pollers, probe_inputs

THREE_PHASE = {"t_sink": 61.5, "i_rms": 30, "v_ac": 230 * math.sqrt(3), "frequency_hz": 50}
THREE_PHASE |= {"power_factor": 0.9, "phases": 3, "v_dc": 700}


class Polling:
    def __init__(self, entry, **sections):
        [self.poller] = build_pollers(Config.model_validate({"modbus": [entry]} | sections))
        self.frames = []

    async def __aenter__(self):
        self._task = asyncio.create_task(self.poller.run(self.frames.append))
        return self

    async def __aexit__(self, *_):
        self._task.cancel()
        await asyncio.wait([self._task])
        assert self._task.cancelled()

    async def until(self, condition):
        async with asyncio.timeout(30):
            while not condition():
                assert not (await asyncio.wait([self._task], timeout=0.005))[0], self._task.result()

    async def next_values(self):
        """From a poll that began after this call."""
        seen = len(self.frames)
        await self.until(lambda: len(self.frames) > seen + 1)
        return last_values(self.frames[-1])

    async def until_told(self, text):
        await self.until(lambda: text in (self.poller.problem or self.poller.remark or ""))


def read_once(registers, converters=(), **keys):
    async def read():
        async with Polling(server.entry(**keys), converters=converters) as polling:
            return await polling.next_values(), polling.poller.remark

    with ModbusServer(registers) as server:
        outcome = asyncio.run(read())
    assert server.functions == {3}
    return outcome


def probe(server, **keys):
    with server:
        config = Config.model_validate({"modbus": [server.entry(**keys)]})
        return asyncio.run(probe_inputs(config))[0][1:]


@pytest.mark.parametrize(("number", "base"), [(103, 40000), (113, 50000), (701, 0)])
def test_each_kind_of_model_is_found_at_each_base(number, base):
    values, remark = read_once(sunspec(inverter(number), base=base))
    assert values == pytest.approx(THREE_PHASE | ({"t_ambient": 21} if number == 701 else {}))
    assert remark == f"SunSpec model {number}, temperature of the heat sink"


@pytest.mark.parametrize(
    ("registers", "changed"),
    [
        (inverter(101), {"phases": 1, "v_ac": 230}),
        (inverter(112), {"phases": 1, "v_ac": 460}),
        (inverter(701, {2: 0, 35: NO_INT16}), {"phases": 1, "v_ac": 230}),
        (inverter(103, {3: NO_UINT16, 2: 960}), {"i_rms": 32}),
        (inverter(103, {3: 0, 2: 960}), {"i_rms": 32}),
        (inverter(103, {18: 0, 20: 24, 21: 3}), {"power_factor": 0.6}),
        (inverter(103, {10: 0, 7: 4000}), {"v_ac": 400}),
        (inverter(103, {14: -1800}), {"power_factor": -0.9}),
        (inverter(103, {18: NO_INT16, 20: 24, 21: 3}), {"power_factor": 0.6}),
        (inverter(103, {2: 0, 3: 0, 14: 0, 18: 0}), {"i_rms": 0, "power_factor": 1}),
        (inverter(103, {34: 0xFFFF}), {"t_sink": -0.1}),
        (inverter(103, {29: 400}), {"v_dc": 230 * math.sqrt(6)}),
    ],
)
def test_phases_signs_and_points_that_are_missing(registers, changed):
    assert read_once(sunspec(registers))[0] == pytest.approx(THREE_PHASE | changed)


def test_a_frequency_of_zero_is_no_standstill():
    assert "frequency_hz" not in read_once(sunspec(inverter(103, {16: 0})))[0]


def test_a_string_voltage_gives_way_to_the_configured_dc_link():
    converters = [{"module": "m", "v_dc": 750}]
    values, remark = read_once(sunspec(inverter(103, {29: 400})), converters)
    assert "v_dc" not in values and "DCV is too low" in remark


def test_without_a_heat_sink_it_takes_the_cabinet_and_says_so():
    values, remark = read_once(sunspec(inverter(103, {34: NO_INT16})))
    assert values["t_cabinet"] == 45 and "cabinet" in remark


@pytest.mark.parametrize(
    "night",
    [
        {2: NO_UINT16, 3: NO_UINT16},
        {6: NO_INT16},
        {37: 11},
        {34: NO_INT16},
        dict.fromkeys(range(2, 52), 0),
    ],
)
def test_the_night_gives_no_samples_and_is_no_fault(night):
    async def day_night_day():
        async with Polling(server.entry()) as polling:
            await polling.next_values()
            server.registers = sunspec(inverter(103, night))
            await polling.until_told("has no")
            assert polling.poller.problem is None
            server.registers = sunspec(inverter())
            await polling.next_values()
            return polling.frames

    with ModbusServer(sunspec(inverter())) as server:
        for frame in asyncio.run(day_night_day()):
            assert last_values(frame) == pytest.approx(THREE_PHASE)


def test_faults_are_shown_and_retried_and_moved_models_are_found_again():
    async def faults():
        async with Polling(server.entry(timeout="200ms")) as polling:
            for key, fault, told in (("exception", 6, "busy"), ("is_silent", True, "no answer")):
                await polling.next_values()
                setattr(server, key, fault)
                await polling.until_told(told)
                setattr(server, key, None)
            await polling.next_values()
            server.drop_connections()
            await polling.next_values()
            server.registers = sunspec(model(64002, 60, {}), inverter(113, {42: 70.0}))
            assert (await polling.next_values())["t_sink"] == 70
            assert polling.poller.problem is None

    with ModbusServer(sunspec(inverter())) as server:
        asyncio.run(faults())


def test_a_poller_stops_when_it_is_cancelled_just_as_an_answer_arrives(monkeypatch):
    """Python 3.11's `wait_for`, which pymodbus uses, then returns the answer instead."""

    async def cancelled():
        [poller] = build_pollers(Config.model_validate({"modbus": [server.entry()]}))
        task = asyncio.create_task(poller.run(lambda _: None))
        handle = TransactionManager.callback_data

        def handle_and_cancel(*arguments, **keys):
            monkeypatch.undo()
            used = handle(*arguments, **keys)
            task.cancel()
            return used

        monkeypatch.setattr(TransactionManager, "callback_data", handle_and_cancel)
        await asyncio.wait([task], timeout=10)
        return task.cancelled()

    with ModbusServer(sunspec(inverter())) as server:
        assert asyncio.run(cancelled())


def test_a_dead_unit_delays_no_other_behind_the_same_gateway():
    async def both():
        async with Polling(server.entry(unit=9, timeout="1h")), Polling(server.entry()) as alive:
            return await alive.next_values()

    with ModbusServer(sunspec(inverter())) as server:
        assert asyncio.run(both())["i_rms"] == 30


def test_a_device_that_is_silent_about_other_bases_is_still_found():
    server = ModbusServer(sunspec(inverter(), base=50000))
    server.ignores_bad_addresses = True
    ok, text = probe(server, timeout="500ms")
    assert ok and "t_sink 61.5 °C, i_rms 30 A" in text


@pytest.mark.parametrize(
    ("registers", "told"),
    [
        ({}, "no SunSpec marker"),
        (sunspec(model(203, 105, {})), "models 1, 64001, 203, and none is an inverter's"),
        (sunspec(inverter(103, {33: NO_INT16, 34: NO_INT16})), "neither TmpSnk nor TmpCab"),
    ],
)
def test_a_device_that_cannot_be_used_is_explained(registers, told):
    ok, text = probe(ModbusServer(registers))
    assert not ok and told in text


def test_a_register_map():
    registers = {
        "i_rms": {"address": 10, "type": "uint16", "scale": 0.1},
        "v_dc": {"address": 11, "type": "float32", "word_order": "little"},
        "frequency_hz": {"address": 20, "type": "uint32", "scale": 0.001},
        "modulation": {"address": 22, "missing": [-1]},
        "t_ntc": {"address": 10, "table": "input", "scale": 0.1, "offset": -10},
    }
    switches = {"u": {"address": 30}, "v": {"address": 31}}
    server = ModbusServer(
        {10: 40000, 11: 0x8000, 12: 0x4422, 20: 1, 21: 464, 22: -1, 30: 88, 31: NO_INT16}
    )
    server.input_registers = {10: -20}
    _, text = probe(server, registers=registers, switches=switches)
    assert text.split("; ")[1:] == [
        "plant-1/inv-1/u tj 88 °C",
        "plant-1/inv-1/switch t_ntc -12 °C, i_rms 4000 A, v_dc 650 V, frequency_hz 66",
    ]
    assert server.functions == {3, 4}


ENTRY = {"host": "127.0.0.1", "converter": "s/c"}


@pytest.mark.parametrize(
    ("entries", "told"),
    [
        ([ENTRY, ENTRY], "two entries"),
        ([ENTRY | {"converter": "c"}], "site/converter"),
        ([ENTRY | {"host": "127.0.0.1:502"}], "its own key"),
        ([ENTRY | {"registers": {"i_rms": {"address": 1}}}], "one of tc, t_ntc, t_sink"),
        ([ENTRY | {"registers": {"irms": {"address": 1}}}], "did you mean 'i_rms'"),
    ],
)
def test_an_entry_that_cannot_work_is_refused(entries, told):
    with pytest.raises(ValidationError, match=told):
        Config.model_validate({"modbus": entries})


def test_only_modbus_needs_no_broker():
    sections = [{"modbus": [ENTRY]}, {"modbus": [ENTRY], "mqtt": {}}, {}]
    assert [Config.model_validate(each).needs_broker for each in sections] == [False, True, True]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("fimer_pvs_2024-07-22", {"t_sink": 77, "i_rms": 106.7, "v_ac": 766.09, "phases": 3}),
        ("sma_sb36_2025-05-18", {"t_cabinet": 44, "i_rms": 15.1, "v_ac": 244, "phases": 1}),
        (
            "emulated_der_701",
            {"t_sink": 65, "i_rms": 13.7, "v_ac": 480.3, "phases": 3, "frequency_hz": 60.01}
            | {"t_ambient": -1, "v_dc": 679.24},
        ),
    ],
)
def test_register_dumps_of_real_inverters(field_data, name, expected):
    """From Niels Basjes's modbus-schema, as pysunspec2 1.3.7 decodes them; v_ac is line to line."""
    with (field_data.parent / f"converters/sunspec/{name}.csv").open() as file:
        registers = {int(row["address"]): int(row["value"]) for row in csv.DictReader(file)}
    expected = {"frequency_hz": 49.99, "power_factor": 1} | expected
    assert read_once(registers)[0] == pytest.approx(expected, abs=0.01)
