"""`tjwatch plan` on a gateway's state."""

import csv
import io
import json
import shutil
import time
from pathlib import Path

import pytest

from tests.pulses import pulses
from tjwatch.cli import main

BRIDGES = [{"match": "plant-1/#", "part": "bridge"}]
HOUR = 3600


def test_parts_come_by_date_with_range_reason_and_serial(gateway):
    plant = gateway(devices=BRIDGES, forecast={"learning": "30s"})
    for switch in ("u-hi", "u-lo"):
        plant.wear(f"plant-1/inv-1/{switch}", high=75)
    plant.wear("plant-1/inv-2/u-hi").wear("plant-1/inv-2/u-lo", high=70)
    plant.wear("plant-2/inv-1/alone", count=2, high=90).wear("plant-2/inv-1/idle", high=40)
    plant.do("serial", "plant-1/inv-2/bridge", serial="=A-1")

    parts = plant.json("plan")["parts"]
    assert [(each["part"], each["learning"], each["serial"]) for each in parts] == [
        ("plant-1/inv-2/bridge", False, "=A-1"),
        ("plant-2/inv-1/alone", True, None),
        ("plant-1/inv-1/bridge", False, None),
        ("plant-2/inv-1/idle", False, None),
    ]
    first, _, pair, idle = parts
    assert first["weakest_switch"] == "plant-1/inv-2/u-hi"
    heard = plant.report("plant-1/inv-2/u-lo")["received_time"]
    assert first["replace_by"] == pytest.approx(
        heard + first["remaining_life_low_h"] * HOUR, abs=200
    )
    # Two like switches of Weibull shape 3 last 2^(-1/3) as long as one.
    alone = plant.report("plant-1/inv-1/u-hi")["remaining_life_low_h"]
    assert pair["remaining_life_low_h"] == pytest.approx(alone * 2 ** (-1 / 3), rel=0.01)
    assert (idle["replace_by"], idle["worn_out_by"], idle["target"]) == (None, None, None)

    table = " ".join(plant.run("plan").split())
    day = time.strftime("%Y-%m-%d", time.gmtime(first["replace_by"]))
    assert f"{day} plant-1/inv-2/bridge =A-1 generic *" in table
    assert table.count("(learning) Power cycling") == 1
    assert "next 12 months, at 95 % confidence" in table
    assert "so stock more of: generic" in table
    row = next(csv.DictReader(io.StringIO(plant.run("plan", "--csv"))))
    assert (row["serial"], row["replace_by"], row["module_spares"]) == ("'=A-1", day, "3")

    for match in ("plant-1/inv-2/bridge", "+/inv-2/u-lo", "plant-1/inv-2/#"):
        assert plant.json("plan", match)["parts"] == [first]
    assert "Nothing matches plant-3/#" in plant.run("plan", "plant-3/#")


def test_a_drift_makes_a_part_due_now_and_a_silent_one_keeps_its_date(gateway):
    plant = gateway()
    plant.wear("plant-1/inv-1/silent", high=80)
    plant.send(pulses(20, plant.now) | {"vce_on": [2.0] * 40 + [2.2] * 41}, "plant-1/inv-1/drifted")
    date = plant.json("plan")["parts"][1]["replace_by"]
    plant.now += 10 * 86400
    drifted, silent = plant.json("plan", "--target-life", "20y")["parts"]
    assert drifted["reason"].startswith("The on-state voltage of drifted has risen 10.0 %.")
    assert drifted["target"]["swing_reduction"] is None
    assert silent["replace_by"] == date
    assert silent["reason"].endswith("No data for 10 days.")
    assert "now plant-1/inv-1/drifted" in " ".join(plant.run("plan").split())


def test_mistakes_are_named(gateway, tmp_path, capsys):
    plant = gateway()
    assert plant.json("plan")["parts"] == []
    assert "configure [influxdb]" in plant.run("plan", "--fleet", expect=2)
    assert "matches no device" in plant.run("plan", "plant-1", expect=2)
    assert "for InfluxDB" in plant.run("plan", "--since", "1d", expect=2)
    for flag, value in (("--horizon", "12"), ("--confidence", "1"), ("--target-life", "0y")):
        with pytest.raises(SystemExit, match="2"):
            main(["plan", flag, value])
        assert f"{flag}: '{value}' is not" in capsys.readouterr().err
    plant.state_dir = tmp_path / "nowhere"
    assert "there is no state in" in plant.run("plan", expect=2)


def test_a_state_of_the_first_release_is_planned_and_learned_from(gateway, tmp_path):
    plant = gateway()
    plant.state_dir = shutil.copytree(
        Path(__file__).parents[1] / "store/format-1", tmp_path / "old"
    )
    stored = json.loads((plant.state_dir / "contents.json").read_text())["reports"]
    parts = plant.json("plan", "--target-life", "20y")["parts"]
    lives = {each["part"]: each["remaining_life_low_h"] for each in parts}
    assert lives == {each["device"]: each["remaining_life_b10_h"] for each in stored}
    assert "too narrow a range" in plant.run("plan")
    fits = [each for each in plant.json("fleet", "learn")["modules"] if each["section"]]
    assert fits and not any(each["failures"] for each in fits)
