import numpy as np
import pytest

from tests.agent.desk.calibrate.test_output import table
from tests.models.calibration.campaigns import draw

T_ONS = [0.5, 1, 2, 5, 10]


def saturating(t_on):
    """A strain that no power of t_on describes."""
    return 2 - np.exp(-np.asarray(t_on) / 2)


LIVES = table(
    draw(
        [(80, 60, t) for t in T_ONS], law=lambda t_on, **_: 1e6 / saturating(t_on) ** 2, shape=None
    )
)


def factors(calibrate, t_ons=T_ONS):
    rows = [f"{n},{saturating(t)},{n % 3 + 1},note\n" for n, t in enumerate(t_ons, start=1)]
    return calibrate.write("condition,strain,noise,remark\n" + "".join(rows), "factors.csv")


def test_the_best_factor_predicts_the_condition_held_out(calibrate):
    study = calibrate.json(LIVES, "--factors", factors(calibrate), "--hold-out", 1)[
        "loading_factors"
    ]
    assert [candidate["name"] for candidate in study["candidates"]] == ["strain", "noise"]
    assert study["candidates"][0]["predicted"]["1"] == pytest.approx(
        study["measured"]["1"], rel=1e-6
    )
    assert study["nested_error"] == pytest.approx(1)
    assert study["baselines"][0]["left_out_error"] > 1.05


def test_the_exported_curve_gives_the_factors_lives_without_fem(calibrate):
    t_ons = [*T_ONS, 0.2]
    flags = ("--factors", factors(calibrate, t_ons), "--predict", "condition=6,t_on=0.2")
    study = calibrate.json(LIVES, *flags)["loading_factors"]
    model = calibrate.model(LIVES, *flags)
    assert model.name == "curve"
    assert model.cycles_to_failure(80, 60, t_ons) == pytest.approx(
        list(study["candidates"][0]["predicted"].values()), rel=1e-4
    )
    assert model.tested_range["t_on"] == (0.5, 10)


def test_what_the_tests_did_not_vary_keeps_its_published_slope(calibrate):
    flags = ("--predict", "condition=6,swing=40,t_on=3")
    model = calibrate.model(LIVES, "--factors", factors(calibrate, [*T_ONS, 99]), *flags)
    life = model.cycles_to_failure
    assert life(40, 60, 3) / life(80, 60, 3) == pytest.approx(2**4.416)
    arrhenius = np.exp(1285 * (1 / 373.15 - 1 / 333.15))
    assert life(80, 100, 3) / life(80, 60, 3) == pytest.approx(arrhenius, rel=0.01)


def test_a_poor_factor_still_exports_a_falling_curve_and_says_so(calibrate):
    flags = ("--factors", factors(calibrate), "--factor", "noise", "--factor-fit", "quadratic")
    assert "departs" in str(calibrate.json(LIVES, *flags)["warnings"])
    assert np.all(np.diff(calibrate.model(LIVES, *flags).cycles_to_failure(80, 60, T_ONS)) <= 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("strain\n1\n", "needs a column 'condition'"),
        ("condition,strain\n1,1\n2,2\n", "one row for condition '3', not 0"),
        ("condition,strain\n" + "".join(f"{n},7\n" for n in "12345"), "no loading factor"),
        ("condition,Nf\n" + "".join(f"{n},{n}\n" for n in "12345"), "no column of numbers"),
    ],
)
def test_a_bad_factor_table_is_refused_with_its_cause(calibrate, text, cause):
    assert cause in calibrate.refusal(LIVES, "--factors", calibrate.write(text, "factors.csv"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"alumina"', '"alumna"', "layers: entry 4: material: choose from"),
        ("thickness_mm = 0.1\n", "thickness_mm = 100\n", "layers: entry 1: thickness_mm"),
        ("t_off_ratio", "t_of_ratio", "t_of_ratio"),
        ('"ceramic"', '"chip"', "a name of its own"),
        ("area_mm2 = 0.3", "area_mm2 = 30", "larger than"),
        ("[bond_foot]", "[bond_foot", "not valid TOML"),
    ],
)
def test_a_bad_twin_is_refused_with_its_cause(calibrate, examples, old, new, cause):
    text = (examples / "moulded-module.toml").read_text().replace(old, new)
    assert cause in calibrate.refusal(LIVES, "--twin", calibrate.write(text, "twin.toml"))


def test_the_twin_and_a_table_exported_from_it_agree(calibrate, examples):
    pytest.importorskip("skfem")
    lives, page = examples / "lives.csv", calibrate.folder / "report.html"
    name = "von_mises.die_attach.max.range"
    twin = ("--twin", examples / "moulded-module.toml", "--factor", name, "--report", page)
    exported = ("--factors", examples / "factors.csv", "--factor", "solder_stress")
    first, second = (calibrate.model(lives, *flags) for flags in (twin, exported))
    assert first.cycles_to_failure(75, 50, 3) == pytest.approx(
        second.cycles_to_failure(75, 50, 3), rel=1e-3
    )
    assert "450 usable candidates" in page.read_text()
