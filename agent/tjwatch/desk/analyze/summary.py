"""The result in words and as a table, for both the terminal and the saved page."""

from collections.abc import Sequence

from tjwatch.common.formatting import percent, span
from tjwatch.common.life import range_of, range_text, weakest
from tjwatch.common.records import Report
from tjwatch.common.warnings import WARNINGS
from tjwatch_models.units import HOUR

HEADINGS = ("Device", "Life left", "Damage", "Life used", "Cycles", "Observed")
_LEADING_FIELDS = ("device", "remaining_life_low_h", "remaining_life_high_h", "range_advice")


def worst_first(reports: Sequence[Report]) -> list[Report]:
    return sorted(reports, key=lambda each: (range_of(each), -each["damage"]))


def range_first(report: Report) -> Report:
    return {field: report[field] for field in _LEADING_FIELDS} | report


def headline(reports: Sequence[Report], cap_h: float) -> tuple[str, str]:
    """The range of the switch that wears out first, and what would narrow it most."""
    worst = weakest(reports)
    whose = f"That is {worst['device']}, the first to wear out. " if len(reports) > 1 else ""
    return f"Life left: {range_text(worst, cap_h)}", whose + worst["range_advice"]


def row(report: Report, cap_h: float) -> list[str]:
    by_case = report["limited_by"] == "thermal_cycling"
    return [
        report["device"],
        range_text(report, cap_h),
        f"{report['damage']:.2e}",
        f"{percent(report['damage_case'])} (solder)" if by_case else percent(report["damage"]),
        f"{report['cycles']:,.1f}".removesuffix(".0"),
        span(report["observed_h"] * HOUR),
    ]


def assumptions(reports: Sequence[Report]) -> list[str]:
    lines = ["Life left runs from the 10 % to the 90 % point, if this log repeats without a pause."]
    if any(report["generic_module"] for report in reports):
        lines.append(
            "The module's parameters are generic (assumed_parameters): describe yours under "
            "[modules], and give --module."
        )
    if any("under_a_year" in report["warnings"] for report in reports):
        lines.append(
            "The log does not cover every season (under_a_year): a longer one narrows the range."
        )
    return lines


def is_told_apart(warning: str, report: Report) -> bool:
    """Whether the report has this warning, and `assumptions` does not tell it."""
    is_generic = warning == "assumed_parameters" and report["generic_module"]
    return warning in report["warnings"] and warning != "under_a_year" and not is_generic


def explanations(reports: Sequence[Report]) -> dict[str, dict[str, object]]:
    """For each name in the reports' `warnings`: its meaning, its remedy and the devices."""
    return {
        name: {**explanation._asdict(), "devices": devices}
        for name, explanation in WARNINGS.items()
        if (devices := [each["device"] for each in reports if name in each["warnings"]])
    }
