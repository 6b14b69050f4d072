"""Everything that is computed from a campaign, apart from loading factors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.calibrate.campaign import Campaign
from tjwatch.desk.calibrate.options import Options
from tjwatch_models.arrays import Floats
from tjwatch_models.calibration import validation
from tjwatch_models.calibration.equation import TERMS, Equation
from tjwatch_models.calibration.estimation import ASSUMED_SHAPE
from tjwatch_models.calibration.fitting import Fit, fit_lives
from tjwatch_models.calibration.lives import Lives, Stress
from tjwatch_models.calibration.weibull import Sample, describe_sample
from tjwatch_models.lifetime import LifetimeModel

CALIBRATED = "calibrated"

_STRESS_LIMITS = {
    "swing": (1, 300),
    "tj_min": (-100, 250),
    "t_on": (1e-4, 1e5),
    "current": (1e-3, 1e5),
}


@dataclass(frozen=True)
class Condition:
    stress: Stress
    sample: Sample
    held_out: bool
    # B50 by each model. The calibrated one has not seen this condition.
    predicted: dict[str, float]

    def life(self, probability: float) -> float | None:
        return self.sample.likelihood.life(probability) if self.sample.likelihood else None


@dataclass(frozen=True)
class Analysis:
    campaign: Campaign
    options: Options
    training: Lives  # without the conditions held out
    fit: Fit
    current: float  # at which the exported model stands
    conditions: dict[str, Condition]
    folds: dict[str, Equation]  # each fitted without the condition that it is listed under
    errors: dict[str, float | None]  # typical factor by model, over the training conditions
    untested: dict[str, Stress]
    reference: Stress
    normalised: Floats  # the training lives, at the reference
    pooled: Sample

    def measured(self, probability: float) -> dict[str, float]:
        """The lives of the training conditions that had failures."""
        lives = {name: c.life(probability) for name, c in self.conditions.items() if not c.held_out}
        return {name: life for name, life in lives.items() if life}


def analyse(campaign: Campaign, options: Options, others: Mapping[str, LifetimeModel]) -> Analysis:
    """`others` are the uncalibrated models to compare with."""
    lives = campaign.lives
    held_out = {name for choice in options.hold_out for name in _select(lives, choice)}
    training = lives.without(*held_out)
    _require_failures(training, options)
    stresses = (options.normalise_to, *options.predict)
    if not campaign.has_current and (options.current or any("current" in s for s in stresses)):
        raise InputError("another current needs the tests' current: a column, or --set current=I")
    hold = {name: TERMS[name].published if v is None else v for name, v in options.hold.items()}
    fit_to = partial(
        fit_lives,
        hold=hold,
        force=options.force,
        shape=options.weibull_shape,
        confidence=options.confidence,
    )
    fit = fit_to(training)
    describe = partial(
        describe_sample, confidence=options.confidence, fallback_shape=fit.equation.shape
    )

    folds = validation.leave_one_out(training, training.conditions, fit_to)
    unseen = folds | dict.fromkeys(held_out, fit.equation)
    predicted = {CALIBRATED: validation.predictions(unseen, lives)} | {
        name: validation.uncalibrated_medians(model, lives, lives.conditions)
        for name, model in others.items()
    }
    conditions = {}
    for name in lives.conditions:
        group = lives.at(name)
        by_model = {model: found[name] for model, found in predicted.items() if name in found}
        sample = describe(group.cycles, group.failed)
        conditions[name] = Condition(group.centre(), sample, name in held_out, by_model)
    medians = {name: life for name in training.conditions if (life := conditions[name].life(0.5))}

    current = options.current or float(training.current.max())
    centre = training.centre()._replace(current=current)
    reference = _stress("--normalise-to", options.normalise_to, centre)
    normalised = fit.equation.normalise(training, reference)
    return Analysis(
        campaign=campaign,
        options=options,
        training=training,
        fit=fit,
        current=current,
        conditions=conditions,
        folds=folds,
        errors={name: validation.error_factor(found, medians) for name, found in predicted.items()},
        untested=_untested(options, centre, lives.conditions),
        reference=reference,
        normalised=normalised,
        pooled=describe(normalised, training.failed),
    )


def _require_failures(training: Lives, options: Options) -> None:
    if not len(training):
        raise InputError("every condition is held out, so there is nothing to fit")
    if training.failed.any():
        return
    shape, shown = options.weibull_shape or ASSUMED_SHAPE, ""
    for name in training.conditions:
        group = training.at(name)
        sample = describe_sample(
            group.cycles, group.failed, confidence=options.confidence, fallback_shape=shape
        )
        shown += f"\n  condition {name!r}: B10 is at least {sample.b_lives[0.1].lower:,.0f} cycles"
    raise InputError(
        "no specimen failed, so there is no life to fit. If their bonds were inspected, see "
        f"--estimate-survivors. With a Weibull shape of {shape:g}, the survivors show with "
        f"{50 + 50 * options.confidence:g} % confidence:{shown}"
    )


def _select(lives: Lives, choice: str) -> list[str]:
    """The condition of this name, or those that match a choice such as t_on=0.59 within 2 %."""
    if choice in lives.conditions:
        return [choice]
    role, _, text = choice.partition("=")
    if role in Stress._fields:
        value = _number("--hold-out", role, text)
        levels = {name: getattr(lives.at(name).centre(), role) for name in lives.conditions}
        if found := [n for n, level in levels.items() if np.isclose(level, value, rtol=0.02)]:
            return found
    raise InputError(
        f"--hold-out {choice!r} matches none of the conditions "
        + ", ".join(map(repr, lives.conditions))
    )


def _untested(options: Options, centre: Stress, tested: list[str]) -> dict[str, Stress]:
    untested: dict[str, Stress] = {}
    for number, given in enumerate(options.predict, start=1):
        levels = dict(given)
        name = levels.pop("condition", f"new-{number}")
        if name in tested or name in untested:
            raise InputError(f"--predict: there already is a condition {name!r}")
        untested[name] = _stress("--predict", levels, centre)
    return untested


def _stress(flag: str, levels: Mapping[str, str], default: Stress) -> Stress:
    return default._replace(**{role: _number(flag, role, text) for role, text in levels.items()})


def _number(flag: str, role: str, text: str) -> float:
    if role not in _STRESS_LIMITS:
        raise InputError(f"{flag}: {role!r} is none of {', '.join(_STRESS_LIMITS)}")
    lowest, highest = _STRESS_LIMITS[role]
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not lowest <= value <= highest:
        raise InputError(f"{flag}: {role} must be a number from {lowest:g} to {highest:g}")
    return value
