"""`[modules.*]`: from parameters to lifetime models. Apart, because it imports numpy."""

from dataclasses import dataclass
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.config.devices import GENERIC_MODULE
from tjwatch.config.root import Config
from tjwatch_models.lifetime import LifetimeModel, lifetime_model, thermal_cycling_model

_DEFAULT_MODEL = "cips08-lutz"
_GENERIC = {"bond_current_a": 10, "voltage_class_v": 1200, "bond_diameter_um": 300}


@dataclass(frozen=True)
class ModuleType:
    name: str
    model: LifetimeModel
    case_model: LifetimeModel
    """Prices swings of the case temperature, for devices that send it."""


def build_modules(config: Config) -> dict[str, ModuleType]:
    sections = {GENERIC_MODULE: _GENERIC} | config.modules
    return {name: _build(name, dict(section)) for name, section in sections.items()}


def _build(name: str, section: dict[str, Any]) -> ModuleType:
    place = f"modules.{name}"
    case = section.pop("thermal_cycling", {})
    try:
        model = lifetime_model(str(section.pop("model", _DEFAULT_MODEL)), **section)
        place += ".thermal_cycling"
        if not isinstance(case, dict):
            raise ValueError("expected a section of keys")
        return ModuleType(name, model, thermal_cycling_model(**case))
    except ValueError as error:
        raise InputError(f"bad configuration:\n  {place}: {error}") from None
