import csv
import gzip
import json
import math
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import rainflow

from tjwatch.cli import main
from tjwatch.common.frame import Frame
from tjwatch.common.life import range_text
from tjwatch.common.warnings import WARNINGS
from tjwatch.config import load_config
from tjwatch.desk.analyze.trace import Trace
from tjwatch.monitor import Monitor

PULSE = "time,tj\n0,40\n1,100\n2,40\n"
COMMAND = [sys.executable, "-m", "tjwatch", "analyze"]


@pytest.fixture
def analyze(tmp_path, capsys, monkeypatch):
    """Runs the command on a file with that content; gives the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.toml").touch()
    monkeypatch.setenv("TJWATCH_CONFIG", "empty.toml")

    def analyze(content, *flags):
        (tmp_path / "in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        code = main(["analyze", "in.csv", *flags])
        return code, *capsys.readouterr()

    return analyze


@pytest.fixture
def result(analyze):
    def result(content, *flags):
        code, out, err = analyze(content, "--json", *flags)
        assert code == 0, err
        return json.loads(out)

    return result


def log_of(time, tj):
    return "time,tj\n" + "".join(f"{t},{value}\n" for t, value in zip(time, tj, strict=True))


def exported(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cips08_life(swing, tj_min, t_on):
    """Bayerer's equation by hand, for 10 A a bond, 1200 V and 300 µm."""
    module = 10**-0.716 * 12**-0.761 * 300**-0.5
    return 9.3e14 * swing**-4.416 * math.exp(1285 / (tj_min + 273.15)) * t_on**-0.463 * module


@pytest.mark.parametrize(
    ("content", "t_on"),
    [
        ("Zeit;Tj [°C]\n0;40,0\n1;100,0\n2;40,0\n".encode("cp1252"), 1),
        ("t (ms),Tj (K)\n0,313.15\n1000,373.15\n2000,313.15\n", 1),
        (log_of(["2025-06-03 18:56:10"] * 3, [40, 100, 40]), 1 / 3),
    ],
    ids=["german", "kelvin", "one second"],
)
def test_one_cycle_of_60_k_from_40_degrees(result, content, t_on):
    (report,) = result(content)["devices"]
    assert (report["samples"], report["cycles"]) == (3, 1)
    assert report["damage"] == pytest.approx(1 / cips08_life(60, 40, t_on), rel=1e-5)


def test_the_table_comes_with_columns_units_and_skipped_rows(analyze):
    code, out, _ = analyze("t (ms),Tj (K),Current\n0,313.15,1\n\n1000,373.15,2\n")
    assert code == 0
    for text in ("'t' (ms)", "'Tj' (K)", "unused: 'Current'", "1 row: blank", "log/in/Tj"):
        assert text in out


def test_with_json_the_notes_go_to_stderr(analyze):
    _, out, err = analyze(PULSE + "\n", "--json")
    skipped = [{"what": "row", "reason": "blank", "count": 1, "first_line": 5}]
    (file,) = json.loads(out)["files"]
    assert (file["file"], file["rows"], file["skipped"]) == ("in.csv", 3, skipped)
    assert list(file["columns"]) == ["time", "tj"]
    assert "3 rows read, 1 skipped" in err


def test_exported_cycles_match_the_rainflow_package_and_add_up(result, tmp_path):
    tj = np.random.default_rng(1).uniform(30, 120, 500).round(2)
    (report,) = result(log_of(range(500), tj), "--gate", "0", "--cycles", "out.csv")["devices"]
    rows = exported(tmp_path / "out.csv")
    ours = {}
    for row in rows:
        swing = round(float(row["swing"]), 6)
        ours[swing] = ours.get(swing, 0) + float(row["count"])
    assert ours == dict(rainflow.count_cycles(tj, ndigits=6))
    assert sum(float(row["damage"]) for row in rows) == pytest.approx(report["damage"])


def test_names_from_the_file_stay_text(analyze, tmp_path):
    name = '=1+1/<b>\x1b[2J/[red]"x,'
    cell = '"' + name.replace('"', '""') + '"'
    content = "time,device,tj\n" + "".join(f"{t},{cell},{40 + t % 2 * 60}\n" for t in range(3))
    _, out, _ = analyze(content, "--cycles", "out.csv", "--report", "out.html")
    assert "\x1b" not in out
    assert '[red]"x,' in out
    assert exported(tmp_path / "out.csv")[0]["device"] == "'=1_1/<b>[2J/[red]\"x,"
    assert "<b>" not in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_the_page_has_its_parts_and_needs_nothing_else(result, tmp_path):
    content = log_of(1_749_837_600 + np.arange(5), [40, 100, 40, 120, 40])
    result(content, "--report", "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == 3
    assert re.search(r"2025-06-13 18:00:03</td><td[^>]*>80\.0<", page)
    semikron = result(content, "--model", "semikron")["devices"][0]["damage"]
    assert re.search(rf"semikron</td>.*?>{semikron:.2e}<", page)
    assert not re.search(r"src=|href=|url\(|<script", page)


def test_a_flat_log_makes_a_page_too(result, tmp_path):
    assert result("time,tj\n0,40\n", "--report", "out.html")["devices"][0]["damage"] == 0
    assert "no cycles" in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_the_trace_stays_small_and_keeps_a_single_spike():
    trace, time = Trace(), np.arange(200_000.0)
    tj = np.where(time == 77_777, 150, 60 + np.sin(time))
    for start in range(0, len(time), 3000):
        trace.add(tj[start : start + 3000], time[start : start + 3000])
    assert len(trace.time) <= 4000
    assert (trace.time[trace.tj.argmax()], trace.tj.max()) == (77_777, 150)


def test_configuration_and_flags_choose_the_module(result, tmp_path):
    (tmp_path / "site.toml").write_text(
        '[modules.thin]\nmodel = "cips08-lutz"\nbond_diameter_um = 75\n'
        '[[devices]]\nmatch = "plant/+/+"\nmodule = "thin"\n'
    )
    generic = result(PULSE, "--config", "site.toml")["devices"][0]["damage"]
    for flags in (["--device", "plant/inv"], ["--module", "thin"]):
        (report,) = result(PULSE, "--config", "site.toml", *flags)["devices"]
        assert report["damage"] == pytest.approx(generic / 2)  # life goes with diameter^-0.5


def test_swings_after_gaps_point_to_settle(result):
    time = [*range(100), *range(200, 300)]
    tj = [60 + t % 2 * 5 if t not in (200, 201) else 10 for t in time]
    before, after = result(log_of(time, tj)), result(log_of(time, tj), "--settle", "3s")
    assert "(up to 55 K) follow gaps" in before["warnings"][0]
    assert "--settle" in before["warnings"][0]
    assert "follow gaps" not in str(after["warnings"])
    assert after["devices"][0]["damage"] < before["devices"][0]["damage"] / 1000


def test_a_false_start_points_to_skip_start(result):
    content = log_of(range(6), [10, 30, 60, 65, 60, 65])
    assert "--skip-start" in result(content, "--settle", "2s")["warnings"][0]
    skipped = result(content, "--settle", "2s", "--skip-start", "2s")
    assert (skipped["devices"][0]["samples"], skipped["devices"][0]["cycles"]) == (4, 1.5)
    assert "2 samples left out at the start" in skipped["notes"]


def test_a_gap_without_a_jump_is_no_reason_to_warn(result):
    time = [*range(20), *range(200, 220)]
    assert "gaps" not in str(
        result(log_of(time, [100 if t == 5 else 40 for t in time]))["warnings"]
    )


def test_what_the_monitor_drops_or_shifts_is_told(result):
    time, tj = [*range(10), *range(10)], [40] * 9 + [999] + [60] * 10
    warnings = "\n".join(result(log_of(time, tj))["warnings"])
    assert "dropped 1 sample outside tj_range" in warnings
    assert "the time jumps" in warnings


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (log_of(range(9), [313.15] * 9), ["--cycles", "out.csv"], "--unit"),
        (PULSE, ["--cycles", "in.csv"], "also an input"),
        (PULSE, ["--report", "nowhere/out.html"], "cannot write"),
        (PULSE, ["missing.csv"], "cannot read missing.csv"),
        (PULSE, ["--module", "ff300"], "no [modules.ff300]"),
        (PULSE, ["--model", "semicron"], "semikron"),
        (PULSE, ["--skip-start", "1h"], "3 by --skip-start"),
        (PULSE, ["--device", "one"], "SITE/CONVERTER"),
    ],
)
def test_bad_input_exits_with_its_cause_and_writes_nothing(
    analyze, tmp_path, content, flags, cause
):
    code, out, err = analyze(content, *flags)
    assert (code, out) == (2, "")
    assert cause in err
    assert (tmp_path / "in.csv").read_text() == content
    assert not (tmp_path / "out.csv").exists()


def test_standard_input_with_a_progress_bar_on_a_terminal(tmp_path):
    (tmp_path / "in.gz").write_bytes(
        gzip.compress(log_of(range(300_000), [40, 100] * 150_000).encode(), 0)
    )
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "TMPDIR": str(tmp_path)}
    with (
        (tmp_path / "in.gz").open() as piped,
        subprocess.Popen(
            [*COMMAND, "--json"],
            stdin=piped,
            stdout=subprocess.PIPE,
            stderr=terminal,
            env=environment,
        ) as process,
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal says that its other end has closed
            while piece := os.read(screen, 4096):
                shown += piece
        os.close(screen)
        assert json.load(process.stdout)["devices"][0]["cycles"] == 149_999.5
    assert re.search(rb"Reading.*100%", shown)
    assert [path.name for path in tmp_path.iterdir()] == ["in.gz"]


def test_the_measured_inverter_log(result, field_data, tmp_path):
    content = (field_data / "ev_inverter_temps.csv").read_bytes()
    rows = list(csv.DictReader(content.decode().splitlines()))
    found = result(content)
    assert {report["device"]: report["samples"] for report in found["devices"]} == {
        f"log/in/{name}": sum(bool(row[name]) for row in rows)
        for name in rows[0]
        if "Module" in name
    }
    assert "follow gaps" in found["warnings"][0]
    assert "--skip-start" in result(content, "--settle", "10s")["warnings"][0]
    result(content, "--settle", "10s", "--skip-start", "10s", "--cycles", "out.csv")
    # The restarts ramp up from 9.5 °C; the modules were never below 29 °C.
    assert min(float(row["tj_min"]) for row in exported(tmp_path / "out.csv")) > 29


def test_names_that_the_locale_cannot_write():
    log = "time,Tj Модуль (°C)\n0,40\n1,100\n".encode()
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    table, as_json = (
        subprocess.run(COMMAND + flags, input=log, env=environment, capture_output=True, check=True)
        for flags in ([], ["--json"])
    )
    assert b"log/stdin/Tj" in table.stdout
    assert json.loads(as_json.stdout)["devices"][0]["device"] == "log/stdin/Tj Модуль"


def test_the_range_of_life_leads_the_text_the_json_and_the_page(analyze, result, tmp_path):
    (report,) = result(PULSE)["devices"]
    assert list(report)[1:4] == ["remaining_life_low_h", "remaining_life_high_h", "range_advice"]
    _, out, _ = analyze(PULSE, "--report", "out.html")
    assert out.splitlines()[:2] == [f"Life left: {range_text(report)}", report["range_advice"]]
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert page.index(range_text(report)) < page.index("<table>")


def test_a_report_s_warning_comes_with_its_remedy(result):
    found = result(log_of(range(0, 3000, 600), [40, 45, 40, 45, 40]))
    remedy = WARNINGS["extrapolated"].remedy
    assert found["explanations"]["extrapolated"]["remedy"] == remedy
    assert any(remedy in warning for warning in found["warnings"])


def test_a_bench_s_cycles_are_counted_whole_and_are_no_noise(result):
    rows = "".join(f"{n},{60 * n},0.5,45,125\n" for n in range(1, 3001))
    (report,) = result("cycle,time,t_on,tj_min,tj_max\n" + rows)["devices"]
    assert (report["cycles"], report["gaps"]) == (3000, 0)
    assert report["damage"] == pytest.approx(3000 / cips08_life(80, 45, 0.5), rel=1e-5)
    assert not {"noisy", "slow_sampling"} & set(report["warnings"])


def test_steps_of_nanoseconds_are_no_jumps(result):
    found = result(log_of((f"{n - 50}e-9" for n in range(101)), [60, 100] * 50 + [60]))
    (report,) = found["devices"]
    assert (report["samples"], report["cycles"], report["clock_steps"]) == (101, 50, 0)


NAMEPLATE = '[modules.m]\nmodel = "cips08"\nrated_current_a = 60\nrated_rise_k = 35\n'
CURRENTS = ([0.0] * 30 + [60.0] * 30) * 5


@pytest.mark.parametrize(
    ("headings", "entry", "flags"),
    [
        ("i_rms,t_sink", "", ["--module", "m"]),
        ("Output current (A),Heat sink (°C)", '[[converters]]\nmatch = "a/+"\nmodule = "m"', []),
        ("x,y", "", ["--module", "m", "--load", "i_rms=x", "--load", "t_sink=y"]),
        ("i_rms,other", "", ["--module", "m", "--load", "t_sink=50"]),
    ],
)
def test_a_log_of_load_gives_the_agent_s_estimate(result, tmp_path, headings, entry, flags):
    (tmp_path / "live.toml").write_text(NAMEPLATE + '[[converters]]\nmodule = "m"')
    live = Monitor(load_config(tmp_path / "live.toml"))
    for time, current in enumerate(CURRENTS, 1_750_000_000):
        load = {"i_rms": np.array([current])}
        frame = Frame("a/b/switch", np.array([50.0]), np.array([time + 0.0]), load=load)
        live.take(replace(frame, sensor="t_sink"), now=time)
    (tmp_path / "site.toml").write_text(NAMEPLATE + entry)
    rows = "".join(f"{time},{current},50\n" for time, current in enumerate(CURRENTS))
    found = result(
        f"time,{headings}\n{rows}", "--config", "site.toml", "--report", "o.html", *flags
    )
    (report,), (expected,) = found["devices"], live.reports()
    assert report["tj"] == pytest.approx(50 + 35, abs=1)  # the rated rise at the rated current
    assert report["damage"] == pytest.approx(expected["damage"], rel=1e-9)
    assert "estimated_tj" in found["explanations"]


def test_a_log_of_load_without_a_module_says_what_it_needs(analyze):
    code, _, err = analyze("time,i_rms,t_ntc\n0,50,40\n1,60,41\n")
    assert code == 2
    assert "--module" in err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[devices]]\rgate_k = 70\r", "gate_k: Input should be less"),
        ("[[devices]]\ngate_k\xa0= 2\n", "non-breaking space"),
        ("[[devices]]\nmodule = “m”\n", "quotation mark"),
    ],
)
def test_a_pasted_configuration_is_read_or_its_fault_is_named(analyze, tmp_path, text, cause):
    (tmp_path / "site.toml").write_bytes(text.encode())
    assert cause in analyze(PULSE, "--config", "site.toml")[2]


def test_simulate_follows_the_rms_of_an_alternating_current(tmp_path):
    wave = 100 * 2**0.5 * np.sin(np.arange(1200) * np.pi / 4 + 0.3)
    rows = "".join(f"10:00:0{n // 400},{value:.2f}\n" for n, value in enumerate(wave))
    (tmp_path / "ac.csv").write_text("Time,Phase current (A)\n" + rows)
    (tmp_path / "rms.csv").write_text("Time,Phase current (A)\n10:00:00,100\n10:00:01,100\n")
    ends = []
    for name in ("ac", "rms"):
        flags = ["--duration", "20", "--switches", "u_hi", "-o", str(tmp_path / "out.csv")]
        assert main(["simulate", "current", "--input", str(tmp_path / f"{name}.csv"), *flags]) == 0
        ends.append(float(exported(tmp_path / "out.csv")[-1]["tj_u_hi"]))
    assert ends[0] == pytest.approx(ends[1], abs=0.02)
    assert ends[0] > 50


@pytest.mark.parametrize("hours_awake", [8, 12, 16])
def test_nights_that_are_too_short_for_gaps_are_told(result, hours_awake):
    hours = [24 * day + hour for day in range(6) for hour in range(hours_awake)]
    content = log_of([3600 * hour for hour in hours], [40 + hour % 24 for hour in hours])

    def told(*flags):
        found = result(content, *flags)
        warnings = [each for each in found["warnings"] if "without a row" in each]
        return found["devices"][0]["observed_h"], warnings

    awake_h = 6 * (hours_awake - 1)
    observed_h, warnings = told()
    assert len(warnings) == (observed_h > awake_h)
    for warning in warnings:
        assert f"{observed_h - awake_h:.0f} h without a row" in warning
        assert warning.endswith("--max-gap 150m")
    assert told("--max-gap", "150m") == (awake_h, [])
    assert told("--silence", "idle") == (hours[-1], [])


def test_the_steps_of_a_daily_log_are_no_pauses(result):
    days = [0, 1, 2, 3, 5, 6, 7, 8]
    found = result(log_of([86400 * day for day in days], [40 + day for day in days]))
    assert not any("without a row" in each for each in found["warnings"])
