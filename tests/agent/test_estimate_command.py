"""`tjwatch estimate`, and the configuration that it reads."""

import json

import pytest

from tests.models.thermal.devices import DIODE, IGBT
from tjwatch.cli import main

CONFIG = """
[modules.ff300]
model = "cips08"
datasheet = "FF300R12KE3"
[modules.files]
switch_file = "igbt.xml"
diode_file = "diode.xml"
[[converters]]
match = "plant-1/+"
module = "ff300"
switching_hz = 5000
v_ac = 10
"""
POINT = "--i-rms 212.13 --v-dc 600 --frequency-hz 5 --modulation 0.9 --power-factor 0.9 --tc 60"


@pytest.fixture
def estimate(tmp_path, capsys):
    (tmp_path / "igbt.xml").write_bytes(IGBT)
    (tmp_path / "diode.xml").write_bytes(DIODE)

    def run(flags, config=CONFIG):
        (tmp_path / "tjwatch.toml").write_text(config)
        code = main(["estimate", "--config", str(tmp_path / "tjwatch.toml"), *flags.split()])
        captured = capsys.readouterr()
        return code, captured.out + captured.err

    return run


def test_the_operating_point_and_its_life(estimate):
    code, text = estimate(f"--converter plant-1/inv-1 {POINT} --json")
    switch = json.loads(text)["devices"]["switch"]
    assert code == 0
    # A finely stepped network swings by 46.6 K from 63.3 °C. The rest is the CIPS 2008 equation.
    assert [switch[key] for key in ("loss_w", "tj", "ripple_k")] == pytest.approx(
        [250.3, 81.3, 46.6], rel=0.01
    )
    cycles = 9.3e14 * 46.6**-4.416 * 45.57 * 0.1**-0.463 * 10**-0.716 * 12**-0.761 * 300**-0.5
    assert switch["life_h"] == pytest.approx(cycles / 5 / 3600, rel=0.04)


def test_starts_add_their_damage(estimate):
    flags = f"--module ff300 {POINT} --frequency-hz 0 --starts-per-day 24 --idle 20 --json"
    switch = json.loads(estimate(flags)[1])["devices"]["switch"]
    assert switch["ripple_cycles"] is None
    assert switch["life_h"] == pytest.approx(switch["start_cycles"])


def test_a_nameplate_needs_no_configuration_and_shows_no_watts(estimate):
    code, text = estimate("--rated-current-a 60 --rated-rise-k 35 --i-rms 60 --t-sink 50", "")
    assert code == 0
    assert "85.0 °C" in text
    assert "loss" not in text


def test_files_are_found_beside_the_configuration_and_their_warnings_shown(estimate):
    flags = f"--module files --switching-hz 4000 {POINT}"
    assert "case_to_sink_k_per_w" in estimate(flags.replace("--tc", "--t-sink"))[1]
    assert "case_to_sink_k_per_w" not in estimate(flags)[1]


@pytest.mark.parametrize(
    ("flags", "config", "message"),
    [
        (POINT, CONFIG, "choose a --module from ff300, files"),
        (POINT, "", "there are no device data"),
        (f"--module files {POINT}", CONFIG, "lacks --switching-hz"),
        (f"--module ff30 {POINT}", CONFIG, "did you mean ff300"),
        (f"--converter plant-2/inv-1 {POINT}", CONFIG, "no [[converters]] match"),
        (f"--module ff300 {POINT} --power-factor 90", CONFIG, "power_factor from -1 to 1"),
        (f"--module ff300 {POINT} --tc nan", CONFIG, "--tc must be from"),
        (POINT, '[[converters]]\nmodule = "generic"', "has no data to estimate Tj from"),
        (POINT, '[[converters]]\nmodule = "ff"', "there is no [modules.ff]"),
        (POINT, '[[converters]]\nmodule = "a"\nmatch = "a/b/c"', "write site/converter"),
        (POINT, '[[converters]]\nmodule = "a"\nphases = 2', "phases is 3, or 1"),
        (POINT, '[modules.a]\nswitch_file = "no.xml"', "cannot read switch_file"),
        (POINT, '[modules.a]\nswitch_file = "."', "it is not a file"),
        (POINT, '[modules.a]\ndiode_file = "diode.xml"', "diode_file needs switch_file"),
        (POINT, "[modules.a]\nrated_rise_k = 35", "needs rated_current_a"),
        (POINT, "[modules.a]\nrated_rise_k = -1\nrated_current_a = 5", "rated_rise_k: "),
        (POINT, '[modules.a]\nswitch_fle = "igbt.xml"', "switch_file"),
    ],
    ids=lambda each: each[-24:],
)
def test_bad_input_is_named(estimate, flags, config, message):
    code, text = estimate(flags, config)
    assert code == 2
    assert message in text
