import subprocess
import sys
import tomllib

import numpy as np
import pytest

from tests.models.calibration.campaigns import draw, median_life
from tests.models.calibration.test_fitting import BONDS, LOW_SWINGS, VARIED
from tjwatch_models import lifetime_model
from tjwatch_models.calibration.fitting import fit_lives
from tjwatch_models.calibration.lives import Stress

LUTZ = lifetime_model("cips08-lutz", **BONDS).cycles_to_failure


def table(lives):
    rows = np.column_stack([lives.swing, lives.tj_min, lives.t_on, lives.cycles]).tolist()
    return "swing,tj_min,t_on,cycles\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "lives",
    [draw(VARIED), draw(VARIED[:1]), draw(LOW_SWINGS, law=LUTZ), draw([*VARIED, (70, 60, 50)])],
    ids=["all terms", "none", "low swings", "long pulses"],
)
@pytest.mark.parametrize("probability", [0.5, 0.05])
def test_the_agent_loads_the_section_and_reproduces_the_fit(calibrate, lives, probability):
    model = calibrate.model(table(lives), "--failure-probability", probability)
    equation = fit_lives(lives).equation
    grid = np.meshgrid([5, 24, 27, 45, 130], [-20, 60, 110], [0.01, 1, 30, 600])
    assert model.cycles_to_failure(*grid) == pytest.approx(
        equation.life(Stress(*grid), probability), rel=1e-3
    )
    assert model.failure_probability == probability
    assert model.weibull_shape == pytest.approx(equation.shape, rel=1e-5)


def test_the_section_carries_the_tested_range_and_the_method(calibrate):
    model = calibrate.model(table(draw(VARIED)), "--test-method", "drifting")
    assert model.tested_range == {"swing": (60, 110), "tj_min": (30, 100), "t_on": (0.3, 10)}
    assert any("Vaccaro" in caveat for caveat in model.caveats)


@pytest.mark.parametrize(("method", "warned"), [("drifting", 1), ("controlled", 0)])
def test_only_a_drifting_swing_draws_vaccaros_warning(calibrate, method, warned):
    _, out, err = calibrate.run(table(draw(VARIED)), "--test-method", method)
    assert out.count("Vaccaro") == err.count("Vaccaro") == warned


def test_lives_drawn_from_cips08_lutz_give_its_onset_back(calibrate):
    module = calibrate.json(table(draw(LOW_SWINGS, law=LUTZ)))["module"]
    assert module["low_swing_onset_k"] == pytest.approx(27.1, abs=0.1)
    assert module["swing_exponent"] == pytest.approx(-4.416, abs=0.2)


def test_specimens_that_each_ran_at_their_own_stress_are_fitted(calibrate):
    stresses = np.random.default_rng(0).uniform([25, 30, 1], [90, 90, 10], (120, 3))
    result = calibrate.json(table(draw(stresses, law=LUTZ, count=1)))
    assert result["module"]["low_swing_onset_k"] == pytest.approx(27.1, abs=0.2)
    assert result["left_out_error"]["calibrated"] < 1.3


def test_a_low_swing_effect_that_hides_in_the_slope_is_warned_of(calibrate):
    result = calibrate.json(table(draw([(26, 60, 1), (80, 60, 1)], law=LUTZ)))
    assert result["low_swing"]["verdict"] == "untested"
    assert "steepened" in str(result["warnings"])


def test_the_model_stands_at_the_highest_current_unless_told(calibrate):
    rows = [f"80,60,2,{current},{life}\n" for current, life in ((100, 4e5), (400, 1e5))]
    lives = "swing,tj_min,t_on,current,cycles\n" + "".join(rows * 3)
    at_highest, at_200 = calibrate.model(lives), calibrate.model(lives, "--current", 200)
    assert at_highest.cycles_to_failure(80, 60, 2) == pytest.approx(1e5, rel=1e-3)
    assert at_200.cycles_to_failure(80, 60, 2) == pytest.approx(2e5, rel=1e-3)


def test_a_condition_held_out_is_predicted_but_not_fitted(calibrate):
    lives = draw(VARIED)
    result = calibrate.json(table(lives), "--hold-out", "t_on=0.3")
    assert result["module"] == calibrate.json(table(lives.without("6")))["module"]
    last = result["conditions"][-1]
    assert last["held_out"]
    assert last["predicted_b50"]["calibrated"] == pytest.approx(median_life(100, 60, 0.3), rel=0.2)


def test_left_out_errors_stand_beside_the_uncalibrated_and_configured_models(calibrate):
    config = calibrate.write('[modules.old]\nmodel = "lesit"\n', "old.toml")
    errors = calibrate.json(table(draw(VARIED)), "--config", config)["left_out_error"]
    assert 1 < errors.pop("calibrated") < min(errors.values())
    assert errors["modules.old"] == errors["lesit"]


def test_the_configuration_is_found_as_by_every_other_command(calibrate, monkeypatch):
    config = calibrate.write('[modules.old]\nmodel = "lesit"\n', "old.toml")
    monkeypatch.setenv("TJWATCH_CONFIG", str(config))
    assert "modules.old" in calibrate.json(table(draw(VARIED)))["left_out_error"]
    assert "would overwrite" in calibrate.refusal(table(draw(VARIED)), "--report", config)


def test_lives_are_normalised_and_new_conditions_predicted(calibrate):
    lives = table(draw(VARIED, shape=None))
    stress = "swing=50,tj_min=40,t_on=3"
    result = calibrate.json(lives, "--normalise-to", stress, "--predict", stress)
    found = [life["cycles"] for life in result["normalised"]["lives"] + result["predictions"]]
    assert found == pytest.approx([median_life(50, 40, 3)] * 37, rel=1e-3)


def test_survivors_that_outlive_the_model_are_pointed_out(calibrate):
    rows = [f"80,60,2,{life},1\n" for life in range(95_000, 105_000, 200)] + ["25,60,2,3e7,0\n"]
    result = calibrate.json("swing,tj_min,t_on,cycles,failed\n" + "".join(rows))
    assert result["conditions"][1]["weibull_scale"] is None
    assert result["module"]["tested_swing_k"] == [80, 80]
    assert "survivors of condition 2" in str(result["warnings"])


def test_a_model_that_overstates_a_measured_life_says_so(calibrate):
    lives = table(draw([(60, 60, 1), (100, 60, 1)]))
    assert "life of condition 2" in str(calibrate.json(lives, "--hold", "swing=-2")["warnings"])
    assert "life of condition" not in str(calibrate.json(lives)["warnings"])


def test_text_from_the_table_stays_text(calibrate):
    label = "<script>x</script>\n[agent]\x1b[2J"
    lives = f'condition,swing,tj_min,t_on,cycles\n"{label}",80,60,2,1000\n'
    page = calibrate.folder / "report.html"
    out = calibrate.text(calibrate.write(lives, 'a "b"\\\n.csv'), "--report", page)
    assert list(tomllib.loads(out)) == ["modules"]
    assert "\x1b" not in out
    assert "&lt;script&gt;" in page.read_text()
    assert "<script" not in page.read_text()


def test_the_report_plots_every_life(calibrate, examples):
    page = calibrate.folder / "report.html"
    result = calibrate.json(examples / "lives.csv", "--report", page)
    figures = page.read_text().split("<figure>")[1:]
    failures = sum(condition["failures"] for condition in result["conditions"])
    assert [figure.count("<circle") for figure in figures] == [36] * 3 + [failures] * 2


def test_the_report_never_replaces_the_table(calibrate):
    lives = calibrate.write(table(draw(VARIED)))
    assert "overwrite" in calibrate.refusal(lives, "--report", lives)


def test_scikit_fem_is_needed_only_for_the_twin(examples):
    code = (
        "import sys; from tjwatch.cli import main, calibrate\n"
        "assert 'scipy' not in sys.modules\n"
        "sys.modules['skfem'] = None\n"
        "assert main(['calibrate', 'lives.csv']) == 0\n"
        "sys.exit(main(['calibrate', 'lives.csv', '--twin', 'moulded-module.toml']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=examples, capture_output=True, text=True
    )
    assert done.returncode == 2, done.stderr
    assert "pip install scikit-fem" in done.stderr
