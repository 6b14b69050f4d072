"""The page that `--report` writes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tjwatch.desk.calibrate.analysis import Analysis
from tjwatch.desk.calibrate.explanation import b_name, describe_stress, explain, summary
from tjwatch.desk.calibrate.factors import FactorStudy
from tjwatch.desk.calibrate.result import Result
from tjwatch.desk.pages import Axis, Chart, Page
from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import Flags
from tjwatch_models.calibration.weibull import Sample, life_ratio, plotting_positions

_PAPER = np.array([0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
_AXES = {"swing": "Swing (K)", "t_on": "Heating time (s)", "tj_min": "Minimum temperature (°C)"}
_SWING_TICKS = [(k, str(k)) for k in (2, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 100, 120, 150, 200)]
_MODEL_COLOR = 7


def write_report(result: Result, path: Path) -> None:
    analysis = result.analysis
    page = Page(f"Calibration of {result.section.name}", summary(analysis))
    for warning in result.warnings:
        page.warning(warning)
    page.heading("The model over the data")
    page.paragraph(
        "Each life is moved by the fitted equation to the centre of the tests in everything but "
        "the plotted quantity. Colours are the conditions. Hollow points are survivors."
    )
    page.chart(*_life_charts(result))
    page.heading("Weibull plots")
    page.paragraph(
        "Points are Bernard's median ranks. Solid lines are the maximum-likelihood fits, dashed "
        "lines the fits to the ranks, and the band joins the bounds of B10 to B75."
    )
    page.chart(*_weibull_charts(analysis))
    for block in explain(result):
        page.heading(block.heading)
        page.paragraph(block.text)
        if block.rows:
            page.table(block.rows[0], block.rows[1:])
    if result.study:
        page.chart(_factor_chart(analysis, result.study))
    if result.notes:
        page.heading("Notes")
        page.bullets(result.notes)
    page.heading("Configuration")
    page.code(result.section.toml())
    page.write(path)


def _life_charts(result: Result) -> Iterator[Chart]:
    analysis = result.analysis
    lives, equation = analysis.campaign.lives, analysis.fit.equation
    centre = analysis.training.centre()._replace(current=analysis.current)
    exported = analysis.options.failure_probability
    for axis, label in _AXES.items():
        levels: Floats = getattr(lives, axis)
        if axis != "swing" and axis not in analysis.fit.fitted:
            continue
        if axis == "tj_min":
            across, span = Axis(label), np.linspace(levels.min() - 10, levels.max() + 10, 80)
        else:
            across, span = (
                Axis(label, "log", ticks=_SWING_TICKS if axis == "swing" else None),
                np.geomspace(levels.min() / 1.2, levels.max() * 1.2, 80),
            )
        held = "" if axis in analysis.fit.fitted else ", with its exponent held"
        chart = Chart(f"Life over {axis}{held}", across, Axis("Million cycles", "log"))
        at_level = np.array([equation.life(centre._replace(**{axis: x})) for x in levels])
        moved = lives.cycles * at_level / equation.life(lives) / 1e6
        for color, name in enumerate(lives.conditions):
            member = lives.condition == name
            failed, survived = member & lives.failed, member & ~lives.failed
            chart.scatter(levels[failed], moved[failed], name, color=color)
            chart.scatter(levels[survived], moved[survived], color=color, hollow=True)
        line = np.array([result.life(centre._replace(**{axis: x})) for x in span]) / 1e6
        for probability, text in ((0.5, "model: B50"), (0.1, "B10, B90"), (0.9, "")):
            cycles = line * life_ratio(probability, exported, equation.shape)
            chart.line(span, cycles, text, color=_MODEL_COLOR, dashed=probability != 0.5)
        yield chart


def _height(probability: Floats) -> Floats:
    return np.log(-np.log1p(-probability))


def _weibull_paper(title: str) -> Chart:
    ticks = [(y, f"{100 * p:g}") for y, p in zip(_height(_PAPER).tolist(), _PAPER, strict=True)]
    return Chart(title, Axis("Cycles", "log"), Axis("Failed (%)", ticks=ticks))


def _draw_sample(
    chart: Chart, cycles: Floats, failed: Flags, sample: Sample, label: str, color: int
) -> None:
    lives, probability = plotting_positions(cycles, failed)
    chart.scatter(lives, _height(probability), label, color=color)
    ends = np.array([min([0.05, *probability]), max([0.95, *probability])])
    for fit, dashed in ((sample.likelihood, False), (sample.median_ranks, True)):
        if fit:
            chart.line([fit.life(p) for p in ends], _height(ends), color=color, dashed=dashed)


def _weibull_charts(analysis: Analysis) -> tuple[Chart, Chart]:
    apart = _weibull_paper("Each condition")
    for color, (name, condition) in enumerate(analysis.conditions.items()):
        group = analysis.campaign.lives.at(name)
        if group.failed.any():
            _draw_sample(apart, group.cycles, group.failed, condition.sample, name, color)

    pooled = _weibull_paper(f"Normalised to {describe_stress(analysis.reference, analysis)}")
    bounds = analysis.pooled.b_lives
    outline = [(b.lower, p) for p, b in bounds.items()]
    outline += [(b.upper, p) for p, b in reversed(bounds.items())]
    cycles, probability = np.array(outline, dtype=float).T
    label = f"{100 * analysis.options.confidence:g} % bounds"
    pooled.area(cycles, _height(probability), label, color=0)
    _draw_sample(pooled, analysis.normalised, analysis.training.failed, analysis.pooled, "", 0)
    return apart, pooled


def _factor_chart(analysis: Analysis, study: FactorStudy) -> Chart:
    chosen, candidates = study.chosen, study.candidates
    probability = analysis.options.failure_probability
    row = candidates.values[candidates.names.index(chosen.name)]
    level = dict(zip(candidates.conditions, row.tolist(), strict=True))
    chart = Chart("The chosen loading factor", Axis(chosen.name), Axis(b_name(probability), "log"))
    fitted = np.array(sorted((level[name], life) for name, life in chosen.predicted.items()))
    chart.line(fitted[:, 0], fitted[:, 1], "fit", color=_MODEL_COLOR)
    for held_out, label in ((False, "measured"), (True, "held out")):
        names = [name for name, c in analysis.conditions.items() if c.held_out == held_out]
        lives = np.array([analysis.conditions[name].life(probability) for name in names], float)
        if names:
            chart.scatter([level[name] for name in names], lives, label, color=int(held_out))
    return chart
