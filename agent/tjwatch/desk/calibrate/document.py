"""The result as JSON."""

import math
from dataclasses import asdict
from typing import Any

from tjwatch.desk.calibrate.analysis import Analysis
from tjwatch.desk.calibrate.factors import FactorStudy
from tjwatch.desk.calibrate.result import Result
from tjwatch_models.calibration.lives import Stress
from tjwatch_models.calibration.loading_factors import Candidate
from tjwatch_models.calibration.weibull import B_LIVES, Estimate, Sample, Weibull


def document(result: Result) -> dict[str, Any]:
    analysis, section = result.analysis, result.section
    campaign, fit = analysis.campaign, analysis.fit
    fitted_rows = [name in analysis.training.conditions for name in campaign.lives.condition]
    lines = [line for line, fitted in zip(campaign.lines, fitted_rows, strict=True) if fitted]
    return {
        "name": section.name,
        "module": section.parameters,
        "confidence": analysis.options.confidence,
        "columns": campaign.columns,
        "conditions": [
            {
                "condition": name,
                **_stress(condition.stress, analysis),
                "held_out": condition.held_out,
                **_sample(condition.sample),
                "predicted_b50": condition.predicted,
            }
            for name, condition in analysis.conditions.items()
        ],
        "fit": {
            "terms": {
                name: fit.fitted.get(name, Estimate(value))._asdict() | {"held": fit.held.get(name)}
                for name, value in fit.equation.coefficients.items()
            },
            "weibull_shape": fit.equation.shape,
            "weibull_shape_held": fit.shape_held,
            "centre": _stress(analysis.training.centre(), analysis),
            "centre_b50": fit.centre_life._asdict(),
            "lack_of_fit": fit.lack_of_fit,
        },
        "low_swing": {
            "verdict": fit.low_swing.verdict,
            "strength": fit.low_swing.strength._asdict() if fit.low_swing.strength else None,
            "p_value": fit.low_swing.p_value,
        },
        "left_out_error": analysis.errors,
        "predictions": [
            {"condition": name, **_stress(stress, analysis), "cycles": result.life(stress)}
            for name, stress in analysis.untested.items()
        ],
        "normalised": {
            **_stress(analysis.reference, analysis),
            **_sample(analysis.pooled),
            "lives": [
                {"line": line, "cycles": cycles, "failed": failed}
                for line, cycles, failed in zip(
                    lines,
                    analysis.normalised.tolist(),
                    analysis.training.failed.tolist(),
                    strict=True,
                )
            ],
        },
        "survivors": [asdict(survivor) for survivor in campaign.survivors],
        "loading_factors": _factors(analysis, result.study) if result.study else None,
        "notes": result.notes,
        "warnings": result.warnings,
    }


def _stress(stress: Stress, analysis: Analysis) -> dict[str, float | None]:
    return stress._asdict() | ({} if analysis.campaign.has_current else {"current": None})


def _weibull(fit: Weibull | None) -> dict[str, float | None]:
    shape, scale = fit or (None, None)
    return {"weibull_shape": shape, "weibull_scale": scale}


def _b(probability: float) -> str:
    return f"b{100 * probability:.0f}"


def _sample(sample: Sample) -> dict[str, Any]:
    ranks = sample.median_ranks
    return {
        "failures": sample.failures,
        "survivors": sample.survivors,
        **_weibull(sample.likelihood),
        "weibull_shape_bounds": sample.shape_bounds,
        "weibull_shape_borrowed": sample.shape_bounds is None,
        **{_b(p): life._asdict() for p, life in sample.b_lives.items()},
        "median_ranks": _weibull(ranks) | {_b(p): ranks.life(p) for p in B_LIVES}
        if ranks
        else None,
    }


def _factors(analysis: Analysis, study: FactorStudy) -> dict[str, Any]:
    candidates = study.candidates
    rows = dict(zip(candidates.names, candidates.values.tolist(), strict=True))

    def with_values(candidate: Candidate) -> dict[str, Any]:
        values = zip(candidates.conditions, rows[candidate.name], strict=True)
        return asdict(candidate) | {"values": {n: v for n, v in values if math.isfinite(v)}}

    probability = analysis.options.failure_probability
    return {
        "fit": analysis.options.factor_fit,
        "chosen": study.chosen.name,
        "measured": {name: c.life(probability) for name, c in analysis.conditions.items()},
        "nested_error": study.ranking.nested_error,
        "nested": [
            {"condition": name, "chosen": chosen, "predicted": life}
            for name, (chosen, life) in study.ranking.nested.items()
        ],
        "equation_error": study.equation_error,
        "baselines": [asdict(candidate) for candidate in study.baselines],
        "candidates": [with_values(candidate) for candidate in study.ranking.candidates],
        "unusable": study.ranking.unusable,
    }
