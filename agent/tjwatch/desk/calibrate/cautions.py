"""What a reader must know before trusting a calibration."""

from collections.abc import Iterator

from tjwatch.desk.calibrate.analysis import CALIBRATED, Analysis
from tjwatch.desk.calibrate.factors import FactorStudy
from tjwatch.desk.calibrate.section import Section, exported_life
from tjwatch_models.calibration.fitting import NO_LOW_SWINGS
from tjwatch_models.calibration.validation import typical
from tjwatch_models.calibration.weibull import life_ratio

_DRIFT = (
    "Lives from tests that let the swing drift are unreliable at low failure probabilities: "
    "Vaccaro and Magnone (2023) found a Miner sum of 209 % at B10, against 107 % at B50."
)


def notes_on(analysis: Analysis, study: FactorStudy | None) -> list[str]:
    notes = [*analysis.campaign.notes, *(study.notes if study else [])]
    if analysis.campaign.has_current:
        notes.append(
            f"The agent does not see the current, so the model stands at {analysis.current:g}"
            + (
                ", as requested."
                if analysis.options.current
                else ", the highest tested (--current)."
            )
        )
    if analysis.options.test_method == "unknown":
        notes.append(f"The test method is not recorded (--test-method). {_DRIFT}")
    if analysis.fit.equation.shape > 5:
        notes.append(
            "The Weibull shape is that of one batch on one bench. A fleet scatters more; a lower "
            "weibull_shape allows for that."
        )
    return notes


def warnings_on(analysis: Analysis, study: FactorStudy | None, section: Section) -> list[str]:
    of_factors = _about_factors(analysis, study, section) if study else ()
    return [
        *analysis.campaign.warnings,
        *_about_fit(analysis),
        *_overstated(analysis, section),
        *of_factors,
    ]


def _overstated(analysis: Analysis, section: Section) -> Iterator[str]:
    to_median = life_ratio(0.5, section.model.failure_probability, section.model.weibull_shape)
    for name, measured in analysis.measured(0.5).items():
        condition = analysis.conditions[name]
        life = exported_life(section.model, analysis, condition.stress) * to_median
        bound = condition.sample.b_lives[0.5].upper or 0
        if condition.sample.failures > 2 and life > max(1.5 * measured, bound):
            yield f"The model gives {life / measured:.1f} times the life of condition {name}."


def _about_fit(analysis: Analysis) -> Iterator[str]:
    fit, training = analysis.fit, analysis.training
    if analysis.options.test_method == "drifting":
        yield _DRIFT
    if (failures := int(training.failed.sum())) < 6:
        yield f"The fit rests on {failures} failure{'s' * (failures > 1)}: read the bounds."
    if fit.fitted and len(analysis.measured(0.5)) <= len(fit.fitted) + 1:
        yield (
            "There are as many coefficients as conditions, so the fit passes through all of "
            "them, and its bounds cannot show an error that a whole run shares."
        )
    if fit.lack_of_fit:
        yield (
            "The conditions lie further from the equation than their scatter explains. The "
            "bounds were widened; a factor may be missing, or the failure mechanism may change."
        )
    if fit.equation.shape < 1.5:
        yield "A Weibull shape under 1.5 is not wear-out alone. Look for early failures."
    for term, reason in fit.held.items():
        if "moves together" in reason and term != "low_swing":
            yield f"The {term} term was held, as {reason}. Any error in it went into the fit."
    confounded = (
        fit.held.get("low_swing") != NO_LOW_SWINGS and "low_swing" not in analysis.options.hold
    )
    if fit.low_swing.verdict == "untested" and confounded:
        yield (
            "A low-swing effect cannot be told from the other terms. If there is one, it has "
            "steepened the whole curve, and lives between the tested swings are overstated."
        )
    for name in training.conditions:
        least = analysis.conditions[name].sample.b_lives[0.5].lower
        fitted = typical(fit.equation.life(training.at(name)))
        if name not in analysis.measured(0.5) and least and least > fitted:
            yield f"The survivors of condition {name} outlived the model: it is too short there."

    others = {name: e for name, e in analysis.errors.items() if e and name != CALIBRATED}
    best = min(others, key=others.__getitem__, default=None)
    if best and others[best] > 100:
        yield "Every published model is off by more than 100 times. Check the table's units."
    if best and (own := analysis.errors[CALIBRATED]) and own > others[best]:
        yield f"On conditions left out, the calibration does worse than {best} as it stands."


def _about_factors(analysis: Analysis, study: FactorStudy, section: Section) -> Iterator[str]:
    nested = study.ranking.nested_error
    if nested is None:
        yield "With one condition left out, the best factor predicted no positive life for it."
    elif study.equation_error and nested > study.equation_error and not analysis.options.factor:
        yield (
            "Choosing a loading factor predicts left-out conditions worse than the plain equation "
            "does. Prefer the section that you get without --factors or --twin."
        )
    if study.chosen.life_rises:
        yield f"Life rises with {study.chosen.name}, so it tracks the wear but is not its cause."
    if section.departure and section.departure > 1.05:
        yield (
            f"The exported curve departs from the factor's lives by up to {section.departure:.2f} "
            "times. It bends only along what the tests varied, and never lets life rise with "
            "stress."
        )
