"""`tjwatch status`, on states that the agent's own code has written."""

import re
import shutil
from pathlib import Path

import pytest

from tests.agent.bench import Bench
from tests.pulses import T0, pulses
from tjwatch.cli import main
from tjwatch.common.life import range_text
from tjwatch.common.warnings import WARNINGS

SWITCHES = [f"plant-1/inv-1/s{number}" for number in range(6)]


@pytest.fixture
def status(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("TJWATCH_AGENT__STATE_DIR", str(tmp_path))

    def run(*arguments):
        assert main(["status", *arguments]) == 0
        return capsys.readouterr().out

    return run


@pytest.fixture
def bridge(tmp_path):
    """Six worn switches in one part, of which the last has the largest swings."""
    bench = Bench(tmp_path, devices=[{"match": "plant-1/#", "part": "bridge", "prior_damage": 1.1}])
    for number, name in enumerate(SWITCHES):
        bench.send(pulses(10, high=90.0 + number), name)
    bench.send({"t": T0, "tj": 50}, "plant-2/new/s0")
    bench.commit()
    reports = [bench.report(name) for name in SWITCHES]
    bench.state.close()
    return reports


def test_devices_lead_with_their_range_and_come_in_its_order(status, bridge):
    rows = re.findall(r"(?m)^(plant-\S+) \* +(.+?)(?: \?)?  ", status())
    expected = [(each["device"], range_text(each)) for each in reversed(bridge)]
    assert rows == [*expected, ("plant-2/new/s0", "no forecast yet")]


def test_each_warning_and_piece_of_advice_is_given_once(status, bridge):
    shown = status("plant-1/#")
    assert "under_a_year, on all 6 devices" in shown
    for sentence in (*WARNINGS["under_a_year"], bridge[0]["range_advice"]):
        assert shown.count(f"  {sentence}\n") == 1


def test_a_worn_part_has_one_alert(status, bridge):
    shown = status()
    assert re.findall(r"(?m)^  (?:critical|warning) (\S+), raised", shown) == ["worn-out"]
    assert "It stands for 11 more on this part: worn, worn-out" in shown


def test_a_state_of_format_1_is_shown_with_a_note_on_its_ranges(status, tmp_path):
    shutil.copy(Path(__file__).parent / "store/format-1/state.db", tmp_path)
    shown = status()
    assert re.search(r"plant-1/inv-1/u-hi .* to ", shown)
    assert "An earlier version stored these ranges" in shown
