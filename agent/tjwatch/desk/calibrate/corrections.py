"""Lutz's corrections, applied to a table: the measurement delay, and inspected survivors."""

from dataclasses import dataclass, replace

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.calibrate.columns import Columns
from tjwatch.desk.calibrate.options import Reading
from tjwatch_models.arrays import Floats
from tjwatch_models.calibration import corrections
from tjwatch_models.calibration.lives import Lives

_LARGEST_DROP_K = 15.0  # Lutz reports 2 to 4 K


@dataclass(frozen=True)
class Survivor:
    line: int
    cycles: float
    life_used: float
    expected_cycles: float | None  # None: too little wear to extrapolate from


def delay_drops(
    columns: Columns, reading: Reading, notes: list[str], warnings: list[str]
) -> Floats:
    """What to add to each measured swing."""
    if reading.delay_s is None:
        return np.zeros(len(columns.table))
    if columns.first_of("cooling_slope", "power") == "cooling_slope":
        slope = columns.numbers("cooling_slope", 0, 1e5)
    elif reading.chip_area_mm2 is None:
        raise InputError("--delay needs --chip-area, or a cooling_slope column")
    else:
        power = columns.numbers("power", 0.1, 1e6)
        slope = corrections.cooling_slope(power, reading.chip_area_mm2, reading.chip)
    drops = corrections.delay_drop(slope, reading.delay_s)
    if drops.max() > _LARGEST_DROP_K:
        raise InputError(
            f"the delay correction comes to {drops.max():.0f} K, where 2 to 4 K is usual; check "
            "--delay, and that --chip-area covers all the chips that share the power"
        )
    notes.append(
        f"Swings were raised by {drops.min():.2f} to {drops.max():.2f} K for the measurement "
        "delay, by the square-root-of-time method."
    )
    if reading.chip == "si":
        warnings.append(
            "The square-root-of-time method assumes that heat arises at the chip's surface, as in "
            "SiC. For silicon IGBTs its error is significant (Lutz et al. 2020): prefer swings "
            "corrected by a thermal simulation."
        )
    return drops


def inspect_survivors(
    lives: Lives, columns: Columns, reading: Reading, notes: list[str], warnings: list[str]
) -> tuple[Lives, list[Survivor]]:
    """Estimate the end of life of survivors whose bonds were inspected."""
    if "lifted_percent" not in columns and "pull_force" not in columns:
        if reading.estimate_survivors:
            columns.first_of("lifted_percent", "pull_force")
        return lives, []
    lifted, force = (
        columns.numbers(role, 0, 100, blanks=True) if role in columns else lives.cycles * np.nan
        for role in ("lifted_percent", "pull_force")
    )
    if not (~lives.failed & ~np.isnan(np.fmax(lifted, force))).any():
        return lives, []

    def at_failure(what: str, values: Floats, given: float | None, published: float) -> float:
        own = values[lives.failed & ~np.isnan(values)]
        if given or np.isnan(values[~lives.failed]).all():
            return given or published
        if own.sum() > 0:
            notes.append(f"At failure, {what} is {own.mean():.3g}: the mean of the failed rows.")
            return float(own.mean())
        warnings.append(
            f"At failure, {what} is taken as {published:g}, as in Lutz's modules. Other bonds "
            "differ: inspect your failed modules too."
        )
        return published

    used = corrections.life_consumption(
        lifted,
        force,
        at_failure(
            "lifted_percent",
            lifted,
            reading.lifted_at_failure,
            corrections.LIFTED_PERCENT_AT_FAILURE,
        ),
        at_failure(
            "pull_force", force, reading.force_at_failure, corrections.PULL_FORCE_AT_FAILURE_N
        ),
    )
    worn = ~lives.failed & (used >= corrections.LEAST_CONSUMPTION)
    expected = lives.cycles / np.where(worn, used, 1.0)
    survivors = [
        Survivor(
            int(columns.table.lines[row]),
            float(lives.cycles[row]),
            float(used[row]),
            float(expected[row]) if worn[row] else None,
        )
        for row in np.flatnonzero(~lives.failed & ~np.isnan(used)).tolist()
    ]
    if not reading.estimate_survivors:
        notes.append("Survivors stay censored; --estimate-survivors fits their expected ends.")
        return lives, survivors
    warnings.append(
        f"{worn.sum()} of the failures are estimates from inspected survivors. The bounds treat "
        "them as observed, and so are too narrow."
    )
    return replace(lives, cycles=expected, failed=lives.failed | worn), survivors
