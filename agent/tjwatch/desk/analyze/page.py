"""The page that `analyze --report` writes."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from tjwatch.common.formatting import percent, span
from tjwatch.common.records import Report
from tjwatch.config.modules import build_modules
from tjwatch.desk.analyze import summary
from tjwatch.desk.analyze.detail import Detail
from tjwatch.desk.analyze.recording import Recording
from tjwatch.desk.logfiles import TjLog
from tjwatch.desk.logfiles.remarks import counted
from tjwatch.desk.logfiles.times.clock import wall_time
from tjwatch.desk.pages import Axis, Chart, Page
from tjwatch_models import WearTracker
from tjwatch_models.lifetime import MODELS, LifetimeModel, ParameterError, lifetime_model
from tjwatch_models.units import HOUR

_MOST_IN_DETAIL = 12


def analysis_page(
    log: TjLog, recording: Recording, reports: list[Report], notes: list[str], warnings: list[str]
) -> Page:
    reports = summary.worst_first(reports)
    sources = [reading.remarks.source for reading in log.readings]
    more = f" and {counted(len(sources) - 1, 'more file')}" if len(sources) > 1 else ""
    page = Page("Wear in a recorded log", sources[0] + more)
    _summary(page, reports, recording.monitor.config.forecast.max_life / HOUR)
    for warning in warnings:
        page.warning(warning)
    models = dict(_models(recording))
    for report in reports[:_MOST_IN_DETAIL]:
        detail = recording.details[report["device"]]
        page.heading(report["device"])
        page.chart(_trace(detail, log.has_dates))
        if not report["cycles"]:
            page.paragraph("No swing is larger than the gate, so there are no cycles.")
            continue
        _damage_sums(page, report)
        page.chart(*_by_swing(detail))
        _events(page, detail, log.has_dates)
        _comparison(page, recording.tracker(report["device"]), report, models)
    page.heading("How the log was read")
    page.code("\n".join(notes))
    return page


def _summary(page: Page, reports: list[Report], cap_h: float) -> None:
    page.headline(*summary.headline(reports, cap_h))
    page.table(summary.HEADINGS, (summary.row(report, cap_h) for report in reports))
    remarks = summary.assumptions(reports)
    if len(reports) > _MOST_IN_DETAIL:
        remarks.append(f"The worst {_MOST_IN_DETAIL} devices are shown in detail.")
    page.paragraph(" ".join(remarks))


def _damage_sums(page: Page, report: Report) -> None:
    case = f" The base plate's is {report['damage_case']:.2e}." if "damage_case" in report else ""
    page.paragraph(
        f"The damage, Miner's sum, is {report['damage']:.2e}; without the model's low-swing "
        f"extension it is {report['damage_conservative']:.2e}. A share of "
        f"{percent(report['extrapolated_share'])} lies outside the model's tested range.{case} "
        f"A new switch fails under this load at a damage of {report['failure_damage_low']:.2g} "
        f"to {report['failure_damage_high']:.2g}."
    )


def _trace(detail: Detail, has_dates: bool) -> Chart:
    time, tj = detail.trace.line()
    if has_dates:
        axis, unit = Axis(f"Time (UTC), from {wall_time(time[0]):%Y-%m-%d}", "time"), 1.0
    else:
        length = np.nanmax(time) - time[0]
        name, unit = ("h", HOUR) if length > 10 * HOUR else ("s", 1)
        axis = Axis(f"Time ({name})")
    chart = Chart("Counted samples", axis, Axis("Temperature (°C)"), height=290)
    chart.line(time / unit, tj)
    worst = detail.most_damaging
    if len(worst):
        peaks = worst["tj_min"] + worst["swing"]
        chart.scatter(worst["time"] / unit, peaks, "Where the most damaging peaks end", hollow=True)
    return chart


def _by_swing(detail: Detail) -> tuple[Chart, Chart]:
    size = int(np.flatnonzero(detail.count_by_swing)[-1]) + 1
    width = next(width for width in (1, 2, 5, 10, 20, 50) if size / width <= 40)
    edges = np.arange(0, size, width)
    counts, damages = (
        np.add.reduceat(sums[:size], edges)
        for sums in (detail.count_by_swing, detail.damage_by_swing)
    )
    swing = Axis(f"Swing (K), in steps of {width}", limits=(0, edges[-1] + 2 * width))
    limits = (min(0.3, counts[counts > 0].min() / 2), max(counts.max() * 1.5, 3))
    cycles = Chart("Cycles by swing", swing, Axis("Cycles", "log", limits), height=270)
    cycles.bars(edges, edges + width, counts)
    damage = Chart("Damage by swing", swing, Axis("Share of the damage (%)"), height=270)
    damage.bars(edges, edges + width, 100 * damages / (damages.sum() or 1), color=1)
    return cycles, damage


def _events(page: Page, detail: Detail, has_dates: bool) -> None:
    total = detail.damage_by_swing.sum() or 1
    page.subheading("Most damaging events")
    when = "Peak ended (UTC)" if has_dates else "Peak ended (s)"
    page.table(
        [when, "Swing (K)", "From (°C)", "Heating time", "Count", "Damage", "Share"],
        (
            [
                f"{wall_time(cycle['time']):%Y-%m-%d %H:%M:%S}"
                if has_dates
                else f"{cycle['time']:,.3f}",
                f"{cycle['swing']:.1f}",
                f"{cycle['tj_min']:.1f}",
                f"{cycle['t_on']:,.3g} s" if cycle["t_on"] < 600 else span(cycle["t_on"]),
                f"{cycle['count']:g}",
                _damage(cycle["damage"]),
                percent(cycle["damage"] / total),
            ]
            for cycle in detail.most_damaging
        ),
    )
    page.paragraph(
        "A peak lasts while the temperature keeps returning to about its level, so its highest "
        "sample may come earlier. Swings include any ripple_k, which the trace does not show. A "
        "count of 0.5 is a rise or a fall that no cycle has closed."
    )


def _models(recording: Recording) -> Iterator[tuple[str, LifetimeModel]]:
    """The configured modules, and each model that needs no data from the user."""
    config = recording.monitor.config
    modules = build_modules(config)
    for name, module in modules.items():
        yield f"{module.model.name}, as {name}", module.model
    for name in MODELS:
        with suppress(ParameterError):
            if (model := lifetime_model(name)) not in [each.model for each in modules.values()]:
                yield name, model


def _comparison(
    page: Page, tracker: WearTracker, report: Report, models: dict[str, LifetimeModel]
) -> None:
    used = f"{report['model']}, as {report['module']}"
    rows = []
    for label, model in models.items():
        sums = tracker.repriced(model).summary()
        whole_life_s = report["observed_h"] * HOUR / sums.damage if sums.damage else math.inf
        rows.append(
            [
                label + (" (used above)" if label == used else ""),
                percent(model.failure_probability),
                _damage(sums.damage),
                f"{sums.damage / tracker.damage:,.3g}×" if tracker.damage else "–",
                percent(sums.damage_extrapolated / (sums.damage or 1)),
                span(whole_life_s) if whole_life_s < 3.2e10 else "> 1,000 y",
            ]
        )
    page.subheading("The models side by side")
    page.table(
        ["Model", "Failed at damage 1", "Damage", "Ratio", "Extrapolated", "Whole life"], rows
    )
    page.paragraph(
        "The damage of the same cycles, computed from their histogram. The models describe "
        "different modules, so their spread shows how much the choice matters; it is not a "
        "confidence interval."
    )


def _damage(damage: float) -> str:
    return f"{damage:.2e}"
