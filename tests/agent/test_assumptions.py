"""Modules that leave lifetime parameters out."""

import pytest

from tests.agent.bench import Bench
from tests.pulses import pulses
from tjwatch.common.errors import InputError
from tjwatch.config import Config
from tjwatch.config.modules import assumption_lines, build_modules
from tjwatch_models.lifetime import MODELS


def config(**keys):
    return Config.model_validate({"modules": {"m": keys}})


def built(**keys):
    return build_modules(config(**keys))["m"]


@pytest.mark.parametrize("model", MODELS)
def test_every_model_works_from_its_name_alone_and_says_what_it_assumed(model):
    bench = Bench(modules={"m": {"model": model}}, devices=[{"module": "m"}])
    report = bench.send(pulses(10)).report()
    assumes = model != "lesit"  # which has no parameters
    assert report["damage"] > 0 and ("assumed_parameters" in report["warnings"]) == assumes
    assert bool(assumption_lines(config(model=model))) == assumes


def test_a_module_that_gives_everything_assumes_nothing():
    assert not built(bond_current_a=10, voltage_class_v=1200, bond_diameter_um=300).assumptions


@pytest.mark.parametrize(
    ("keys", "bond_current_a"),
    [
        ({"rated_current_a": 300}, 10),
        ({"rated_current_a": 300, "load_current_a": 150}, 5),
        ({"nominal_current_a": 300, "load_current_a": 150}, 5),
        ({"rated_current_a": 60, "rated_rise_k": 35}, 10),
        ({"rated_current_a": 60, "rated_rise_k": 35, "nominal_current_a": 100}, 6),
    ],
)
def test_the_ratings_give_the_bond_current_and_the_voltage_class(keys, bond_current_a):
    module = built(rated_voltage_v=1700, **keys)
    parameters = module.model.parameters
    assert (parameters["bond_current_a"], parameters["voltage_class_v"]) == (bond_current_a, 1700)
    assert [each.split()[0] for each in module.assumptions] == [
        "bond_current_a",
        "bond_diameter_um",
    ]


def test_a_missing_scale_gives_the_generic_life_whatever_the_exponent():
    life = built(model="coffin-manson", swing_exponent=-3).model.cycles_to_failure(60, 40, 1.5)
    assert life == pytest.approx(built().model.cycles_to_failure(60, 40, 1.5), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "coffin-manson", "a": 1e12}, "swing_exponent: required"),
        ({"rated_voltage_v": 1.2}, "rated_voltage_v: must be from 100"),
        ({"rated_voltage": 1200}, "did you mean rated_voltage_v"),
        ({"nominal_current_a": 1, "load_current_a": 500}, "from the ratings"),
        ({"nominal_current_a": 300, "rated_current_a": 150}, "load_current_a"),
        ({"switch_fle": "a.xml"}, "did you mean switch_file"),
        ({"model_error": -1}, "model_error: must be from 0 to 3"),
        ({"fleet": {"life_factor": 0.4}}, "m.fleet: model_error: required"),
    ],
)
def test_what_cannot_be_assumed_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        built(**keys)
