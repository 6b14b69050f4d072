"""Rows that are not plain samples: a bench's cycles, a sleeping inverter, alternating current."""

import numpy as np
import pytest

from tests.agent.desk.logfiles.test_roles import table
from tjwatch.common.errors import InputError
from tjwatch.desk.logfiles.formats import content

# Three cycles from 50 to 120 °C, each of which heats for 2 s in 6 s.
CYCLES = ([0, 2, 6, 8, 12, 14, 18], [50, 120, 50, 120, 50, 120, 50])
CELLS = {"n": [1, 2, 3], "t": [0, 6, 12]}


def bench(headings, cells):
    return table(headings, *(CELLS.get(cell, [cell] * 3) for cell in cells.split()))


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Cycle;Time (s);t_on (s);Tj_min (°C);Tj_max (°C)", "n t 2 50 120"),
        ("Cycle;Time (s);t_on;dTj;Tj_max", "n t 2 70 120"),
        ("Cycle no.;Time;ton [ms];ΔTj [K];Tj,min [°C]", "n t 2000 70 50"),
        ("Zyklus;Zeit;Heizzeit;Temperaturhub;Tj Mittel", "n t 2 70 85"),
        ("Cycle;Temps;Temps de chauffe;Tj mini;Tj maxi;Tj moyenne", "n t 2 50 120 85"),
        ("Ciclo;t_on;t_off;Tvjmin;Tvjmax;dTvj", "n 2 4 50 120 70"),
        ("Cycles;Time;t_off;Tj cold;Tj hot;Vce (V)", "n t 4 50 120 1.8"),
        ("Time;Heating time (s);Min Tj (°F);Max Tj (°F)", "t 2 122 248"),
        ("Cycle;Time;On time;T_min;T_max;Tc_max", "n t 2 50 120 70"),
        ("N;Time;t_on;Delta T;Tjmax;I load (A)", "n t 2 70 120 300"),
        ("Cycle;Time;Heating (s);D Tj;Tj Max", "n t 2 70 120"),
        ("Zyklus;Zeit;Einschaltdauer;Tj-Hub;Tj max", "n t 2 70 120"),
        ("Cycle count;Time;t_on;swing;Tjm", "n t 2 70 85"),
    ],
)
def test_a_row_of_a_bench_is_one_cycle_with_its_heating_time(read, headings, cells):
    log = read(bench(headings, cells))
    assert (log.time, log.tj) == CYCLES
    assert not log.warnings


def test_each_device_on_a_bench_has_its_own_cycles(read):
    headings = "Cycle;Time;t_on;DUT1 Tj max;DUT1 dTj;DUT2 Tj max;DUT2 dTj"
    log = read(bench(headings, "n t 2 120 70 130 90"))
    assert log.switches == ["DUT1 Tj", "DUT2 Tj"]
    assert [log.values("tj", name)[:2] for name in log.frames] == [[50, 120], [40, 130]]


def test_without_a_heating_time_it_is_assumed_aloud_or_given(read):
    content = bench("Cycle;Time;Tj_min;Tj_max", "n t 50 120")
    assumed = read(content)
    assert assumed.time[:3] == [0, 3, 6]
    assert "--t-on" in assumed.warnings
    assert read(content, t_on=2).time == CYCLES[0]


def test_a_row_stands_for_the_cycles_that_were_not_logged(read):
    log = read("cycle,time,t_on,tj_min,tj_max\n100,600,2,50,120\n200,1200,2,50,130\n")
    assert (log.tj.count(120), log.tj.count(130)) == (100, 100)
    assert set(np.diff(log.time)) == {2, 4}


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Cycle;Time;t_on;Tj_max", "n t 2 120", "lowest and its highest"),
        ("Cycle;Time;t_on;Tj;dTj", "n t 2 120 70", "lowest and its highest"),
        ("Cycle;Time;t_on;Tj_min;Tj_max", "n t 2000 50 120", "t_on \\(ms\\)"),
        ("Cycle;Time;t_on;Tj_min;Tj_max", "n t 2 120 50", "swapped"),
        ("Cycles;t_on;Tj_min;Tj_max", "50000 2 50 120", "does not count up"),
        ("Cycle;Tj_min;Tj_max", "n 50 120", "--t-on"),
    ],
)
def test_rows_that_do_not_describe_a_cycle_are_refused(read, headings, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(bench(headings, cells))


DAY = [12, 30, 50, 30, 14]


def nights(headings, night, day=DAY, asleep=(0, 0), length=4):
    tj = ([night] * length + day) * 2 + [night] * length
    awake = ([False] * length + [True] * len(day)) * 2 + [False] * length
    power = [900 if each else asleep[0] for each in awake]
    voltage = [600 if each else asleep[1] for each in awake]
    return table(f"time;{headings}", range(len(tj)), power, voltage, tj)


@pytest.mark.parametrize(
    ("headings", "asleep"),
    [
        ("AC power (W);DC voltage (V);IGBT temperature", (0, 0)),
        ("Pac;Udc;Wechselrichtertemperatur", (0, 3.6)),
        ("Potenza;Tensione di rete;Tj", (0, 230)),
        ("Iac;Energy total (kWh);Tj", ("", 1234)),
        ("Channel 1;Channel 2;Tj", (0, 0)),
    ],
)
def test_the_zeros_of_a_sleeping_inverter_are_left_out_and_told(read, headings, asleep):
    log = read(nights(headings, 0, asleep=asleep))
    assert log.tj == DAY * 2
    assert "skipped 12 samples: asleep" in log.said
    assert "sleeping inverter" in log.warnings


def test_a_night_that_spans_blocks_is_left_out_whole(read):
    assert read(nights("Power;Voltage;Tj", 0, length=60_000)).tj == DAY * 2


def test_without_another_column_only_hours_of_zeros_are_sleep(read):
    tj = ([0] * 12 + DAY) * 2
    assert read(table("time (h);Tj", range(len(tj)), tj)).tj == DAY * 2
    assert read(table("time (s);Tj", range(len(tj)), tj)).tj == tj


def test_a_true_zero_in_winter_counts(read):
    tj = [3, 1, 0, 0, 0, -1, -6, 0, 6, 30, 12, 5, 0, 5]
    power = [900 if value > 10 else 0 for value in tj]
    log = read(table("time;Power;Voltage;Tj", range(len(tj)), power, power, tj))
    assert (log.tj, log.warnings) == (tj, "")


def test_a_jump_to_zero_while_awake_counts_with_a_warning(read):
    log = read(nights("Power;DC voltage;Tj", 0, asleep=(0, 600)))
    assert log.tj.count(0) == 12
    assert "sentinels" in log.warnings


def hourly(tj, power=None):
    if power is None:
        return table("time (h);Tj", range(len(tj)), tj)
    return table("time (h);Power;Tj", range(len(tj)), power, tj)


@pytest.mark.parametrize("has_power", [True, False])
@pytest.mark.parametrize(
    "night", [[-40] * 8, [-25] * 8, [-999] * 8, [-40, -39.8] * 4], ids=["-40", "-25", "-999", "ADC"]
)
def test_a_cold_level_that_is_kept_all_night_is_left_out(read, night, has_power):
    tj = [*night[:2], *DAY, *night, *DAY, *night[:3]]  # The short ones are known by the long one.
    log = read(hourly(tj, [900 * (each > 0) for each in tj] if has_power else None))
    assert log.tj == DAY * 2
    assert "skipped 13 samples: asleep" in log.said
    assert f"jumps to {night[0]} °C and stays there" in log.warnings


def test_a_cold_night_that_spans_blocks_is_left_out_whole(read, monkeypatch):
    monkeypatch.setattr(content, "CHUNK_BYTES", 1 << 15)
    assert read(nights("Power;Voltage;Tj", -40, length=25_000)).tj == DAY * 2


def test_a_true_arctic_night_counts(read):
    tj = [12, -8, -19, -27, -33, -38, *[-40] * 6, -39, -22, 10, 30] * 2
    log = read(hourly(tj, [900 * (each > 0) for each in tj]))
    assert (log.tj, log.warnings) == (tj, "")


@pytest.mark.parametrize(
    ("night", "power"),
    [([-40], 0), ([-40] * 8, 900), ([25] * 8, 0), ([85] * 8, 0), ([-1] * 8, 0)],
    ids=["one row", "under load", "25", "85", "-1"],
)
def test_another_value_that_may_be_no_reading_counts_with_a_warning(read, night, power):
    tj = (DAY + night) * 2 + DAY
    log = read(hourly(tj, ([900] * len(DAY) + [power] * len(night)) * 2 + [900] * len(DAY)))
    assert log.tj == tj
    assert f"sentinels = [{night[0]}]" in log.warnings


def test_a_value_that_is_held_over_many_blocks_is_noticed(read, monkeypatch):
    monkeypatch.setattr(content, "CHUNK_BYTES", 1 << 15)
    assert "sentinels = [25]" in read(nights("Power;Voltage;Tj", 25, length=35_000)).warnings


def test_a_signal_that_moves_in_steps_is_not_doubted(read):
    assert read(hourly(([25] * 8 + [80] * 8) * 3)).warnings == ""


def currents(headings, time, *columns, **options):
    return table(f"time;{headings};t_sink", time, *columns, [50] * len(time))


def amperes(log):
    return np.concatenate([frame.load["i_rms"] for frame in log.frames["log/a/switch"]])


ESTIMATE = {"load": {}, "can_estimate": True}


@pytest.mark.parametrize("coarse", [False, True], ids=["fine times", "whole seconds"])
@pytest.mark.parametrize("phases", [1, 3])
def test_an_alternating_current_becomes_its_rms(read, phases, coarse):
    time = np.arange(2000) / 400
    waves = [
        (100 * 2**0.5 * np.sin(100 * np.pi * time + n * 2 * np.pi / 3)).round(3) for n in range(3)
    ]
    headings = ";".join(f"Phase {name} current" for name in "ABC"[:phases])
    log = read(currents(headings, time // 1 if coarse else time, *waves[:phases]), **ESTIMATE)
    assert amperes(log) == pytest.approx([100] * 5, rel=1e-4)
    assert "RMS" in log.warnings


def test_an_alternating_current_with_an_offset(read):
    time = np.arange(1000) / 200
    current = (60 + 80 * 2**0.5 * np.sin(40 * np.pi * time)).round(3)  # 60² + 80² = 100²
    log = read(currents("Current", time, current), **ESTIMATE)
    assert amperes(log) == pytest.approx([100] * 5, rel=1e-4)


@pytest.mark.parametrize("step_s", [1, 60])
def test_a_signed_current_that_is_sampled_too_seldom_is_refused(read, step_s):
    current = (141 * np.sin(np.arange(200) * 2.4)).round(1)
    with pytest.raises(InputError, match=r"alternating.*RMS"):
        read(currents("i_rms", np.arange(200) * step_s, current), **ESTIMATE)


@pytest.mark.parametrize(
    ("headings", "keys", "sensor"),
    [
        ("i_rms;v_dc;power_factor;t_ntc", "i_rms v_dc power_factor", "t_ntc"),
        (
            "Output current (A);DC bus voltage;cos phi;Heat sink temp",
            "i_rms v_dc power_factor",
            "t_sink",
        ),
        (
            "Ausgangsstrom;Zwischenkreisspannung;Schaltfrequenz;Kühlkörpertemperatur",
            "i_rms v_dc switching_hz",
            "t_sink",
        ),
        ("Courant de phase;Courant CC;Fréquence;Température boîtier", "i_rms frequency_hz", "tc"),
        ("Motor current;Motor temperature;Ambient temp;Power module temp", "i_rms", "t_ntc"),
    ],
)
def test_the_columns_of_a_load_are_recognised(read, headings, keys, sensor):
    log = read(
        table(f"time;{headings}", range(3), *([value] * 3 for value in (80, 60, 1, 45))), **ESTIMATE
    )
    frame = log.frames["log/a/switch"][0]
    assert (sorted(frame.load), frame.sensor) == (sorted(keys.split()), sensor)
    assert (frame.load["i_rms"][0], frame.tj[0]) == (80, 45)


def test_a_log_with_tj_and_load_counts_tj(read):
    log = read("time,i_rms,t_sink,tj\n0,80,45,90\n", **ESTIMATE)
    assert (log.switches, log.tj) == (["tj"], [90])


def test_a_temperature_that_is_logged_seldom_holds(read):
    log = read("time,i_rms,t_sink\n0,80,45\n1,70,\n2,,50\n3,60,\n", **ESTIMATE)
    assert (amperes(log).tolist(), log.tj) == ([80, 70, 60], [45, 45, 50])


def test_the_currents_of_two_inverters_are_not_phases(read):
    with pytest.raises(InputError, match="--load i_rms=NAME"):
        read(currents("Inverter 1 current;Inverter 2 current", [0], [80], [60]), **ESTIMATE)
