"""Back-tests of the range of remaining life: the tables in docs/forecast.md.

The published lives and the sites' daily damage are read from the folder in TJWATCH_FIELD_DATA.
Only the cost of a report is timed; the rest is seeded, so every machine prints the same.
"""

import contextlib
import csv
import io
import json
import math
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tjwatch.cli import main as tjwatch
from tjwatch.config import Config
from tjwatch.monitor import Frame, Monitor
from tjwatch.monitor.report import forecast_for
from tjwatch_models import lifetime_model
from tjwatch_models.forecast.fleet import Part, fit_fleet
from tjwatch_models.forecast.seasons import MONTH, Seasons
from tjwatch_models.forecast.uncertainty import Z90
from tjwatch_models.units import DAY

DEVICE = "plant-1/inv-1/a"
MONTH_STARTS = [round(month * 365 / 12) for month in range(12)]


class Life(NamedTuple):
    condition: str
    swing: float
    tj_min: float
    t_on: float
    cycles: float


class Score(NamedTuple):
    holds: float
    early: float
    """The share whose truth lies below the range."""
    width: float
    """The median of high over low."""

    @classmethod
    def of(cls, cases: list[tuple[float, float, float]]) -> "Score":
        low, truth, high = np.array(cases).T
        holds = np.mean((low <= truth) & (truth <= high))
        return cls(float(holds), float(np.mean(truth < low)), float(np.median(high / low)))

    def __str__(self) -> str:
        return f"holds {self.holds:4.0%}, {self.early:3.0%} below it, {self.width:.2f} wide"


def _rows(path: Path) -> list[dict[str, float]]:
    with path.open() as file:
        return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]


def published_lives(folder: Path) -> dict[str, list[Life]]:
    choi = [
        Life(f"{r['condition']:g}", r["dTj_C"], r["Tjm_C"] - r["dTj_C"] / 2, r["t_dTj_s"], r["Nf"])
        for r in _rows(folder / "choi2017_lives.csv")
    ]
    hernes = [
        Life(f"{r['run']:g}", r["dT_C"], r["Tjmin_C"], r["t_on_s"], r["Nf"])
        for r in _rows(folder / "hernes2021_lives.csv")
    ]
    return {"Choi": choi, "Hernes": hernes}


def _monitor(module: dict[str, Any]) -> Monitor:
    return Monitor(Config.model_validate({"modules": {"m": module}, "devices": [{"module": "m"}]}))


def _pulses(life: Life) -> Frame:
    tj = life.tj_min + life.swing * (np.arange(21) % 2.0)
    return Frame(DEVICE, tj, 1.7e9 + life.t_on * np.arange(21))


def _predicted(life: Life, module: dict[str, Any]) -> tuple[float, float, float]:
    """The report's range for a new switch under this test's pulses, and the damage at failure."""
    monitor = _monitor(module)
    monitor.take(_pulses(life))
    monitor.finish()
    (report,) = monitor.reports()
    damage = report["damage"] / report["cycles"] * life.cycles
    return report["failure_damage_low"], damage, report["failure_damage_high"]


def uncalibrated(lives: list[Life], **module: Any) -> list[tuple[float, float, float]]:
    return [_predicted(life, module) for life in lives]


def calibrated(lives: list[Life]) -> list[tuple[float, float, float]]:
    """Each life under the section that `tjwatch calibrate` prints without its condition."""
    cases = []
    for condition in dict.fromkeys(life.condition for life in lives):
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder) / "lives.csv"
            rows = [Life._fields, *(life for life in lives if life.condition != condition)]
            table.write_text("\n".join(",".join(map(str, row)) for row in rows))
            with contextlib.redirect_stdout(io.StringIO()) as output:
                tjwatch(["calibrate", str(table), "--json"])
        module = json.loads(output.getvalue())["module"]
        cases += [_predicted(life, module) for life in lives if life.condition == condition]
    return cases


def sites(folder: Path) -> dict[str, list[float]]:
    """Each day's share of the year's damage."""
    rows = _rows(folder / "daily_damage_share.csv")
    return {site: [row[site] for row in rows] for site in rows[0] if site != "day"}


def _observed(shares: list[float], start: int, days: int) -> Iterator[tuple[Seasons, list[float]]]:
    """After each day from `start` on: the seasons, and all daily damages. The year repeats."""
    seasons, damages = Seasons(), []
    for day in range(days):
        damages.append(shares[(start + day) % len(shares)])
        seasons.add_day(damages[-1], DAY, (day + 1) * DAY)
        yield seasons, damages


def yearly_rates(years: list[list[float]], months: float) -> tuple[Score, float]:
    """From each starting month. Also the largest error of the rate."""
    cases, worst = [], 0.0
    for shares in years:
        for start in MONTH_STARTS:
            *_, (seasons, damages) = _observed(shares, start, round(months * MONTH / DAY))
            rate, error, _ = seasons.rate(sum(damages), len(damages) * DAY)
            cases.append((rate * math.exp(-Z90 * error), sum(shares), rate * math.exp(Z90 * error)))
            worst = max(worst, abs(rate / sum(shares) - 1))
    return Score.of(cases), worst


def highest_ratios(shares: list[float]) -> tuple[float, float]:
    """Of `recent_rate_ratio` and of `seasonal_rate_ratio`, in 26 months from any starting month."""
    plain = seasonal = 0.0
    for start in MONTH_STARTS:
        for seasons, damages in _observed(shares, start, 790):
            recent, total = 365.25 * sum(damages[-30:]) / len(damages[-30:]), sum(damages)
            usual = seasons.usual_rate(seasons.rate(total, len(damages) * DAY).per_year)
            plain = max(plain, recent / (365.25 * total / len(damages)))
            seasonal = max(seasonal, recent / usual)
    return plain, seasonal


def fleet_fits(
    fleets: int, failures: int = 10, factor: float = 0.4, shape: float = 3.0
) -> tuple[float, float]:
    """The median error of the life factor, and how often its 90 % interval holds the truth.

    Each fleet has 200 parts, whose rates differ by about 30 %, and is fitted at its last failure.
    """
    random, model = np.random.default_rng(1), lifetime_model("cips08-lutz")
    errors, held = [], 0
    for _ in range(fleets):
        fails_at = factor * random.weibull(shape, 200) / math.log(2) ** (1 / shape)
        rates = random.lognormal(0, 0.3, 200)
        ages = fails_at / rates
        now = np.sort(ages)[failures - 1]
        parts = [
            Part([rate * min(age, now)], age <= now) for rate, age in zip(rates, ages, strict=True)
        ]
        fit = fit_fleet(parts, model)
        errors.append(abs(fit.life_factor / factor - 1))
        held += fit.low <= factor <= fit.high
    return float(np.median(errors)), held / fleets


def report_cost_us() -> float:
    monitor = _monitor({})
    monitor.take(_pulses(Life("", 60, 40, 2, 0)))
    device, best = monitor.devices[DEVICE], math.inf
    for _ in range(20):
        start = time.process_time()
        for _ in range(500):
            forecast_for(device)
        best = min(best, time.process_time() - start)
    return best / 500 * 1e6


def _print_field_data(folder: Path) -> None:
    lives = published_lives(folder)
    for label, predict in (
        ("uncalibrated, generic", uncalibrated),
        ("uncalibrated, cips08", lambda each: uncalibrated(each, model="cips08")),
        ("calibrated, held out", calibrated),
    ):
        cases = {name: predict(each) for name, each in lives.items()}
        cases["all"] = [case for each in cases.values() for case in each]
        for name, each in cases.items():
            print(f"{label:22} {name:7} {len(each):3} lives: {Score.of(each)}")
    years = sites(folder)
    for months in (0.25, 1, 3, 6, 9, 15, 18):
        score, worst = yearly_rates(list(years.values()), months)
        print(f"yearly rate after {months:4} months: {score}, at worst {worst:.1%} off")
    for site, shares in years.items():
        plain, seasonal = highest_ratios(shares)
        print(f"{site:14} highest recent_rate_ratio {plain:.1f}, seasonal {seasonal:.1f}")


def main() -> None:
    if folder := os.environ.get("TJWATCH_FIELD_DATA"):
        _print_field_data(Path(folder))
    else:
        print("set TJWATCH_FIELD_DATA for the back-tests on published lives and on sites")
    for failures, shape in ((3, 3), (10, 3), (40, 3), (10, 2), (10, 6)):
        error, held = fleet_fits(300, failures, shape=shape)
        print(
            f"fleet at 0.4, shape {shape}, {failures:2} failures: median error {error:.0%}, "
            f"the 90 % interval holds {held:.0%}"
        )
    print(f"a report takes {report_cost_us():.0f} µs")


if __name__ == "__main__":
    main()
