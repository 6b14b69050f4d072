import pytest

from tjwatch.common.errors import InputError


def log_of(*headings):
    rows = (",".join([str(t), *(str(tj + n) for n in range(len(headings)))]) for t, tj in STEPS)
    return "\n".join([",".join(["time", *headings]), *rows, ""])


STEPS = [(0, 40), (1, 100), (2, 40)]


@pytest.mark.parametrize(
    ("headings", "switches"),
    [
        ("current,Tj,ambient", "Tj"),
        ("Tvj_IGBT,Module temp,Tj limit,dTj swing", "Tvj_IGBT"),
        ("Tj_A,Tj_B,Tj_C,Tj_D,Tj_E,Tj_F", "Tj_A,Tj_B,Tj_C,Tj_D,Tj_E,Tj_F"),
        ("Tj (U),Tj (V),Tj (W)", "Tj (U),Tj (V),Tj (W)"),
        ("T1,D1,T2,D2,speed", "T1,D1,T2,D2"),
        ("u_hi,u_lo,u_hi_diode,w_hi_diode", "u_hi,u_lo,u_hi_diode,w_hi_diode"),
        ("U_IGBT,V_IGBT,W_IGBT,U_diode", "U_IGBT,V_IGBT,W_IGBT"),
        ("IGBT (A),IGBT (°C),I_diode,igbt_current", "IGBT (°C)"),
        ("Board_Temp,Coolant_Temp,Hot_Spot_Temp,Module_A_Temp", "Module_A_Temp"),
        ("temperature,mode", "temperature"),
        ("temp1,temp2", "temp1,temp2"),
        ("value", "value"),
        ("table,_value", "_value"),
    ],
)
def test_chooses_the_junction_temperatures(read, headings, switches):
    log = read(log_of(*headings.split(",")))
    assert log.switches == switches.split(",")
    assert {max(log.values("tj", name)) // 10 for name in log.frames} == {10}


@pytest.mark.parametrize(
    "headings",
    ["a,b", "Temp inner,Temp outer", "current", "Ambient (°C)", "NTC (kOhm)", "x (V)", "Tc"],
)
def test_refuses_to_guess_a_column(read, headings):
    with pytest.raises(InputError, match="--column"):
        read(log_of(*headings.split(",")))


@pytest.mark.parametrize(
    ("column", "switches"), [(["B 1"], ["b_1"]), (["2"], ["a"]), (["b*", "a"], ["b_1", "b_2", "a"])]
)
def test_columns_are_chosen_by_name_number_or_pattern(read, column, switches):
    assert read(log_of("a", "b_1", "b_2"), column=column).switches == switches


def test_a_chosen_column_must_exist_and_be_a_temperature(read):
    with pytest.raises(InputError, match="no column 'y'; it has 'time', 'x'"):
        read(log_of("x (A)"), column=["y"])
    with pytest.raises(InputError, match="is in A"):
        read(log_of("x (A)"), column=["x"])


@pytest.mark.parametrize(
    ("values", "unit"),
    [((313.15, 373.15), "K"), ((400, 1000), "0.1°C"), ((104, 212), "°F"), ((4e4, 1e5), "0.001°C")],
)
def test_values_that_are_not_celsius_need_their_unit(read, values, unit):
    content = f"time,tj\n0,{values[0]}\n1,{values[1]}\n2,{values[0]}\n"
    with pytest.raises(InputError, match=f"--unit {unit.replace('°', '')} "):
        read(content)
    assert read(content, unit=unit).tj == [40, 100, 40]


def test_a_stated_unit_that_cannot_be_right_is_refused(read):
    with pytest.raises(InputError, match="--unit C"):
        read(log_of("Tj (K)"))


def test_a_fault_code_is_left_for_the_monitor(read):
    assert read("time,tj\n0,-999\n1,-999\n2,-999\n3,40\n").tj == [-999, -999, -999, 40]


def test_case_columns_go_with_their_switches(read):
    log = read(log_of("Tj_U", "Tj_V", "Tj_W", "Tcase_V", "Tcase_U"))
    cases = [frames[0].tc for frames in log.frames.values()]
    assert [None if tc is None else tc[0] for tc in cases] == [44, 43, None]


def test_one_case_column_serves_every_switch(read):
    content = log_of("Tj 1", "Tj 2", "T case")
    assert [frames[0].tc[0] for frames in read(content).frames.values()] == [42, 42]
    assert read(content, case_column="none").frames["log/a/Tj 1"][0].tc is None


def test_the_other_fields_of_a_frame_are_read_by_name(read):
    log = read("time,tj,ripple_k,frequency_hz,vce_on (mV),rth\n0,40,8,50,1800,0.1\n")
    fields = [log.values(field) for field in ("ripple_k", "frequency_hz", "vce_on", "rth")]
    assert fields == [[8], [50], [1.8], [0.1]]


@pytest.mark.parametrize(
    ("heading", "cells", "names"),
    [
        ("device", ("p/i/T1", "p/i/T2"), ["p/i/T1", "p/i/T2"]),
        ("Device ID", ("1", "2"), ["log/a/1", "log/a/2"]),
        ("site,converter,switch", ("p,i,T1", "p,j,T1"), ["p/i/T1", "p/j/T1"]),
        ("device", ("T+", "T#"), ["log/a/T_", "log/a/T_-2"]),
    ],
)
def test_rows_go_to_the_device_that_they_name(read, heading, cells, names):
    rows = [f"{t},{cell},{tj + n}\n" for t, tj in STEPS for n, cell in enumerate(cells)]
    log = read(f"time,{heading},tj\n" + "".join(rows))
    assert [log.values("tj", name) for name in names] == [[40, 100, 40], [41, 101, 41]]


def test_a_device_column_beside_several_switches_names_the_converter(read):
    log = read("time,device,Tj1,Tj2\n0,inv,40,41\n")
    assert list(log.frames) == ["log/inv/Tj1", "log/inv/Tj2"]


@pytest.mark.parametrize("cells", [("left", "right"), ("1", "2")])
def test_rows_of_several_devices_are_never_read_as_one(read, cells):
    rows = [f"{t},{cell},{40 + 50 * n}\n" for t in range(3) for n, cell in enumerate(cells)]
    content = "time,side,tj\n" + "".join(rows)
    with pytest.raises(InputError, match="--device-column 'side'"):
        read(content)
    assert read(content, device_column="side").switches == list(cells)


def test_devices_can_be_named(read):
    assert list(read(log_of("T1", "T2"), device="p/i").frames) == ["p/i/T1", "p/i/T2"]
    assert list(read(log_of("tj"), device="p/i/s").frames) == ["p/i/s"]
    with pytest.raises(InputError, match="has several"):
        read(log_of("T1", "T2"), device="p/i/s")


@pytest.mark.parametrize(
    "content", ["time,value,unit\n0,104,°F\n1,140,°F\n", "time,Tj (x10)\n0,100\n1,150\n"]
)
def test_a_unit_outside_the_heading_is_not_overlooked(read, content):
    with pytest.raises(InputError, match="--unit"):
        read(content)


@pytest.mark.parametrize("column", ["switch\n1\n0", "status\nok\nwarn"])
def test_a_state_is_not_a_device(read, column):
    heading, *states = column.split()
    rows = "".join(f"{t},{states[t % 2]},{40 + t}\n" for t in range(4))
    assert read(f"time,{heading},tj\n{rows}").tj == [40, 41, 42, 43]


def test_a_doubtful_signal_gets_a_warning(read):
    assert "--column 'x'" in read(log_of("x")).warnings
    assert "--column 'Kiln temperature'" in read(log_of("Kiln temperature")).warnings


def test_a_column_of_row_numbers_may_be_headed_by_a_hash(read):
    log = read("#,time,Temp,Event\n1,0,40,\n2,10,100,\n3,20,40,\n")
    assert (log.time, log.tj) == ([0, 10, 20], [40, 100, 40])


def test_invisible_differences_make_no_new_device(read):
    log = read("time,device,tj\n0,T 1,40\n1,T\xa01,100\n2,T 1\0,40\n")
    assert (log.switches, log.tj) == (["T 1"], [40, 100, 40])


@pytest.mark.parametrize("name", ["u_\0hi", "\x01u_hi", "u_\u200bhi", "u_hi\t", "u\xad_hi"])
def test_an_invisible_character_anywhere_in_a_name_is_ignored(read, name):
    log = read(f"time,device,tj\n0,u_hi,40\n1,{name},100\n2,u_hi,40\n")
    assert (log.switches, log.tj, log.warnings) == (["u_hi"], [40, 100, 40], "")


@pytest.mark.parametrize("name", [b"u\t_hi", b"u_hi\xff", b"u_h", b"u_hI"])
def test_a_rare_name_that_resembles_a_common_one_gets_a_warning(read, name):
    rows = [b"%d,%s,%d\n" % (t, name if t == 5 else b"u_hi", 40 + t) for t in range(20)]
    warnings = read(b"time,device,tj\n" + b"".join(rows)).warnings
    assert "(1 row) was counted as a device of its own, but is named almost like 'u_hi'" in warnings


def test_similar_names_with_rows_of_their_own_get_no_warning(read):
    rows = [f"{t},{name},{40 + t}\n" for t in range(20) for name in ("T1", "T2", "T11")]
    assert read("time,device,tj\n" + "".join(rows) + "20,spare,40\n").warnings == ""
    assert "almost like 'T1'" in read("time,device,tj\n0,T1,40\n1,T\t1,100\n2,T1,40\n").warnings


def test_the_fields_of_an_influxdb_export_stay_apart(read):
    rows = [f",0,{t},{value},{field},T1\n" for field in ("tj", "current") for t, value in STEPS]
    log = read(",table,_time,_value,_field,device\n" + "".join(rows))
    assert log.values("tj", "log/T1/tj") == [40, 100, 40]
    assert list(log.frames) == ["log/T1/tj"]
    assert "unused: 'current'" in log.said


def test_devices_that_take_turns_without_a_name_get_a_warning(read):
    mixed = "".join(f"{t},{40 + t}\n{t},{90 + t}\n" for t in range(20))
    assert "several devices" in read("time,tj\n" + mixed).warnings
    ramp = "".join(f"{row // 2},{40 + row}\n" for row in range(40))
    assert not read("time,tj\n" + ramp).warnings
