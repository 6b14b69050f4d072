"""What a release stored opens whole. Expected figures are those that the release itself gave."""

import json
import shutil
from pathlib import Path

import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, T0, pulses
from tjwatch.store.schema import FORMAT_VERSION
from tjwatch.store.transfer import read_export


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request):
    return Path(__file__).with_name(f"format-{request.param}")


@pytest.fixture
def contents(folder):
    return json.loads((folder / "contents.json").read_text())


@pytest.fixture(params=["state file", "export"])
def bench(request, folder, contents, tmp_path):
    if request.param == "state file":
        for file in folder.glob("state.db*"):
            shutil.copy(file, tmp_path)
    bench = Bench(tmp_path, now=contents["now"], **contents["sections"])
    if request.param == "export":
        export = read_export((folder / "export.json").read_bytes(), "the export")
        order = {"operation": "import", "overwrite": False, "by": "test"}
        assert "error" not in bench.state.perform(order | export, bench.now)
        bench.commit()
    return bench


def test_every_report_history_and_closed_record_is_as_it_was(bench, contents):
    for stored, report in zip(contents["reports"], bench.monitor.reports(bench.now), strict=True):
        del stored["rejected_share"]  # It fades with the time since it was last read.
        for name, value in stored.items():
            expected = pytest.approx(value, rel=1e-9, abs=0) if type(value) is float else value
            assert report[name] == expected, (stored["device"], name)
    state = bench.state.store.reader
    assert [point.observed_h * 3600 for point in state.history(DEVICE)] == pytest.approx(
        [400, 800, 1200]
    )
    assert [record["note"] for record in state.closed_records()] == ["serial 4711"]


def test_counting_goes_on_and_the_histogram_can_be_recomputed(bench):
    bench.send(pulses(400, T0)).commit()
    assert bench.restart().report()["damage"] - 0.85 == pytest.approx(400 / LIFE, rel=1e-5)
    stronger = {"bond_current_a": 20, "voltage_class_v": 1200, "bond_diameter_um": 300}
    bench.restart(modules=bench.sections["modules"] | {"generic": stronger})
    # CIPS08: life goes with the bond current to the power -0.716.
    assert bench.report()["damage"] - 0.85 == pytest.approx(400 / LIFE * 2**0.716, rel=1e-3)


@pytest.mark.parametrize("bench", ["state file"], indirect=True)
def test_alerts_and_the_outbox_are_kept(bench):
    (worn,) = [
        a for a in bench.state.alerts.active() if (a["device"], a["name"]) == (DEVICE, "worn")
    ]
    assert worn["acknowledged_by"] == "night shift"
    waiting = bench.state.store.outbox.peek("influxdb", 1000)
    assert {entry.kind for entry in waiting} == {"report", "converter", "alert", "event"}
    assert bench.commit().alerts == []


@pytest.mark.parametrize("folder", [2], indirect=True)
def test_a_strike_can_still_be_undone(bench):
    request = {"operation": "unstrike", "device": "old/c/struck", "by": "test"}
    assert "245.0 °C" in bench.state.perform(request, bench.now)["message"]
    # 29 swings of 60 K and one of 205 K. CIPS08: life goes with the swing to the power -4.416.
    expected = (29 + (205 / 60) ** 4.416) / LIFE
    assert bench.report("old/c/struck")["damage"] == pytest.approx(expected, rel=1e-3)
