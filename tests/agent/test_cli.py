"""The commands that work on a state directory, with no agent running."""

import json
import subprocess
import sys

import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, pulses
from tjwatch.cli import main

MARKUP = "s/[bold]c/[red]x"


@pytest.fixture
def tjwatch(tmp_path, capsys, monkeypatch):
    bench = Bench(tmp_path / "state").send(pulses(10)).send(pulses(1, high=160.0), MARKUP)
    bench.commit()
    bench.state.close()
    monkeypatch.setenv("TJWATCH_AGENT__STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setenv("TJWATCH_KERNEL", "auto")

    def run(*arguments, expect=0):
        assert main([str(word) for word in arguments]) == expect
        return capsys.readouterr()[expect != 0]

    return run


def cycles(tjwatch):
    return json.loads(tjwatch("status", DEVICE, "--json"))["devices"][0]["cycles"]


def test_status_shows_names_as_text_with_the_caveats(tjwatch):
    shown = tjwatch("status")
    assert shown.index(MARKUP) < shown.index(DEVICE)
    assert "Still learning" in shown and "generic module" in shown and "reached 160.0 °C" in shown


@pytest.mark.parametrize("command", ["--help", "status"])
def test_help_and_status_import_nothing_heavy(command, tjwatch):
    line = [sys.executable, "-X", "importtime", "-m", "tjwatch", command]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    assert "argparse" in imports
    assert [name for name in ("numba", "numpy", "influxdb_client") if name in imports] == []


def test_an_alert_is_acknowledged_without_the_agent(tjwatch):
    tjwatch("alerts", "ack", "s/#", "--by", "operator")
    alerts = {each["name"]: each for each in json.loads(tjwatch("alerts", "--json"))["alerts"]}
    assert alerts["over-temperature"]["acknowledged_by"] == "operator"


def test_a_replacement_can_be_undone(tjwatch, tmp_path):
    tjwatch("device", "replace", DEVICE)
    assert cycles(tjwatch) == 0
    tjwatch("device", "export", DEVICE, "--closed", "-o", tmp_path / "old.json")
    tjwatch("device", "import", tmp_path / "old.json", "--overwrite")
    assert cycles(tjwatch) == 10
    assert "replaced by" in tjwatch("device", "show", DEVICE)


def test_a_mistyped_device_is_refused_with_the_nearest(tjwatch):
    assert f"did you mean {DEVICE}" in tjwatch("device", "replace", "plant-1/inv-1/uhi", expect=2)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:-100], "cut short"),
        (lambda text: text.replace('"samples":41', '"samples":1'), "checksum"),
        (lambda text: text.replace('"version":2', '"version":3'), "format version 3"),
        (lambda text: "{}", "was not written by"),
    ],
)
def test_a_spoilt_export_is_refused(spoil, words, tjwatch, tmp_path):
    (tmp_path / "wear.json").write_text(spoil(tjwatch("device", "export")))
    assert words in tjwatch("device", "import", tmp_path / "wear.json", "--overwrite", expect=2)
    assert cycles(tjwatch) == 10


def test_status_without_state_says_so(tjwatch, tmp_path, monkeypatch):
    monkeypatch.setenv("TJWATCH_AGENT__STATE_DIR", str(tmp_path / "none"))
    assert "there is no state in" in tjwatch("status", expect=2)
