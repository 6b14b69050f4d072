"""Fills in the lifetime parameters that a module leaves out, and says what was assumed."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from tjwatch_models.lifetime import MODELS, lifetime_model
from tjwatch_models.lifetime.model import LifetimeModel
from tjwatch_models.lifetime.parameters import ParameterError, Table, within

# The current in one bond foot when a module carries its data sheet's current. Lutz's modules have
# about 8 A, and the CIPS08 tests span 3 to 23 A.
_BOND_CURRENT_AT_NOMINAL_A = 10.0

_REFERENCE_CYCLE = (60.0, 40.0, 1.5)  # swing, tj_min, t_on

# By model, the parameters that describe the module and have a default.
_CIPS08 = ("bond_current_a", "voltage_class_v", "bond_diameter_um")
_DEFAULTED = {
    "cips08": _CIPS08,
    "cips08-lutz": _CIPS08,
    "semikron": ("package", "chip"),
    "skim63": ("aspect_ratio", "chip"),
}

Current = Annotated[float, within(0.1, 20_000, "A")]


class Ratings(Table):
    """What a data sheet and a nameplate give."""

    name: ClassVar[str] = "a module"

    nominal_current_a: Current | None = None
    load_current_a: Current | None = None
    rated_voltage_v: Annotated[float, within(100, 15_000, "V")] | None = None


def assume(name: str, given: Mapping[str, Any]) -> tuple[LifetimeModel, list[str]]:
    """The model `name`, and a sentence for each assumption that it needed.

    `given` has any of the model's parameters and of the keys of `Ratings`. Raises `ParameterError`.
    """
    parameters = dict(given)
    ratings = Ratings.checked({k: parameters.pop(k) for k in Ratings.model_fields if k in given})
    notes = _from_ratings(name, ratings, parameters) + _placeholders(name, parameters)
    try:
        model = lifetime_model(name, **parameters)
    except ParameterError as error:
        if error.parameter != "bond_current_a" or error.parameter in given:
            raise
        raise ParameterError(error.parameter, f"{error.problem}, from the ratings") from None
    left_out = [key for key in _DEFAULTED.get(name, ()) if key not in parameters]
    if "bond_current_a" in left_out and (ratings.nominal_current_a or ratings.load_current_a):
        left_out.remove("bond_current_a")
        notes.append(
            f"bond_current_a = {model.parameters['bond_current_a']:g}, as if the module ran at its "
            "data sheet's current; give both nominal_current_a and load_current_a to scale it"
        )
    # With every parameter given, the model's own caveats do not repeat these notes.
    model = lifetime_model(name, **model.parameters)
    return model, notes + [f"{key} = {_shown(model.parameters[key])}" for key in left_out]


def _from_ratings(name: str, ratings: Ratings, parameters: dict[str, Any]) -> list[str]:
    notes, wanted = [], set(_DEFAULTED.get(name, ())) - parameters.keys()
    nominal, load, volts = (
        ratings.nominal_current_a,
        ratings.load_current_a,
        ratings.rated_voltage_v,
    )
    if volts and "voltage_class_v" in wanted:
        parameters["voltage_class_v"] = volts
    if volts and volts > 1200 and name == "semikron" and "chip" in wanted:
        parameters["chip"] = "igbt-1700v"
        notes.append(f'chip = "igbt-1700v", from {volts:g} V')
    if nominal and load and "bond_current_a" in wanted:
        parameters["bond_current_a"] = current = _BOND_CURRENT_AT_NOMINAL_A * load / nominal
        notes.append(
            f"bond_current_a = {current:.3g}, from a load of {load:g} A and one bond foot for "
            f"every {_BOND_CURRENT_AT_NOMINAL_A:g} A of the data sheet's {nominal:g} A"
        )
    return notes


def _placeholders(name: str, parameters: dict[str, Any]) -> list[str]:
    """For the models that have no published constants, and so no defaults."""
    example = MODELS[name].example if name in MODELS else {}
    if name == "curve" and not parameters.keys() & {"points", "curves"}:
        parameters.update(example | parameters)
        return ["points: the two that Infineon's AN2019-05 prints for IGBT4, not this module's"]
    scale = {"hartmann": "k2", "coffin-manson": "a"}.get(name)
    if scale is None or scale in parameters:
        return []  # A given scale means nothing without its exponent, which is then required.
    notes = [f"{k} = {v:g}" for k, v in example.items() if k != scale and k not in parameters]
    parameters.update(example | parameters)
    generic = lifetime_model("cips08").cycles_to_failure(*_REFERENCE_CYCLE)
    life = lifetime_model(name, **parameters).cycles_to_failure(*_REFERENCE_CYCLE)
    parameters[scale] = float(f"{parameters[scale] * generic / life:.3g}")
    return [f"{scale} = {parameters[scale]:g}, for the generic module's life at 60 K", *notes]


def _shown(value: float | str) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"
