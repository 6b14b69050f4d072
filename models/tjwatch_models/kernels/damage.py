"""Computes the damage of a batch of cycles by the equation in `lifetime/law.py`, and sums it.

Each term is a short loop of its own over the batch, which the compiler vectorises.
"""

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.arithmetic import clamp, exp, exp_in_place, larger, log, smaller
from tjwatch_models.kernels.coefficients import SOME_COEFFICIENTS, Coefficients
from tjwatch_models.kernels.layout import (
    A_WORKSPACE,
    CONSERVATIVE,
    CYCLES,
    EXTRAPOLATED,
    FIRST_DAMAGE,
    Record,
    Records,
)
from tjwatch_models.limits import SWING_LIMITS, T_ON_LIMITS, TJ_MIN_LIMITS
from tjwatch_models.units import ZERO_CELSIUS


@inlined
def held_swing(swing: float) -> float:
    return clamp(swing, SWING_LIMITS[0], SWING_LIMITS[1])


@inlined
def held_tj_min(tj_min: float) -> float:
    return clamp(tj_min, TJ_MIN_LIMITS[0], TJ_MIN_LIMITS[1])


@inlined
def _take_logs(work: Record, rows: int) -> None:
    swing, log_swing = work["swing"], work["log_swing"]
    t_on, log_t_on = work["t_on"], work["log_t_on"]
    for i in range(rows):
        log_swing[i] = log(held_swing(swing[i]))
    for i in range(rows):
        log_t_on[i] = log(clamp(t_on[i], T_ON_LIMITS[0], T_ON_LIMITS[1]))


@inlined
def _start_life(work: Record, rows: int, terms: Record) -> None:
    """The scale, and the terms in swing and temperature."""
    swings, tj_mins, log_life = work["swing"], work["tj_min"], work["log_life"]
    log_stress = work["log_swing"]
    if terms["stress_offset"] != 0.0 or terms["stress_per_degree"] != 0.0:
        log_stress = log_life
        for i in range(rows):
            log_stress[i] = log(larger(_stress(swings[i], tj_mins[i], terms), SWING_LIMITS[0]))
    log_scale, exponent, slope = terms["log_scale"], terms["swing_exponent"], terms["swing_slope"]
    activation, share = terms["activation_k"], terms["swing_share"]
    for i in range(rows):
        swing = held_swing(swings[i])
        kelvin = held_tj_min(tj_mins[i]) + share * swing + ZERO_CELSIUS
        log_life[i] = log_scale + exponent * log_stress[i] + slope * swing + activation / kelvin


@inlined
def _stress(swing: float, tj_min: float, terms: Record) -> float:
    from_temperature = terms["stress_per_degree"] * held_tj_min(tj_min) + terms["stress_offset"]
    return float(held_swing(swing) + from_temperature)


@inlined
def _add_heating_time(work: Record, rows: int, terms: Record) -> None:
    log_t_on, log_life = work["log_t_on"], work["log_life"]
    shortest, longest = terms["log_shortest_t_on"], terms["log_longest_t_on"]
    exponent, offset = terms["t_on_exponent"], terms["t_on_offset"]
    if offset == 0.0:
        for i in range(rows):
            log_life[i] += exponent * clamp(log_t_on[i], shortest, longest)
    else:
        for i in range(rows):
            log_life[i] += log(offset + exp(exponent * clamp(log_t_on[i], shortest, longest)))


@inlined
def _locate(knots: Floats, value: float) -> tuple[int, float]:
    left, right = 0, len(knots) - 1
    while right - left > 1:
        middle = (left + right) >> 1
        left, right = (middle, right) if knots[middle] < value else (left, middle)
    return left, (value - knots[left]) / (knots[right] - knots[left])


@inlined
def _between(values: Floats, left: int, along: float) -> float:
    return float(values[left] + along * (values[left + 1] - values[left]))


@inlined
def _add_diagram(work: Record, rows: int, coefficients: Coefficients, which: int) -> None:
    curves, share = coefficients.log_lives[which], coefficients.terms[0]["swing_share"]
    for i in range(rows):
        left, along = _locate(coefficients.log_swings, work["log_swing"][i])
        if len(coefficients.temperatures) == 1:
            log_life = _between(curves[0], left, along)
        else:
            temperature = held_tj_min(work["tj_min"][i]) + share * held_swing(work["swing"][i])
            cooler, warmth = _locate(coefficients.temperatures, temperature)
            cool = _between(curves[cooler], left, along)
            warm = _between(curves[cooler + 1], left, along)
            log_life = cool + larger(warmth, 0.0) * (warm - cool)
            log_life = smaller(log_life, warm) if warmth > 1.0 else log_life
        if len(coefficients.log_t_ons) == 1:
            log_life += coefficients.log_factors[0]
        else:
            left, along = _locate(coefficients.log_t_ons, work["log_t_on"][i])
            log_life += _between(coefficients.log_factors, left, clamp(along, 0.0, 1.0))
        work["log_life"][i] += log_life


@inlined
def _turn_into_damage(work: Record, rows: int, terms: Record) -> None:
    swing, tj_min, t_on, count = work["swing"], work["tj_min"], work["t_on"], work["count"]
    log_life, damage, conservative = work["log_life"], work["damage"], work["conservative"]
    for i in range(rows):
        damage[i] = exp(-log_life[i])
    for i in range(rows):
        harmful = (t_on[i] >= terms["min_t_on"]) & (_stress(swing[i], tj_min[i], terms) > 0.0)
        conservative[i] = damage[i] = (count[i] if harmful else 0.0) * damage[i]


@inlined
def _apply_low_swing(work: Record, rows: int, terms: Record) -> None:
    swing, log_swing, factor = work["swing"], work["log_swing"], work["log_life"]
    damage, conservative = work["damage"], work["conservative"]
    onset, decay = terms["low_swing_onset"], terms["low_swing_decay"]
    hold, log_hold = terms["low_swing_hold"], terms["low_swing_log_hold"]
    log_scale, power = terms["low_swing_log_scale"], terms["low_swing_power"]
    any_above = False
    for i in range(rows):
        any_above |= (swing[i] > hold) | (log_swing[i] > log_hold)
    # All swings up to `hold` have the same factor.
    different = rows if any_above else min(rows, 1)
    for i in range(different):
        factor[i] = (onset - clamp(swing[i], hold, SWING_LIMITS[1])) * decay
    exp_in_place(factor, different)
    for i in range(different):
        factor[i] = -factor[i] * (log_scale + power * larger(log_swing[i], log_hold))
    exp_in_place(factor, different)
    factor[different:rows] = factor[0]
    for i in range(rows):
        damage[i] *= factor[i]
    if not terms["has_extension"]:
        for i in range(rows):
            conservative[i] = damage[i]


@inlined
def _mark_extrapolated(work: Record, rows: int, terms: Record) -> None:
    swings, tj_mins, t_ons = work["swing"], work["tj_min"], work["t_on"]
    damage, extrapolated = work["damage"], work["extrapolated"]
    for i in range(rows):
        swing, tj_min, t_on = swings[i], tj_mins[i], t_ons[i]
        temperature = tj_min + terms["swing_share"] * swing
        tested = (
            (terms["lowest_swing"] <= swing)
            & (swing <= terms["highest_swing"])
            & (terms["lowest_t_on"] <= t_on)
            & (t_on <= terms["highest_t_on"])
            & (terms["lowest_tj_min"] <= tj_min)
            & (tj_min <= terms["highest_tj_min"])
            & (terms["lowest_temperature"] <= temperature)
            & (temperature <= terms["highest_temperature"])
        )
        extrapolated[i] = 0.0 if tested else damage[i]


@inlined
def _plus(total: tuple[float, float], addend: float) -> tuple[float, float]:
    """Keep what the addition rounds away, or a sum of 0.9 would never take in 1e-18."""
    value, error = total
    rounded = value + addend
    return rounded, error + (addend - (rounded - value))


@inlined
def _add_to_damage(work: Record, rows: int, which: int) -> None:
    sums = work["sums"][FIRST_DAMAGE + which]
    damage = sums[0], sums[1]
    for i in range(rows):
        damage = _plus(damage, work["damage"][i])
    sums[0], sums[1] = damage


@inlined
def _add_to_all_sums(work: Record, rows: int, which: int) -> None:
    """In one loop, because each sum must wait for its previous addition."""
    sums = work["sums"]
    cycles = sums[CYCLES, 0]  # A sum of halves is exact.
    conservative = sums[CONSERVATIVE, 0], sums[CONSERVATIVE, 1]
    extrapolated = sums[EXTRAPOLATED, 0], sums[EXTRAPOLATED, 1]
    damage = sums[FIRST_DAMAGE + which, 0], sums[FIRST_DAMAGE + which, 1]
    for i in range(rows):
        cycles += work["count"][i]
        conservative = _plus(conservative, work["conservative"][i])
        extrapolated = _plus(extrapolated, work["extrapolated"][i])
        damage = _plus(damage, work["damage"][i])
    sums[CYCLES, 0] = cycles
    sums[CONSERVATIVE, 0], sums[CONSERVATIVE, 1] = conservative
    sums[EXTRAPOLATED, 0], sums[EXTRAPOLATED, 1] = extrapolated
    sums[FIRST_DAMAGE + which, 0], sums[FIRST_DAMAGE + which, 1] = damage


@fixed_kernel(A_WORKSPACE, SOME_COEFFICIENTS)
def compute_damage(workspace: Records, coefficients: Coefficients) -> None:
    """Fill in the batch's `damage`, and add the batch to the sums."""
    work, terms = workspace[0], coefficients.terms[0]
    rows = work["cycles"]
    probabilities = int(terms["probabilities"])
    _take_logs(work, rows)
    for step in range(1, probabilities + 1):
        which = (int(terms["main_probability"]) + step) % probabilities  # The main one last.
        _start_life(work, rows, terms)
        _add_heating_time(work, rows, terms)
        if len(coefficients.log_swings):
            _add_diagram(work, rows, coefficients, which)
        _turn_into_damage(work, rows, terms)
        if terms["has_low_swing"]:
            _apply_low_swing(work, rows, terms)
        if step < probabilities:
            _add_to_damage(work, rows, which)
    _mark_extrapolated(work, rows, terms)
    _add_to_all_sums(work, rows, int(terms["main_probability"]))
