"""The result in words and tables, for the comments above the section and for the report."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field

from tjwatch.desk.calibrate.analysis import Analysis
from tjwatch.desk.calibrate.factors import FactorStudy
from tjwatch.desk.calibrate.result import Result
from tjwatch.desk.calibrate.section import printable
from tjwatch_models.calibration.lives import Stress
from tjwatch_models.calibration.loading_factors import Candidate
from tjwatch_models.calibration.weibull import B_LIVES, Estimate, Sample, Weibull

_TERM_LABELS = {
    "swing": "swing exponent",
    "t_on": "t_on exponent",
    "tj_min": "tj_min activation (K)",
    "current": "current exponent",
    "low_swing": "low_swing strength",
}
_SHOWN_CANDIDATES = 5


@dataclass(frozen=True)
class Block:
    heading: str
    text: str
    rows: list[list[str]] = field(default_factory=list)  # the first is the header


def explain(result: Result) -> Iterator[Block]:
    analysis = result.analysis
    yield _conditions(analysis)
    yield _b_lives(analysis)
    if survivors := analysis.campaign.survivors:
        rows = [
            [
                str(s.line),
                _cycles(s.cycles),
                f"{100 * s.life_used:.1f} %",
                _cycles(s.expected_cycles),
            ]
            for s in survivors
        ]
        header = ["line", "survived", "life used", "expected end"]
        yield Block("Inspected survivors", "By the worse of the inspections.", [header, *rows])
    yield _terms(analysis)
    yield _low_swing(analysis)
    yield _validation(analysis)
    if result.study:
        yield _ranking(analysis, result.study)
    if analysis.untested:
        rows = [
            [name, describe_stress(stress, analysis), _cycles(result.life(stress))]
            for name, stress in analysis.untested.items()
        ]
        header = ["condition", "stress", b_name(analysis.options.failure_probability)]
        yield Block("Predictions", "By the exported model.", [header, *rows])


def summary(analysis: Analysis) -> str:
    campaign = analysis.campaign
    columns = ", ".join(f"{role} = {name}" for role, name in campaign.columns.items())
    return (
        f"{len(campaign.lives)} lives ({campaign.lives.failed.sum()} failed) at "
        f"{len(analysis.conditions)} conditions, from {campaign.source}. Columns: {columns}."
    )


def as_comments(result: Result) -> str:
    lines = _wrapped(summary(result.analysis))
    for block in explain(result):
        lines += ["", *_wrapped(f"{block.heading}. {block.text}")]
        rows = [[printable(cell) for cell in row] for row in block.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)) for row in rows]
    lines.append("")
    for kind, remarks in (("Note", result.notes), ("WARNING", result.warnings)):
        lines += [line for remark in remarks for line in _wrapped(f"{kind}: {remark}", "  ")]
    return "\n".join(f"# {line}".rstrip() for line in lines)


def b_name(probability: float) -> str:
    return f"B{100 * probability:g}"


def describe_stress(stress: Stress, analysis: Analysis) -> str:
    current = f", current {stress.current:.4g}" if analysis.campaign.has_current else ""
    return f"{stress.swing:.3g} K above {stress.tj_min:.3g} °C for {stress.t_on:.3g} s{current}"


def _conditions(analysis: Analysis) -> Block:
    header = ["condition", "swing", "tj_min", "t_on", "failed", "shape (bounds)", "scale"]
    rows = [[*header, "rank shape", "rank scale"]]
    for name, condition in analysis.conditions.items():
        sample, stress = condition.sample, condition.stress
        fit, ranks = sample.likelihood, sample.median_ranks
        rows.append(
            [
                _label(name, analysis),
                *(f"{value:.3g}" for value in stress[:3]),
                f"{sample.failures} of {sample.failures + sample.survivors}",
                _shape(fit, sample.shape_bounds),
                _cycles(fit.scale if fit else None),
                f"{ranks.shape:.2f}" if ranks else "-",
                _cycles(ranks.scale if ranks else None),
            ]
        )
    text = "By maximum likelihood, and by Bernard's median ranks. Units are K, °C, s and cycles."
    return Block("Weibull fits", text, rows)


def _b_lives(analysis: Analysis) -> Block:
    def row(name: str, sample: Sample) -> list[str]:
        return [name, *(_bounded_cycles(sample.b_lives[p]) for p in B_LIVES)]

    rows = [row(_label(name, analysis), c.sample) for name, c in analysis.conditions.items()]
    pooled = analysis.pooled
    text = (
        f"Cycles, with two-sided {100 * analysis.options.confidence:g} % bounds. The last row is "
        f"all fitted lives normalised to {describe_stress(analysis.reference, analysis)}, with "
        f"shape {_shape(pooled.likelihood, pooled.shape_bounds)}. It takes the coefficients "
        "as exact."
    )
    header = ["condition", *map(b_name, B_LIVES)]
    return Block("B lives", text, [header, *rows, row("normalised", pooled)])


def _terms(analysis: Analysis) -> Block:
    fit = analysis.fit
    rows = [["term", "value", "bounds, or why it was held"]]
    for name, value in fit.equation.coefficients.items():
        if name != "current" or analysis.campaign.has_current:
            found = fit.fitted.get(name)
            status = f"fitted: {found.lower:.4g} to {found.upper:.4g}" if found else ""
            rows.append([_TERM_LABELS[name], f"{value:.4g}", status or f"held: {fit.held[name]}"])
    status = (
        f"held: {fit.shape_held}" if fit.shape_held else "fitted, and corrected for sample size"
    )
    rows.append(["Weibull shape", f"{fit.equation.shape:.4g}", status])
    text = (
        "Terms that the data cannot determine keep the values of CIPS08. At the centre of the "
        f"tests, {describe_stress(analysis.training.centre(), analysis)}, B50 is "
        f"{_bounded_cycles(fit.centre_life)}."
    )
    return Block("Across conditions", text, rows)


def _low_swing(analysis: Analysis) -> Block:
    test = analysis.fit.low_swing
    if test.strength is None:
        return Block("Low-swing term", f"Not tested: {analysis.fit.held['low_swing']}.")
    value, lower, upper = test.strength
    return Block(
        "Low-swing term",
        f"{'Supported' if test.verdict == 'supported' else 'No support'}: its strength is "
        f"{value:.2f} ({lower:.2f} to {upper:.2f}), where 0 is none and 1 is what Lutz found; "
        f"one-sided p = {test.p_value:.2g}.",
    )


def _validation(analysis: Analysis) -> Block:
    rows = [["condition", *analysis.errors]]
    for name, condition in analysis.conditions.items():
        if measured := condition.life(0.5):
            found = (condition.predicted.get(model) for model in analysis.errors)
            rows.append([_label(name, analysis), *(_ratio(p and p / measured) for p in found)])
    rows.append(["typical factor", *map(_ratio, analysis.errors.values())])
    text = (
        "Predicted over measured B50. The calibrated equation was fitted anew without the "
        "condition that it predicts. The published models use their default parameters."
    )
    return Block("Each condition left out", text, rows)


def _ranking(analysis: Analysis, study: FactorStudy) -> Block:
    probability, ranking = analysis.options.failure_probability, study.ranking
    unseen = [n for n in study.candidates.conditions if n not in analysis.training.conditions]

    def forecast(candidate: Candidate, name: str) -> str:
        life, condition = candidate.predicted.get(name), analysis.conditions.get(name)
        measured = condition.life(probability) if condition else None
        error = f" ({100 * (life / measured - 1):+.2f} %)" if life and measured else ""
        return _cycles(life) + error

    def row(candidate: Candidate, suffix: str = "") -> list[str]:
        errors = map(_ratio, (candidate.fit_error, candidate.left_out_error))
        forecasts = (forecast(candidate, name) for name in unseen)
        return [candidate.name + suffix, f"{candidate.r_squared:.4f}", *errors, *forecasts]

    # Multiples of a candidate fit equally well, and would crowd out the rest.
    distinct: dict[float, Candidate] = {}
    for candidate in ranking.candidates:
        distinct.setdefault(round(candidate.r_squared, 7), candidate)
    best = list(distinct.values())[:_SHOWN_CANDIDATES]
    rows = [["candidate", "R²", "fit", "left out", *(f"condition {name}" for name in unseen)]]
    rows += [row(c) for c in best + ([] if study.chosen in best else [study.chosen])]
    rows += [row(candidate, " alone") for candidate in study.baselines]
    text = (
        f"{len(ranking.candidates)} usable candidates, each with a {analysis.options.factor_fit} "
        f"fit to {b_name(probability)} at {len(ranking.nested)} conditions; {study.chosen.name} is "
        "exported. The best may fit by luck, and its errors below flatter it. With the choice "
        "repeated for each condition left out, the typical factor is "
        f"{_ratio(ranking.nested_error)}, against {_ratio(study.equation_error)} for the equation."
    )
    return Block("Loading factors", text, rows)


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), 98, subsequent_indent=indent, break_on_hyphens=False)


def _label(name: str, analysis: Analysis) -> str:
    return f"{name} (held out)" if analysis.conditions[name].held_out else name


def _ratio(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}" if 0.1 <= value < 10 else f"{value:.3g}"


def _cycles(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if value < 1e13 else f"{value:.3g}"


def _short(value: float | None) -> str:
    if value is None:
        return "?"
    size, prefix = next((s for s in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if value >= s[0]), (1, ""))
    return f"{float(f'{value / size:.3g}'):g}{prefix}"


def _bounded_cycles(life: Estimate) -> str:
    if life.value is None:
        return f"over {_short(life.lower)}"
    return f"{_short(life.value)} ({_short(life.lower)}-{_short(life.upper)})"


def _shape(fit: Weibull | None, bounds: tuple[float, float] | None) -> str:
    if fit is None:
        return "-"
    return f"{fit.shape:.2f} ({f'{bounds[0]:.1f}-{bounds[1]:.1f}' if bounds else 'borrowed'})"
