"""Put a loading factor's predictions in a form that the gateway can evaluate without FEM.

A `curve` model is a curve over swing times a table over heating time. Both start from the fitted
equation, and are bent to pass through the factor's lives, but only along an axis that the tests
varied. A factor fitted to tests at one swing says nothing about other swings: carried over to
them, it may well promise longer life for a larger swing.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.equation import Equation
from tjwatch_models.calibration.lives import Stress

_SMOOTHING = 1e-3  # only decides what the points leave open
_KNOT_SPACING = math.log(1.03)


@dataclass(frozen=True, eq=False)
class FactorCurve:
    """At the reference's temperature and current, and without the low-swing term."""

    swings: Floats
    cycles: Floats  # at the reference's t_on
    t_ons: Floats
    t_on_factors: Floats


def tabulate(
    equation: Equation,
    probability: float,
    reference: Stress,
    points: Sequence[tuple[Stress, float]],
    varied: Collection[str],
) -> FactorCurve:
    """`points` are stresses with the life that the factor gives them at this probability."""
    excess = np.log([life / equation.life(stress, probability) for stress, life in points])
    logs = {axis: np.log([getattr(s, axis) for s, _ in points]) for axis in ("swing", "t_on")}
    knots = {
        axis: _knots(values) if axis in varied else np.log([getattr(reference, axis)])
        for axis, values in logs.items()
    }
    bends = _bend(list(logs.values()), list(knots.values()), excess)

    plain = replace(equation, coefficients={**equation.coefficients, "low_swing": 0.0})
    swings = np.exp(knots["swing"])
    cycles = np.array([plain.life(reference._replace(swing=s), probability) for s in swings])
    t_ons = np.unique([*np.exp(knots["t_on"]), *equation.limits.t_on])
    t_ons = t_ons[np.append(True, np.diff(np.log(t_ons)) > 1e-3)]
    factors = np.array([plain.life(reference._replace(t_on=t)) for t in t_ons])
    factors *= np.exp(np.interp(np.log(t_ons), knots["t_on"], bends[1])) / plain.life(reference)
    # Life must fall along both axes. Where the factor says otherwise, the shorter life stands.
    return FactorCurve(
        swings=swings,
        cycles=np.minimum.accumulate(cycles * np.exp(bends[0]) * swings) / swings,
        t_ons=t_ons,
        t_on_factors=np.minimum.accumulate(factors),
    )


def _knots(values: Floats) -> Floats:
    knots = [values.min()]
    for value in np.sort(values):
        if value - knots[-1] > _KNOT_SPACING:
            knots.append(value)
    return np.array(knots)


def _bend(positions: list[Floats], knots: list[Floats], excess: Floats) -> list[Floats]:
    """One broken line per axis, such that their sum fits `excess`."""
    hats = [
        np.array([np.interp(position, axis, unit) for unit in np.eye(len(axis))]).T
        for position, axis in zip(positions, knots, strict=True)
    ]
    steps = block_diag(*(np.diff(np.eye(len(axis)), axis=0) for axis in knots))
    system = np.vstack([np.hstack(hats), _SMOOTHING * steps])
    heights = np.linalg.lstsq(system, np.pad(excess, (0, len(steps))), rcond=None)[0]
    return np.split(heights, [len(knots[0])])
