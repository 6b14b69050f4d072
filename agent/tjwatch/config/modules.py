"""`[modules.*]`: from parameters to lifetime models. Apart, because it imports numpy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from tjwatch.common.errors import InputError
from tjwatch.common.fields import DRIFT_LIMITS
from tjwatch.common.names import matches
from tjwatch.config.alerts import AlertRule
from tjwatch.config.datasheets import KEYS, require_datasheets, take_datasheet
from tjwatch.config.devices import GENERIC_MODULE
from tjwatch.config.root import Config
from tjwatch_models.lifetime import MODELS, LifetimeModel, thermal_cycling_model
from tjwatch_models.lifetime.assumptions import Ratings, assume
from tjwatch_models.lifetime.parameters import ModelError, Shape, Table, within
from tjwatch_models.spelling import suggestion

if TYPE_CHECKING:
    from tjwatch_models.thermal.datasheet import Datasheet

_DEFAULT_MODEL = "cips08-lutz"
_OWN_KEYS = ("model", "thermal_cycling", "fleet")


class FleetCorrection(Table):
    """`[modules.NAME.fleet]`: where the fleet's parts fail, as `tjwatch fleet learn` prints it."""

    name: ClassVar[str] = "fleet"

    life_factor: Annotated[float, within(1e-6, 1e6, "true life over the model's")]
    model_error: ModelError
    weibull_shape: Shape | None = None


@dataclass(frozen=True, eq=False)
class ModuleType:
    name: str
    model: LifetimeModel
    case_model: LifetimeModel
    """For swings of the case temperature, in devices that send it."""
    assumptions: tuple[str, ...] = ()
    """What stands in for each lifetime parameter that was left out."""
    fleet: FleetCorrection | None = None
    drift_rules: tuple[AlertRule, ...] = ()
    datasheet: "Datasheet | None" = None
    """Losses and thermal impedance, for converters whose Tj is estimated."""

    def drift_limit(self, field: str, device: str) -> float:
        """The drift that ends life: the threshold of its alert, so that the two agree."""
        for rule in self.drift_rules:
            if rule.field == field and matches(rule.match, device):
                return rule.threshold
        return DRIFT_LIMITS[field]


def build_modules(config: Config) -> dict[str, ModuleType]:
    names = {field.replace("_", "-") for field in DRIFT_LIMITS}
    rules = tuple(r for r in config.alert_rules() if r.name in names and r.above is not None)
    sections: dict[str, dict[str, Any]] = {GENERIC_MODULE: {}} | config.modules
    modules = {name: _build(name, dict(section), rules) for name, section in sections.items()}
    require_datasheets(config.converters, {name: each.datasheet for name, each in modules.items()})
    return modules


def assumption_lines(config: Config) -> list[str]:
    """For people: a line for each value that a configured module assumes."""
    return [
        f"modules.{name} assumes {assumption}"
        for name, module in build_modules(config).items()
        if name in config.modules
        for assumption in module.assumptions
    ]


def _build(name: str, section: dict[str, Any], drift_rules: tuple[AlertRule, ...]) -> ModuleType:
    place = f"modules.{name}"
    case, fleet = section.pop("thermal_cycling", {}), section.pop("fleet", None)
    try:
        _read_rated_current(section)
        datasheet = take_datasheet(section)
        model_name = str(section.pop("model", _DEFAULT_MODEL))
        _refuse_unknown_keys(model_name, section)
        model, assumptions = assume(model_name, section)
        place = f"modules.{name}.thermal_cycling"
        case_model = thermal_cycling_model(**_keys(case))
        place = f"modules.{name}.fleet"
        correction = None if fleet is None else FleetCorrection.checked(_keys(fleet))
    except ValueError as error:
        raise InputError(f"bad configuration:\n  {place}: {error}") from None
    return ModuleType(
        name, model, case_model, tuple(assumptions), correction, drift_rules, datasheet
    )


def _refuse_unknown_keys(model: str, section: dict[str, Any]) -> None:
    """Here, because the key that was meant need not be one of the model's."""
    if model in MODELS:
        known = [*MODELS[model].model_fields, *Ratings.model_fields, *KEYS, *_OWN_KEYS]
        if unknown := [key for key in section if key not in known]:
            raise ValueError(f"{unknown[0]}: unknown to {model}; {suggestion(unknown[0], known)}")


def _read_rated_current(section: dict[str, Any]) -> None:
    """`rated_current_a` is the converter's beside `rated_rise_k`, and else the data sheet's."""
    if "rated_current_a" not in section:
        return
    if "rated_rise_k" in section:
        if "nominal_current_a" in section:
            section.setdefault("load_current_a", section["rated_current_a"])
    elif "nominal_current_a" in section:
        raise ValueError(
            "rated_current_a and nominal_current_a both give the data sheet's current; "
            "the converter's is load_current_a"
        )
    else:
        section["nominal_current_a"] = section.pop("rated_current_a")


def _keys(section: Any) -> dict[str, Any]:
    if not isinstance(section, dict):
        raise ValueError("expected a section of keys")
    return section
