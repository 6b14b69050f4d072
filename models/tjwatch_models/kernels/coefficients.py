"""A lifetime model as the arrays that the damage kernel reads."""

import functools
import math
from typing import NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.kernels.arithmetic import exp
from tjwatch_models.kernels.layout import Records
from tjwatch_models.lifetime.law import ROUNDING, SWING_SHARE, Diagram, Law, LowSwing, with_rounding
from tjwatch_models.lifetime.model import LifetimeModel

_NO_SWING = (-1.0, -1.0)
_NO_LOW_SWING = LowSwing(onset=0.0, width=1.0, hold=1.0, is_extension=False)
_NO_DIAGRAM = Diagram(np.zeros(0), np.zeros(0), np.zeros((0, 0, 0)), np.zeros(0), np.zeros(0))


class Coefficients(NamedTuple):
    terms: Records  # One record.
    log_swings: Floats
    temperatures: Floats
    log_lives: Floats
    log_t_ons: Floats
    log_factors: Floats


@functools.lru_cache(maxsize=256)
def coefficients_of(model: LifetimeModel) -> Coefficients:
    """Every tracker of equal models shares the result."""
    law = model._law
    tested = {
        "swing": model.tested_range.get("swing") if model._module_is_tested else _NO_SWING,
        "t_on": model.tested_range.get("t_on"),
        "tj_min": model.tested_range.get("tj_min"),
        "temperature": model.tested_range.get(law.temperature),
    }
    main = model.probabilities.index(model.failure_probability)
    return _coefficients(law, tested, len(model.probabilities), main)


def _held_factor(low_swing: LowSwing) -> float:
    """On the damage of every swing up to `hold`."""
    strength = exp((low_swing.onset - low_swing.hold) / low_swing.width)
    return exp(-strength * (math.log(low_swing.scale) + low_swing.power * math.log(low_swing.hold)))


def _coefficients(
    law: Law, tested: dict[str, tuple[float, float] | None], probabilities: int, main: int
) -> Coefficients:
    low_swing = law.low_swing or _NO_LOW_SWING
    terms: dict[str, float] = {
        "probabilities": probabilities,
        "main_probability": main,
        "log_scale": math.log(law.scale),
        "swing_exponent": law.swing_exponent,
        "swing_slope": law.swing_slope,
        "stress_per_degree": law.stress_per_degree,
        "stress_offset": law.stress_offset,
        "activation_k": law.activation_k,
        "swing_share": SWING_SHARE[law.temperature],
        "t_on_exponent": law.t_on_exponent,
        "t_on_offset": law.t_on_offset,
        "log_shortest_t_on": math.log(law.t_on_held[0]),
        "log_longest_t_on": math.log(law.t_on_held[1]),
        "min_t_on": law.min_t_on * (1 - ROUNDING),
        "has_low_swing": law.low_swing is not None,
        "has_extension": low_swing.is_extension,
        "low_swing_onset": low_swing.onset,
        "low_swing_decay": 1 / low_swing.width,
        "low_swing_hold": low_swing.hold,
        "low_swing_held_factor": _held_factor(low_swing),
        "low_swing_log_scale": math.log(low_swing.scale),
        "low_swing_power": low_swing.power,
    }
    for name in ("swing", "t_on", "tj_min", "temperature"):
        ends = with_rounding(*tested.get(name) or (-math.inf, math.inf))
        terms[f"lowest_{name}"], terms[f"highest_{name}"] = ends
    record = np.array([tuple(terms.values())], dtype=[(name, "f8") for name in terms])
    diagram = law.diagram or _NO_DIAGRAM
    arrays = (getattr(diagram, name) for name in Coefficients._fields[1:])
    return Coefficients(record, *(np.ascontiguousarray(array, np.float64) for array in arrays))


SOME_COEFFICIENTS = _coefficients(Law(), {}, 1, 0)
