"""Computes the damage of a batch of cycles by the equation in `lifetime/law.py`, and sums it.

Each term is a short loop of its own over the batch, which the compiler vectorises.
"""

from numpy import uint64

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
from tjwatch_models.kernels.vectors import LANES, add_columns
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
    """The terms that need no further log, which are all that most models have."""
    swings, tj_mins, log_life = work["swing"], work["tj_min"], work["log_life"]
    log_swing, log_t_on = work["log_swing"], work["log_t_on"]
    log_scale, slope = terms["log_scale"], terms["swing_slope"]
    activation, share = terms["activation_k"], terms["swing_share"]
    shortest, longest = terms["log_shortest_t_on"], terms["log_longest_t_on"]
    swing_exponent = 0.0 if _has_stress(terms) else terms["swing_exponent"]
    t_on_exponent = 0.0 if terms["t_on_offset"] else terms["t_on_exponent"]
    for i in range(rows):
        swing = held_swing(swings[i])
        kelvin = held_tj_min(tj_mins[i]) + share * swing + ZERO_CELSIUS
        from_swing = log_scale + swing_exponent * log_swing[i] + slope * swing
        from_t_on = t_on_exponent * clamp(log_t_on[i], shortest, longest)
        log_life[i] = from_swing + from_t_on + activation / kelvin


@inlined
def _has_stress(terms: Record) -> bool:
    """Whether the stress is more than the swing."""
    return bool(terms["stress_offset"] != 0.0 or terms["stress_per_degree"] != 0.0)


@inlined
def _stress(work: Record, i: int, terms: Record) -> float:
    from_tj_min = terms["stress_per_degree"] * held_tj_min(work["tj_min"][i])
    return float(held_swing(work["swing"][i]) + (from_tj_min + terms["stress_offset"]))


@inlined
def _add_stress(work: Record, rows: int, terms: Record) -> None:
    log_life, exponent = work["log_life"], terms["swing_exponent"]
    for i in range(rows):
        log_life[i] += exponent * log(larger(_stress(work, i, terms), SWING_LIMITS[0]))


@inlined
def _add_offset_heating_time(work: Record, rows: int, terms: Record) -> None:
    log_t_on, log_life = work["log_t_on"], work["log_life"]
    shortest, longest = terms["log_shortest_t_on"], terms["log_longest_t_on"]
    exponent, offset = terms["t_on_exponent"], terms["t_on_offset"]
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
    """With the low-swing factor of the smallest swings, which `_correct_low_swing` puts right."""
    t_on, count, log_life = work["t_on"], work["count"], work["log_life"]
    damage, conservative = work["damage"], work["conservative"]
    min_t_on, held_factor = terms["min_t_on"], terms["low_swing_held_factor"]
    for i in range(rows):
        conservative[i] = exp(-log_life[i]) * (count[i] if t_on[i] >= min_t_on else 0.0)
        damage[i] = conservative[i] * held_factor
    for i in range(rows if _has_stress(terms) else 0):
        if _stress(work, i, terms) <= 0.0:
            conservative[i] = damage[i] = 0.0


@inlined
def _correct_low_swing(work: Record, rows: int, terms: Record) -> None:
    """For the swings above `hold`. Where cycles are many, few are that large."""
    swing, log_swing, chosen = work["swing"], work["log_swing"], work["chosen"]
    factor, log_gain = work["log_life"], work["extrapolated"]  # Both are free for now.
    onset, decay, hold = terms["low_swing_onset"], terms["low_swing_decay"], terms["low_swing_hold"]
    log_scale, power = terms["low_swing_log_scale"], terms["low_swing_power"]
    any_above = False
    for i in range(rows):
        any_above |= swing[i] > hold
    above = 0
    for i in range(rows if any_above else 0):
        chosen[uint64(above)] = i
        above += swing[i] > hold
    for i in range(above):
        factor[i] = (onset - smaller(swing[chosen[i]], SWING_LIMITS[1])) * decay
        log_gain[i] = log_scale + power * log_swing[chosen[i]]
    for i in range(above):
        factor[i] = -exp(factor[i]) * log_gain[i]
    exp_in_place(factor, above)
    for i in range(above):
        work["damage"][chosen[i]] = work["conservative"][chosen[i]] * factor[i]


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
def _add_to_sums(work: Record, rows: int, terms: Record, which: int) -> None:
    """Four at a time, because each sum must wait for its previous addition."""
    sums, totals, damage = work["sums"], work["totals"], work["damage"]
    conservative = work["conservative"] if terms["has_extension"] else damage
    places = FIRST_DAMAGE + which, CONSERVATIVE, EXTRAPOLATED, CYCLES
    for lane in range(LANES):
        totals[lane], totals[LANES + lane] = sums[places[lane], 0], sums[places[lane], 1]
    add_columns(totals, rows, damage, conservative, work["extrapolated"], work["count"])
    totals[-1] = sums[CYCLES, 1]  # A sum of halves is exact, and keeps no error.
    for lane in range(LANES if which == terms["main_probability"] else 1):
        sums[places[lane], 0], sums[places[lane], 1] = totals[lane], totals[LANES + lane]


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
        if _has_stress(terms):
            _add_stress(work, rows, terms)
        if terms["t_on_offset"]:
            _add_offset_heating_time(work, rows, terms)
        if len(coefficients.log_swings):
            _add_diagram(work, rows, coefficients, which)
        _turn_into_damage(work, rows, terms)
        if terms["has_low_swing"]:
            _correct_low_swing(work, rows, terms)
        if step == probabilities:
            _mark_extrapolated(work, rows, terms)
        _add_to_sums(work, rows, terms, which)
