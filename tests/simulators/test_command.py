"""`tjwatch simulate` into files, and what `tjwatch analyze` makes of them."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from tjwatch.cli import main
from tjwatch_sim.faults import FAULTS
from tjwatch_sim.payloads import FORMS
from tjwatch_sim.profiles import PROFILES
from tjwatch_sim.profiles.inverter import SWITCHES
from tjwatch_sim.settings import settings_of

ROOT = Path(__file__).parents[2]
MODULE = (ROOT / "examples/ff300r12ke3.toml").read_text(encoding="utf-8")
MANUAL = (ROOT / "docs/simulator.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(arguments, *more, output="out.csv"):
    assert main(["simulate", *shlex.split(arguments), *map(str, more), "--output", output]) == 0
    return np.genfromtxt(output, delimiter=",", names=True)


def analyzed(capsys, path, *flags):
    capsys.readouterr()
    assert main(["analyze", str(path), "--json", *flags]) == 0
    reports = json.loads(capsys.readouterr().out)["devices"]
    return sorted(reports, key=lambda report: report["device"])


def test_a_pulse_file_gives_the_damage_worked_by_hand(capsys):
    simulate("--devices 1 --duration 600.1")
    (report,) = analyzed(capsys, "out.csv")
    # CIPS08 for 60 K from 40 °C with 2 s of heating, 10 A, 1200 V and 300 µm.
    life = 9.3e14 * 60**-4.416 * np.exp(1285 / 313.15) * 2**-0.463
    life *= 10**-0.716 * 12**-0.761 * 300**-0.5
    assert report["cycles"] == 100
    assert report["damage"] == pytest.approx(100 / life, rel=0.01)


def test_analyze_reads_every_switch_in_both_layouts_alike(capsys):
    simulate("crane --duration 10m --dt 0.5", output="columns.csv")
    simulate("crane --duration 10m --dt 0.5 --layout rows", output="rows.csv.gz")
    by_columns, by_rows = analyzed(capsys, "columns.csv"), analyzed(capsys, "rows.csv.gz")
    assert {report["device"] for report in by_rows} == {f"sim/crane-1/{name}" for name in SWITCHES}
    assert [each["damage"] for each in by_columns] == [each["damage"] for each in by_rows]


def test_a_replay_of_a_log_with_every_field_gives_the_same_report(capsys):
    fields = "--with tc,ripple,vce_on,rth --fault dropouts=0.2"
    simulate(f"wind --converters 2 --switches u_hi_diode --dt 1 {fields}", output="log.csv")
    simulate("replay --input log.csv")
    for first, again in zip(analyzed(capsys, "log.csv"), analyzed(capsys, "out.csv"), strict=True):
        assert first["gaps"] > 0
        for field in ("samples", "cycles", "gaps", "damage", "damage_case"):
            assert again[field] == pytest.approx(first[field], rel=1e-9)


@pytest.mark.parametrize(("duration", "dt", "rows"), [(0.3, 0.1, 3), (0.31, 0.1, 4), (1, 3600, 1)])
def test_the_duration_holds_every_sample_before_its_end(duration, dt, rows):
    assert simulate(f"--duration {duration} --dt {dt}").size == rows


def test_a_load_is_written_for_each_converter_with_its_whole_numbers_intact():
    simulate("pv --load --converters 2 --duration 10")
    header, *rows = (line.split(",") for line in Path("out.csv").read_text().splitlines())
    first, second = (dict(zip(header, row, strict=True)) for row in rows)
    assert (first["device"], second["device"]) == ("sim/pv-1", "sim/pv-2")
    assert (first["switching_hz"], first["v_dc"], first["i_rms"]) == ("6000", "700", "0")


def test_the_example_log_is_what_its_documented_command_writes():
    (arguments,) = re.findall(r"tjwatch simulate (.*) -o examples/crane.csv", MANUAL)
    shipped = np.loadtxt(ROOT / "examples/crane.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(simulate(arguments).tolist(), shipped, rtol=0, atol=0.002)


def test_the_manual_names_every_setting_fault_and_form():
    names = {name for kind in PROFILES.values() for name in settings_of(kind)} | {*FAULTS, *FORMS}
    assert not {name for name in names if f"`{name}`" not in MANUAL}


def test_a_module_file_replaces_the_built_in_figures():
    Path("same.toml").write_text(MODULE, encoding="utf-8")
    Path("worse.toml").write_text(MODULE.replace("= 0.031", "= 0.062"), encoding="utf-8")
    built_in = simulate("drive --duration 60")
    assert simulate("drive --duration 60 --module-file same.toml").tolist() == built_in.tolist()
    worse = simulate("drive --duration 60 --module-file worse.toml")
    assert worse["tj_u_hi"].max() > built_in["tj_u_hi"].max() + 2
    assert worse["tj_u_hi_diode"].tolist() == built_in["tj_u_hi_diode"].tolist()


def test_speed_is_the_same_in_any_unit_and_row_order():
    Path("si.csv").write_text("time,speed (m/s)\n0,0\n10,20\n20,20\n30,0\n")
    Path("road.csv").write_text("Zeit [s];v [km/h]\n30;0,0\n20;72,0\n15;\n10;72,0\n0;0,0\n")
    si, road = (simulate(f"drive --input {name}")["tj_u_hi"] for name in ("si.csv", "road.csv"))
    assert np.ptp(si) > 10
    np.testing.assert_allclose(road, si, atol=0.002)


def test_a_recorded_current_and_ambient_reach_the_steady_state():
    Path("load.csv").write_text("time,I_rms (A),air (K)\n0,141.42,293.15\n1000,141.42,293.15\n")
    tj = simulate("current --input load.csv --ambient-column air --set dc_link_v=600")["tj_u_hi"]
    # The case worked by hand in test_physics.py, 20 K cooler.
    assert tj[-1] == pytest.approx(51.05 + 136.31 * 0.1159, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "name", "column", "hours"),
    [
        ("drive", "wltc_3b.csv", "cycMps", 0.5),
        ("pv", "midc_20181014_irradiance_1min.txt", "Global PSP", 24),
        ("wind --dt 1h", "windpowerlib_weather_hourly.csv", "wind_speed 80", 8760),
    ],
)
def test_public_data_drives_a_profile(field_data, capsys, arguments, name, column, hours):
    log = simulate(arguments, "--switches", "u_hi", "--input", field_data / name)
    assert f"from {column!r}" in capsys.readouterr().err
    assert np.ptp(log["time"]) == pytest.approx(3600 * hours, rel=0.001)
    assert np.ptp(log["tj_u_hi"]) > 10
    assert log["tj_u_hi"].max() < 125


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--set swing=80", "did you mean swing_k"),
        ("--set swing_k=nan", "swing_k must be a number from 0 to 200"),
        ("--set swing_k=1,2", "swing_k must be a number"),
        ("--with tc", "unknown pulse field 'tc'"),
        ("pv --switches u_high", "did you mean u_hi"),
        ("--site a/b", "is not a name"),
        ("--name =cmd", "is not a name"),
        ("--speed 10", "--speed is for MQTT"),
        ("--fault swaps", "--fault swaps is for MQTT"),
        ("--on-change 0", "--on-change is for MQTT"),
        ("pv --sunspec 5020", "for a live agent"),
        ("--load", "only the profile of an inverter"),
        ("--fault sleep", "only the profile of an inverter"),
        ("pv --load --with tc", "takes no --switches"),
        ("--converters 2 --layout columns", "one converter"),
        ("wind --duration 1y", "give a longer --dt"),
        ("replay", "--input"),
        ("replay --input stepped.csv", "time goes back by 2 s after sample 3"),
        ("crane --input in.csv", "follows no file"),
        ("drive --input in.csv", "which column is the speed"),
        ("drive --input in.csv --column a", "give --unit m/s or km/h"),
        ("wind --input in.csv --column b", "line 3: '900' in 'b' is out of range"),
        ("pv --module-file typo.toml", "[igbt]: unknown key 'slope'; did you mean slope_ohm"),
        ("pv --module-file uneven.toml", "equally long"),
        ("pv --module-file in.csv", "in.csv: Expected"),
        ("pv --module-file absent.toml", "cannot read absent.toml"),
        ("current --input out.csv", "is also an input"),
    ],
)
def test_a_mistake_is_named_before_anything_is_overwritten(capsys, arguments, complaint):
    precious = "time,current\n0,1\n1,2\n"
    Path("out.csv").write_text(precious)
    Path("in.csv").write_text("time,a,b\n0,1,2\n1,2,900\n")
    Path("stepped.csv").write_text("time,tj\n0,40\n1,90\n2,50\n0,41\n1,91\n2,51\n")
    Path("typo.toml").write_text(MODULE.replace("slope_ohm =", "slope ="), encoding="utf-8")
    Path("uneven.toml").write_text(MODULE.replace("0.00151, ", ""), encoding="utf-8")
    assert main(["simulate", *arguments.split(), "--output", "out.csv"]) == 2
    assert complaint in capsys.readouterr().err
    assert Path("out.csv").read_text() == precious
