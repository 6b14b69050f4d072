"""Lifetime models: how many cycles of a given swing, temperature and heating time a switch lasts.

A new model is a file with a `Parameters` class, and a line in `MODELS`.
"""

from typing import Any

from tjwatch_models.lifetime.cips08 import Cips08, Cips08Lutz
from tjwatch_models.lifetime.coffin_manson import CoffinManson
from tjwatch_models.lifetime.curve import Curve
from tjwatch_models.lifetime.hartmann import Hartmann
from tjwatch_models.lifetime.lesit import Lesit
from tjwatch_models.lifetime.model import LifetimeModel
from tjwatch_models.lifetime.parameters import ParameterError, Parameters
from tjwatch_models.lifetime.semikron import Semikron
from tjwatch_models.lifetime.skim63 import Skim63
from tjwatch_models.lifetime.thermal_cycling import thermal_cycling_model
from tjwatch_models.spelling import suggestion

__all__ = ["MODELS", "LifetimeModel", "ParameterError", "lifetime_model", "thermal_cycling_model"]

MODELS: dict[str, type[Parameters]] = {
    kind.name: kind
    for kind in (
        Cips08Lutz,
        Cips08,
        Curve,
        Semikron,
        Skim63,
        Lesit,
        Hartmann,
        CoffinManson,
    )
}


def lifetime_model(name: str, /, **parameters: Any) -> LifetimeModel:
    """Build the model called `name`. Raises `ParameterError`, which names what is wrong."""
    if not isinstance(name, str) or name not in MODELS:
        raise ParameterError("model", f"{name!r} is unknown; {suggestion(str(name), MODELS)}")
    return MODELS[name].checked(parameters).build()
