"""`tjwatch fleet learn` on a gateway's state."""

import math
import tomllib

import numpy as np
import pytest

from tests.pulses import DEVICE
from tjwatch.config import Config
from tjwatch.config.modules import build_modules
from tjwatch.maintenance.learning import learn

# 10 pulses of 60 K use a tenth of its life.
MODULE = {"model": "coffin-manson", "a": 100 * 60.0**5, "swing_exponent": -5}
SECTIONS = {"modules": {"m": MODULE}, "devices": [{"module": "m", "part": "bridge"}]}
MODULES = build_modules(Config())


def counts(plant):
    (found,) = plant.json("fleet", "learn")["modules"]
    return found["failures"], found["survivors"]


def test_the_pasted_section_moves_and_narrows_the_range_and_does_not_compound(gateway):
    plant = gateway(**SECTIONS)
    # The lives at the middles of twelve equal shares of a Weibull distribution with median 0.4.
    for share in (np.arange(12) + 0.5) / 12:
        plant.wear(DEVICE, round(40 * (-math.log2(1 - share)) ** (1 / 3)))
        plant.do("replace", "plant-1/inv-1/bridge", failed=True)
    before = plant.wear(DEVICE, 5).report()

    (found,) = plant.json("fleet", "learn")["modules"]
    assert found["life_factor_low"] < 0.4 < found["life_factor_high"]
    assert found["life_factor"] == pytest.approx(0.4, rel=0.08)
    assert not found["few_failures"]
    pasted = tomllib.loads(plant.run("fleet", "learn"))["modules"]["m"]
    after = plant.restart(modules={"m": MODULE | pasted}).report()

    def width(report):
        return report["failure_damage_high"] / report["failure_damage_low"]

    assert after["failure_damage"] == found["life_factor"]
    assert after["remaining_life_high_h"] < 0.4 * before["remaining_life_high_h"]
    assert width(after) < 0.65 * width(before)
    assert plant.json("fleet", "learn")["modules"] == [found]

    # Under a model that gives half the life, the same failures come at twice the damage.
    plant.restart(modules={"m": MODULE | {"a": MODULE["a"] / 2}})
    (again,) = plant.json("fleet", "learn")["modules"]
    assert again["life_factor"] == pytest.approx(0.8, rel=0.08)


def test_what_counts_as_a_failure_and_as_a_survivor(gateway):
    plant = gateway(**SECTIONS)
    assert "nothing to learn" in plant.run("fleet", "learn")
    for converter in ("inv-1", "inv-2", "typo"):
        for switch in ("u-hi", "u-lo"):
            plant.wear(f"plant-1/{converter}/{switch}")
    assert "With no failures, this stays near the model" in plant.run("fleet", "learn")
    plant.do("rename", "plant-1/typo", to="plant-1/inv-3")
    assert counts(plant) == (0, 3)
    plant.do("replace", "plant-1/inv-1/bridge", failed=True)
    assert counts(plant) == (1, 3)
    for switch in ("u-hi", "u-lo"):
        plant.do("replace", f"plant-1/inv-2/{switch}", failed=True)
    assert counts(plant) == (2, 3)
    plant.do("remove", "plant-1/inv-3/bridge")
    assert counts(plant) == (2, 3)
    plant.wear("plant-1/inv-3/u-hi", 1)  # another module, under the same name
    assert counts(plant) == (2, 4)

    records = [
        each for each in plant.state.store.reader.closed_records() if "inv-1" in each["device"]
    ]
    plant.do("import", None, records=records, closed=[], overwrite=True)
    assert counts(plant) == (1, 4)
    assert "With few failures" in plant.run("fleet", "learn")
    assert "has no --csv" in plant.run("fleet", "learn", "--csv", expect=2)
    assert "is not `learn`" in plant.run("fleet", "lern", "#", expect=2)


def fleet_of(rng, failures, copies=6, as_prior=False):
    """200 parts that truly fail at 0.4 of the model's life, at the time of the last failure."""
    rates = rng.uniform(0.5, 1.5, 200)
    lives = 0.4 * rng.weibull(3, (200, copies)).min(axis=1) / math.log(2) ** (1 / 3)
    time = np.sort(lives / rates)[failures - 1]
    reports, closed = [], []
    for number, (rate, life) in enumerate(zip(rates, lives, strict=True)):
        damage = min(life, rate * time)
        entry = {"device": f"a/{number}/x", "part": f"a/{number}/x", "module": "generic"}
        entry |= {"model": "cips08-lutz", "replacements": 0, "damage": damage}
        entry |= {"stands_for": copies, "damage_prior": damage * 0.9999 * as_prior}
        if life / rate <= time:
            closed.append(entry | {"reason": "removed", "failed": True, "closed_at": life / rate})
        else:
            reports.append(entry)
    return reports, closed


def test_ten_failures_of_200_give_the_factor_within_a_quarter():
    rng = np.random.default_rng(0)
    fits = [learn(*fleet_of(rng, 10, copies=1), MODULES)[0] for _ in range(60)]
    errors = [abs(each["life_factor"] / 0.4 - 1) for each in fits]
    holds = [each["life_factor_low"] < 0.4 < each["life_factor_high"] for each in fits]
    assert np.median(errors) < 0.25
    assert np.mean(holds) > 0.8  # 90 %, less 2.6 standard errors


def test_failures_that_were_entered_as_prior_damage_are_learned_from():
    (counted,) = learn(*fleet_of(np.random.default_rng(1), 40), MODULES)
    (entered,) = learn(*fleet_of(np.random.default_rng(1), 40, as_prior=True), MODULES)
    assert counted["life_factor"] == pytest.approx(0.4, rel=0.25)
    assert entered["life_factor"] == counted["life_factor"]
    assert "every earlier failure" in entered["notes"][0]


def test_without_the_modules_section_it_says_what_it_assumes_or_refuses():
    reports, closed = fleet_of(np.random.default_rng(1), 10)
    closed[0]["model"] = "lesit"
    (found,) = learn(reports, closed, {})
    assert found["failures"] == 9
    assert "the defaults of cips08-lutz" in found["notes"][0]
    assert "another model than cips08-lutz: 1" in found["notes"][1]
    own = [each | {"conservative_weight": 1.0, "failure_damage": 1.9} for each in reports]
    assert learn(own, closed, {})[0]["section"] is None


@pytest.mark.parametrize(("failures", "low", "high"), [(1, 0.9, 1.1), (4, 0.9, 1.1), (5, 0, 0.01)])
def test_a_few_very_early_failures_do_not_overrule_the_model(failures, low, high):
    reports, closed = fleet_of(np.random.default_rng(1), failures)
    for each in (*reports, *closed):
        each["damage"] /= 1000
    (found,) = learn(reports, closed, MODULES)
    assert found["failures"] == failures
    assert low < found["life_factor"] < high
    assert any("came very early" in each for each in found["notes"]) == (failures < 5)
