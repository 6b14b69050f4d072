"""Which column plays which role, under headings as plants, benches and vehicles write them."""

import pytest

from tjwatch.common.errors import InputError

PULSES = [40, 40, 90, 90] * 6


def table(headings, *columns, delimiter=";"):
    rows = (delimiter.join(map(str, cells)) for cells in zip(*columns, strict=True))
    return "\n".join([headings, *rows, ""])


def log_of(headings):
    """Every column could pass for a temperature, so only its heading can rule it out."""
    columns = [[tj + n / 2 for tj in PULSES] for n in range(headings.count(";") + 1)]
    return table(f"time;{headings}", range(len(PULSES)), *columns)


@pytest.mark.parametrize(
    ("headings", "switches"),
    [
        ("Modules online;Inverter temperature (°C)", "Inverter temperature"),
        ("Active modules;Converter temp", "Converter temp"),
        ("Anzahl Module;Wechselrichtertemperatur", "Wechselrichtertemperatur"),
        ("Module aktiv;Außentemperatur;Umrichter Temperatur [°C]", "Umrichter Temperatur"),
        ("Nombre de modules;Température onduleur;Température ambiante", "Température onduleur"),
        ("Módulos activos;Temperatura del inversor", "Temperatura del inversor"),
        ("IGBT count;Diodes failed;Power stage temperature", "Power stage temperature"),
        ("Corrente C.C.;T giunzione", "T giunzione"),
        ("Tensione C.C.;Corrente C.A.;Temp. modulo", "Temp. modulo"),
        ("Courant C.C.;T° jonction", "T° jonction"),
        ("Corriente CC;Temperatura de unión;Temperatura del disipador", "Temperatura de unión"),
        ("Tensão C.C.;Temperatura da junção", "Temperatura da junção"),
        ("Stroom;Junctietemperatuur;Omgevingstemperatuur", "Junctietemperatuur"),
        ("Prąd;Temperatura złącza;Temperatura otoczenia", "Temperatura złącza"),
        ("Strom Phase C;Sperrschichttemperatur;Kühlkörpertemperatur", "Sperrschichttemperatur"),
        ("Current C;Vitamin K;IGBT", "IGBT"),
        ("Tower temperature;Converter inlet temperature;Power stack temp", "Power stack temp"),
        ("Turmtemperatur;Gondeltemperatur;Temperatur Leistungsteil", "Temperatur Leistungsteil"),
        ("Gearbox oil temp;Generator temp;Generator side IGBT temp", "Generator side IGBT temp"),
        ("Gen_Bear_Temp_Avg;Nac_Temp_Avg;Grd_InverterPhase1_Temp", "Grd_InverterPhase1_Temp"),
        ("Junction box temperature;Cold junction (°C);IGBT temp", "IGBT temp"),
        ("POA irradiance;Module temperature;Inverter temperature", "Inverter temperature"),
        ("PV module temp;Inverter temp", "Inverter temp"),
        ("Motor temperature;Battery temperature;Inverter temperature", "Inverter temperature"),
        ("Tj setpoint;Tj limit;Tj", "Tj"),
        ("Tj high side;Tj low side", "Tj high side;Tj low side"),
        ("Inverter 1 temp;Inverter 2 temp", "Inverter 1 temp;Inverter 2 temp"),
        ("Tj;Tj_max", "Tj"),
        ("Tj_Avg;Tj_Min;Tj_Max;Tj_Std", "Tj_Avg"),
        ("IGBT Temp (min);IGBT Temp (max);IGBT Temp (avg);IGBT Temp (std)", "IGBT Temp (avg)"),
        ("Max. IGBT-Temperatur;Mittelwert IGBT-Temperatur", "Mittelwert IGBT-Temperatur"),
        ("Temp onduleur moy;Temp onduleur maxi;Temp onduleur écart type", "Temp onduleur moy"),
        ("Tj_U_mean;Tj_U_max;Tj_V_mean;Tj_V_max;Tj_V_stddev", "Tj_U_mean;Tj_V_mean"),
        ("Tj_median;Tj_min;Tj_max;Tj_p95", "Tj_median"),
        ("Tj (controller);Controller temp", "Tj (controller)"),
        ("TjMin;TjAvg;TjMax", "TjAvg"),
        ("TjAvg;Tjmin;Tjmax;Tjsd", "TjAvg"),
        ("Ø Tj;Tj max;σ Tj", "Ø Tj"),
        ("Tj_av;Tj_mn;Tj_mx;Tj_p05", "Tj_av"),
        ("Tj gem.;Tj min.;Tj max.;Tj st.afw.", "Tj gem."),
        ("Tj keskiarvo;Tj minimi;Tj maksimi;Tj keskihajonta", "Tj keskiarvo"),
        ("Tj;Tj avg 10 min;Tj max 24h;Tj max today", "Tj"),
        ("Tj 1 min;Tj 1 avg;Tj 2 min;Tj 2 avg", "Tj 1 avg;Tj 2 avg"),
        ("Tj_U;Tj_V;Tj_max;Tj_avg", "Tj_U;Tj_V"),
        ("Tj headroom (K);Tj-Tc;Tj_adc;Tj_ok;Tj", "Tj"),
        ("IGBT overtemp;IGBT temp trip level;IGBT temp", "IGBT temp"),
        ("Tj (°C);Tj (°F)", "Tj (°C)"),
        ("Utetemperatur;Omformertemperatur", "Omformertemperatur"),
        ("Ulkolämpötila;Invertterin lämpötila", "Invertterin lämpötila"),
        ("MCU_Temp;MCU_IGBTTempU;MCU_IGBTTempV", "MCU_IGBTTempU;MCU_IGBTTempV"),
        ("Nacelle temp;Nacelle IGBT temp", "Nacelle IGBT temp"),
        ("Chip temp buck;Chip temp boost", "Chip temp buck;Chip temp boost"),
        ("P1;Q1;S1;Inverter temp", "Inverter temp"),
        ("T1;T2;IGBT temperature", "IGBT temperature"),
        ("Tj_IGBT;T_IGBT;T_diode", "Tj_IGBT;T_diode"),
        ("Pac;Upv;Tinv", "Tinv"),
    ],
)
def test_the_heading_that_is_clearly_best_is_counted(read, headings, switches):
    assert read(log_of(headings)).switches == switches.split(";")


@pytest.mark.parametrize(
    ("headings", "named"),
    [
        ("Module temperature;Inverter temperature", "'Module temperature', 'Inverter temperature'"),
        ("Converter north temp;Converter south temp", "'Converter north temp', 'Converter south"),
        ("Tower temperature;Nacelle temperature", "'Tower temperature'"),
        ("Modules online;Corrente C.C.", "'Modules online'"),
        ("Network switch temperature;Converter temperature", "'Converter temperature'"),
        ("Strom (%);Kühlkörper", "'Strom'"),
        ("Temperatura torre;Température huile", "'Temperatura torre'"),
    ],
)
def test_without_a_clear_best_the_candidates_and_the_flag_are_named(read, headings, named):
    with pytest.raises(InputError, match=f"{named}.*--column"):
        read(log_of(headings))


def test_values_rule_out_a_state_that_is_named_like_a_switch(read):
    content = table("time;S1;IGBT;Inverter temp", range(24), [0, 1] * 12, [6] * 24, PULSES)
    assert read(content).switches == ["Inverter temp"]


@pytest.mark.parametrize("heading", ["Kellertemperatur", "ESP chip temp", "Module temp;PV power"])
def test_a_temperature_that_may_be_of_something_else_is_counted_with_a_warning(read, heading):
    assert "Confirm it with --column" in read(log_of(heading)).warnings


@pytest.mark.parametrize("values", [[0, 1] * 12, [0.9, 1.1] * 12, [150] * 24])
def test_an_unknown_word_with_values_unlike_a_temperature_is_no_switch(read, values):
    log = read(table("time;Tj;Tj hajaanne", range(24), PULSES, values))
    assert log.switches == ["Tj"]
    assert "'Tj hajaanne' was left out" in log.warnings


def test_a_switch_that_rests_at_first_is_still_counted(read):
    log = read(table("time;Tj buck;Tj boost", range(24), PULSES, [25] * 24))
    assert log.switches == ["Tj buck", "Tj boost"]


@pytest.mark.parametrize("parts", [";U;V", ";1;2"])
def test_a_merged_heading_over_two_columns(read, parts):
    log = read(table(f"Zeit [s];Tj;\n{parts}", range(24), PULSES, [tj + 1 for tj in PULSES]))
    assert [log.values("tj", name)[0] for name in log.frames] == [40, 41]


def test_units_of_time_in_other_languages_and_multiples(read):
    assert read("Tiempo (minutos);Tj\n0;40\n2;90\n").time == [0, 120]
    assert read("Temps (heures);Tj\n0;40\n2;90\n").time == [0, 7200]
    with pytest.raises(InputError, match="--time-unit"):
        read("Time (10 ms);Tj\n0;40\n2;90\n")


def test_devices_that_take_turns_on_a_bench(read):
    rows = (f"{n},{dut},3,45,{top}\n" for n in (1, 2) for dut, top in (("A", 125), ("B", 115)))
    log = read("cycle,DUT,t_on,Tjmin,Tjmax\n" + "".join(rows))
    assert [log.values("tj", name) for name in log.frames] == [
        [45, 125, 45, 125, 45],
        [45, 115, 45, 115, 45],
    ]


@pytest.mark.parametrize(
    "count",
    ["Count", "n", "n_i", "Number of cycles", "cycle count", "Häufigkeit abs.", "Share (%)"],
)
def test_a_histogram_is_not_taken_for_one_cycle_a_row(read, count):
    with pytest.raises(InputError, match="histogram"):
        read(f"dTj,Tj_min,t_on,{count}\n40,45,3,5000\n60,45,3,200\n80,45,3,7\n")


@pytest.mark.parametrize(
    ("heading", "counts"),
    [("count", [100] * 3), ("cycles", [7, 200, 5000]), ("xyz", [90, 700, 4])],
)
def test_rows_that_look_like_classes_are_doubted(read, heading, counts):
    content = table(f"dTj;Tj_min;t_on;{heading}", [80, 60, 40], [45] * 3, [3] * 3, counts)
    assert "as in a histogram" in read(content).warnings


@pytest.mark.parametrize(
    ("heading", "cells", "swings"),
    [
        ("cycle", [1, 10, 100], [60, 61, 62]),
        ("cycle", [10, 20, 30], [40, 60, 80]),
        ("Error count", [0, 0, 5], [60.2, 41.7, 80.9]),
    ],
    ids=["logged ever less often", "stress in steps", "a count of something else"],
)
def test_a_bench_is_not_taken_for_a_histogram(read, heading, cells, swings):
    assert (
        read(table(f"{heading};dTj;Tj_min;t_on", cells, swings, [45] * 3, [3] * 3)).warnings == ""
    )


@pytest.mark.parametrize(
    "other", ["Tj_ref", "TjRef", "Tj reference", "Tj*", "Tj_demand", "Tj Vorgabe", "Tj_lim"]
)
@pytest.mark.parametrize("switch", ["Tj", "IGBT temp"])
def test_a_set_point_is_no_switch(read, switch, other):
    assert read(log_of(f"{other};{switch}")).switches == [switch]


def test_a_reference_is_named_and_may_be_asked_for(read):
    assert "'Tj_ref' was left out as a set-point" in read(log_of("Tj_DUT;Tj_ref")).warnings
    with pytest.raises(InputError, match="'Tj_ref' was taken for a set-point"):
        read(log_of("Tj_ref"))
    assert read(log_of("Tj_ref"), column=["Tj_ref"]).tj == PULSES


@pytest.mark.parametrize("switch", ["Tj", "Tj_U", "IGBT temp"])
def test_an_unknown_word_on_values_that_only_step_is_doubted(read, switch):
    measured = [50 + row * 7 % 24 for row in range(24)]
    log = read(table(f"time;{switch};Tj_cilova", range(24), measured, PULSES))
    assert "'Tj_cilova' was counted as a switch, but may be a set-point" in log.warnings


@pytest.mark.parametrize(
    "headings",
    [
        "Stack temperature;H2 pressure",
        "Stacktemperatur;Kathodendruck",
        "T_stack;Min cell voltage",
        "FC stack temp",
        "Electrolyzer stack temperature",
        "Battery stack temp",
    ],
)
def test_a_stack_of_cells_is_no_power_stack(read, headings):
    with pytest.raises(InputError, match="taken for that of a fuel cell's"):
        read(log_of(headings))
    assert read(log_of(f"{headings};Inverter temp")).switches == ["Inverter temp"]
    log = read(log_of(f"{headings};Converter stack temp"))
    assert (log.switches, log.warnings) == (["Converter stack temp"], "")


def test_a_stack_or_a_module_that_may_be_of_cells_is_doubted(read):
    assert "may be of a fuel cell's" in read(log_of("Stack temp;Stack voltage")).warnings
    assert "may be of a battery" in read(log_of("Module temp;SOC")).warnings
    with pytest.raises(InputError, match="any of 'Stack temp', 'Inverter temp'"):
        read(log_of("Stack temp;Inverter temp"))


DAY = [0] * 10 + [14, 20, 35, 50, 65, 70, 65, 50, 35, 25, 20, 14] + [0] * 2
POWER = [3000 * bool(tj) for tj in DAY]


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("IGBT temp", [DAY]),
        ("Power;IGBT temp (°F)", [POWER, [round(tj * 1.8 + 32, 1) for tj in DAY]]),
        ("Import power;PV power;IGBT temp", [[3000 - p for p in POWER], POWER, DAY]),
        ("Battery voltage;PV power;IGBT temp", [[52] * 24, POWER, DAY]),
    ],
)
def test_every_zero_of_the_night_is_left_out(read, headings, columns):
    assert read(table(f"time (h);{headings}", range(24), *columns)).tj == DAY[10:22]


def test_a_count_of_chips_does_not_beat_a_temperature(read):
    with pytest.raises(InputError, match="'IGBTs', 'Inverter temp'"):
        read(table("time;IGBTs;Inverter temp", range(24), [24] * 24, PULSES))


def test_devices_under_an_unknown_heading_are_noticed_beside_a_known_one(read):
    rows = [f"{t},tj,{side},{40 + t}\n" for t in range(4) for side in ("left", "right")]
    with pytest.raises(InputError, match="--device-column 'side'"):
        read("time,signal,side,value\n" + "".join(rows))


def test_a_constant_rating_is_not_the_junction(read):
    content = table("time;Tj max;IGBT temp", range(24), [175] * 24, PULSES)
    assert read(content).switches == ["IGBT temp"]


@pytest.mark.parametrize(
    ("rows", "switches"),
    [
        ("Time (s);Tj;Tj;Tj\n;U;V;W", "Tj U,Tj V,Tj W"),
        ("Time;Tj;Tj;Tj\ns;A;B;C", "Tj A,Tj B,Tj C"),
        ("Time;Tj;Tj;Tj\n;U;V;W\ns;°C;°C;°C", "Tj U,Tj V,Tj W"),
        ("Time;Tj;Tj;Tj\ns;°C;°C;°C\n;U;V;W", "Tj U,Tj V,Tj W"),
        ("Time (s);Tj (°C);Tj (°C);Tj (°C)\n;U;V;W", "Tj (°C) U,Tj (°C) V,Tj (°C) W"),
        ("Zeit;Sperrschicht;;\n;U;V;W", "Sperrschicht U,Sperrschicht V,Sperrschicht W"),
        ("Zeit;Tj;;\ns;L1;L2;L3", "Tj L1,Tj L2,Tj L3"),
        ("Time;IGBT temp;IGBT temp;IGBT temp\n;R;S;T", "IGBT temp R,IGBT temp S,IGBT temp T"),
        (";U;V;W\nTime;Tj;Tj;Tj", "U Tj,V Tj,W Tj"),
        ("Time;Tj 1;Tj 2;Tj 3\n;U;V;W", "Tj 1 U,Tj 2 V,Tj 3 W"),
        ("Time;Tj;Tj;Tj\n;Avg;Min;Max", "Tj Avg"),
        ("Time;Tj;Udc;Iout\ns;C;V;A", "Tj"),
    ],
)
def test_a_second_row_completes_the_headings(read, rows, switches):
    log = read(table(rows, range(24), *([tj + n for tj in PULSES] for n in range(3))))
    assert log.switches == switches.split(",")
    assert [log.values("tj", name)[0] for name in log.frames] == [40, 41, 42][: len(log.frames)]
    assert "no readable time" not in log.said


HALVES = [row / 2 for row in range(24)]
CLOCK = [f"10:00:{row // 2:02}" for row in range(24)]
STAMPS = [f"2025-06-13 10:00:{row / 2:04.1f}" for row in range(24)]


@pytest.mark.parametrize(
    ("headings", "other"),
    [
        ("GNSS time;Elapsed (s)", ["09:30:00"] * 24),
        ("GPS Zeit;Laufzeit [s]", ["1970-01-01 00:00:00"] * 24),
        ("UTC time;t", [0] * 24),
        ("Time;Elapsed", ["--:--:--"] * 24),
        ("Time;Tempo (s)", [""] * 24),
        ("RTC;Elapsed (s)", ["2000-01-01 00:00:00"] * 6 + STAMPS[6:]),
        ("GPS time;Elapsed (s)", STAMPS[:8] + [STAMPS[8]] * 16),
        ("Time (s);Elapsed (s)", HALVES[:12] * 2),
        ("Clock;Elapsed (s)", CLOCK),
        ("Operating time (h);Time (s)", range(24)),
    ],
)
def test_a_constant_or_broken_time_loses_to_a_sound_one(read, headings, other):
    assert read(table(f"{headings};Tj", other, HALVES, PULSES)).time == HALVES


def test_a_counter_in_an_unknown_unit_loses_to_a_clock(read):
    log = read(table("Clock;Elapsed;Tj", CLOCK, range(0, 12_000, 500), PULSES))
    assert log.elapsed == HALVES


def test_a_time_that_never_moves_is_refused_in_a_short_log(read):
    with pytest.raises(InputError, match=r"same time.*--dt"):
        read(table("GNSS time;Tj", ["09:30:00"] * 24, PULSES))


def test_times_that_disagree_need_a_choice(read):
    with pytest.raises(InputError, match=r"'Time A', 'Time B'.*--time-column"):
        read(table("Time A;Time B;Tj", HALVES, range(24), PULSES))


@pytest.mark.parametrize(
    ("headings", "order"),
    [
        ("Time 1 (s);Tj 1;Time 2 (s);Tj 2", "fTsT"),
        ("Time;Tj IGBT;Time;Tj Diode", "fTsT"),
        ("Zeit U;Tj U;Zeit V;Tj V", "fTsT"),
        ("t1;Tj1;t2;Tj2", "fTsT"),
        ("t_igbt (s);Tj_igbt;t_diode (s);Tj_diode", "fTsT"),
        ("Time 1;Time 2;Tj 1;Tj 2", "fsTT"),
        ("Tj A;Time;Tj B;Time.1", "TfTs"),
        ("Time fast;IGBT;Time slow;Diode", "fTsT"),
    ],
)
def test_each_channel_has_its_own_time(read, headings, order):
    columns = {"f": HALVES, "s": range(24), "T": PULSES}
    log = read(table(headings, *(columns[letter] for letter in order)))
    assert [log.values("time", name) for name in log.frames] == [HALVES, [*range(24)]]


def test_a_shorter_channel_ends_without_a_fault(read):
    short = [[*values, *[""] * 18] for values in (range(0, 60, 10), PULSES[:6])]
    log = read(table("Time 1;Tj 1;Time 2;Tj 2", HALVES, PULSES, *short))
    assert log.values("time", "log/a/Tj 2") == [0, 10, 20, 30, 40, 50]
    assert "24 rows read, 0 skipped" in log.said
    assert not log.warnings


def history(**entities):
    rows = (
        f"sensor.{name},{state},2025-06-13T10:{minute:02}:00.000Z\n"
        for name, states in entities.items()
        for minute, state in enumerate(states)
    )
    return "entity_id,state,last_changed\n" + "".join(rows)


def test_home_assistant_with_several_entities(read):
    content = history(
        inverter_power=[500, 900],
        inverter_status=["on", "off"],
        inverter_temperature=[40, "unavailable", 90, "unknown", 40],
        outdoor_temperature=[10, 20],
    )
    log = read(content)
    assert (log.switches, log.tj) == (["sensor.inverter_temperature"], [40, 90, 40])
    assert "unused: 'sensor.inverter_power', 'sensor.inverter_status', 'sensor.outdoor" in log.said
    assert "2 cells: blank" in log.said
    assert not log.warnings
    assert read(content, column=["sensor.outdoor_temperature"]).tj == [10, 20]
    assert read(content, column=["state"]).tj == [40, 90, 40]


def test_home_assistant_with_two_inverters(read):
    log = read(history(inverter_1_temperature=[40, 90], inverter_2_temperature=[50, 70]))
    assert [log.values("tj", name) for name in log.frames] == [[40, 90], [50, 70]]


def test_home_assistant_with_a_sleeping_inverter(read):
    content = history(house_power=[400] * 24, solaredge_power=POWER, solaredge_temperature=DAY)
    assert read(content).tj == DAY[10:22]


def test_a_column_of_units_that_changes(read):
    with pytest.raises(InputError, match="'Tj' changes its unit"):
        read("time,signal,value,unit\n0,Tj,40,°C\n1,Tj,104,°F\n")
    log = read(flux("unit", {"tj,m,a": [40, 90], "tj,m,b": [50, 70]}))
    assert [*log.frames] == ["log/a/tj", "log/b/tj"]


def test_a_tag_that_names_other_places_is_told(read):
    log = read(flux("location", {"temp,m,ambient": [20, 22], "temp,m,igbt": [40, 90]}))
    assert "'ambient/temp': counted as switches" in log.warnings


def test_an_entity_that_begins_far_down_is_seen(read):
    power = "".join(f"power,{t},{t}\n" for t in range(1500))
    assert read(f"entity_id,state,time\n{power}tj,40,0\ntj,90,1\n").tj == [40, 90]


def test_each_signal_has_its_own_unit(read):
    rows = "0,Tj U,104,°F\n0,Tj V,40,°C\n0,Iout,40,A\n"
    log = read("time,signal,value,unit\n" + rows)
    assert [log.values("tj", name) for name in log.frames] == [[40], [40]]


def flux(tags, series):
    top = "#datatype,string,long,dateTime:RFC3339,double,string,string,string\n"
    top += f",result,table,_time,_value,_field,_measurement,{tags}\n"
    tables = (
        "".join(f",,{n},2025-06-13T10:00:0{t}Z,{v},{key}\n" for t, v in enumerate(values))
        for n, (key, values) in enumerate(series.items())
    )
    return "".join(top + rows + "\n" for rows in tables)


@pytest.mark.parametrize(
    ("tags", "keys", "names"),
    [
        ("host", ["tj,m,a", "tj,m,b"], ["log/a/tj", "log/b/tj"]),
        ("rack", ["tj,m,1", "tj,m,2"], ["log/1/tj", "log/2/tj"]),
        ("farm,leg", ["tj,m,x,u", "tj,m,x,v"], ["log/u/tj", "log/v/tj"]),
        ("host", ["tj,east,a", "tj,west,a"], ["log/east/tj", "log/west/tj"]),
    ],
)
def test_flux_is_split_by_any_tag(read, tags, keys, names):
    log = read(flux(tags, dict(zip(keys, ([40, 90], [50, 70]), strict=True))))
    assert {name: log.values("tj", name) for name in log.frames} == {
        names[0]: [40, 90],
        names[1]: [50, 70],
    }
    assert not log.warnings


def test_the_measurement_names_the_signal_if_the_field_does_not(read):
    log = read(flux("host", {"value,current,a": [30, 35], "value,igbt_temp,a": [40, 90]}))
    assert (log.switches, log.tj) == (["igbt_temp"], [40, 90])


def test_a_case_temperature_in_another_field_is_joined_by_time(read):
    log = read(flux("host", {"tc,m,a": [30, 35], "tj,m,a": [40, 90]}))
    assert (log.tj, log.values("tc")) == ([40, 90], [30, 35])


def test_a_column_of_inverters_splits_the_rows_only_if_it_varies(read):
    rows = [f"{t},{name},{tj}\n" for name in "ab" for t, tj in enumerate(PULSES * 50)]
    assert read("time,Inverter,tj\n" + "".join(rows)).switches == ["a", "b"]
    assert read("time,Inverter,tj\n" + "".join(rows[:9])).switches == ["tj"]


@pytest.mark.parametrize("last", ["Total,,130", ",Summe,130", "Average:,,65", "Σ,,130"])
def test_a_row_of_totals_is_no_sample(read, last):
    log = read(f"n,note,tj\n1,,40\n2,,90\n{last}\n", dt=1)
    assert log.tj == [40, 90]
    assert "a total or other summary (line 4)" in log.said
