import pickle
from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from tests.models.traces import all_cycles, by_swing
from tjwatch_models import Rainflow

NAN, INF = float("nan"), float("inf")

# Few levels make ties and plateaus common.
levels = st.integers(-6, 6).map(float) | st.integers(-400, 2000).map(lambda tenths: tenths / 10)
traces = st.lists(levels, max_size=120)
cuts = st.lists(st.integers(0, 120), max_size=12)
gates = st.sampled_from([0.0, 0.3, 1.0, 5.0])


def oracle(tj):
    counts = Counter()
    # The package needs three samples, and a repeated last one changes no cycle.
    for swing, count in rainflow.count_cycles([*tj, *tj[-1:]]):
        counts[round(swing, 9)] += count
    return {swing: count for swing, count in counts.items() if swing > 0}


def gated(tj, gate):
    """The reversals, found in the plainest way."""
    points, seen, direction = [], [], 0
    for sample in tj:
        seen.append(sample)
        if direction >= 0 and max(seen) - sample > gate:
            points, seen, direction = [*points, max(seen)], [sample], -1
        elif direction <= 0 and sample - min(seen) > gate:
            points, seen, direction = [*points, min(seen)], [sample], 1
    return [*points, max(seen) if direction > 0 else min(seen)] if points else []


def test_the_example_of_astm_e1049():
    cycles = all_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    assert by_swing(cycles) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.mark.parametrize(
    ("tj", "cuts", "gate", "expected"),  # Counted by hand.
    [
        ([40, 100, 100, 100, 40], [], 0, {60: 1}),
        ([40, 60, 80], [], 0, {40: 0.5}),
        ([40, 80, 60, 120, 40], [2], 0, {20: 1, 80: 1}),
        ([40, 100, 60, 80, 30], [3, 3], 0, {20: 1, 60: 0.5, 70: 0.5}),
        ([40, 40, 100, 100, 40, 40, 100, 100, 40], [], 0, {60: 2}),
        ([40, 100, 99.8, 100.1, 40], [], 1, {60.1: 1}),
        ([40, 100, 99, 100, 40], [], 1, {60: 1}),
        ([40, 40.5, 39.8, 100], [], 1, {60.2: 0.5}),
        ([40, 40.5, 40, 41], [], 1, {}),
        ([0.0, 5, -0.0, 5, 0.0], [], 0, {5: 2}),
        ([], [], 0, {}),
    ],
)
def test_inputs_on_which_other_counters_go_wrong(tj, cuts, gate, expected):
    assert by_swing(all_cycles(tj, gate=gate, cuts=cuts)) == expected


@given(traces, cuts)
def test_counts_equal_those_of_the_rainflow_package(tj, cuts):
    assert by_swing(all_cycles(tj, cuts=cuts)) == oracle(tj)


@given(traces, cuts, gates)
def test_the_gate_leaves_only_larger_reversals(tj, cuts, gate):
    assert by_swing(all_cycles(tj, gate=gate, cuts=cuts)) == oracle(gated(tj, gate))


@given(traces, cuts, gates)
def test_any_chunking_gives_the_same_bits(tj, cuts, gate):
    assert all_cycles(tj, gate=gate, cuts=cuts).tobytes() == all_cycles(tj, gate=gate).tobytes()


@pytest.mark.parametrize("gate", [0.0, 0.5, 3.0])
def test_a_long_trace_that_turns_from_noisy_to_smooth_and_back(gate):
    random = np.random.default_rng(0)
    noise = random.normal(size=12_000) * np.repeat([10, 0.01, 2, 0.3, 20, 0], 2000)
    tj = np.round(80 + 20 * np.sin(np.arange(12_000) / 70) + noise, 1)
    whole = all_cycles(tj, gate=gate)
    assert by_swing(whole) == oracle(gated(tj.tolist(), gate))
    for size in (1, 37, 2049):
        assert all_cycles(tj, gate=gate, cuts=range(0, len(tj), size)).tobytes() == whole.tobytes()


@given(st.lists(levels | st.sampled_from([NAN, INF, -INF, 1e308]), max_size=60), cuts, gates)
def test_samples_that_are_no_temperature_are_skipped_and_cost_no_peak(tj, cuts, gate):
    tj = np.array(tj)
    present = np.abs(tj) < 1e4
    without = all_cycles(tj[present], np.flatnonzero(present), gate)
    assert all_cycles(tj, gate=gate, cuts=cuts).tobytes() == without.tobytes()


def test_a_cycle_has_its_lowest_temperature_heating_time_and_time():
    closed = Rainflow().feed([20, 100, 60, 90, 30, 50], [0, 10, 13, 15, 20, 21])
    assert closed.tolist() == [(30, 60, 2, 1, 15)]
    assert closed.dtype.names == ("swing", "tj_min", "t_on", "count", "time")


def test_the_residue_is_halves_and_asking_for_it_changes_nothing():
    counter = Rainflow(0)
    counter.feed([40, 100, 60, 80, 30], range(5))
    assert counter.residue()["count"].tolist() == [0.5] * 4
    assert counter.residue().tobytes() == counter.residue().tobytes()
    assert by_swing(counter.feed([35], [5])) == {20: 1}


def test_a_million_equal_samples_leave_the_state_the_same_size():
    counter = Rainflow(0)
    counter.feed([40, 100, 70], [0, 1, 2])
    before = len(pickle.dumps(counter))
    assert len(counter.feed(np.full(10**6, 70.0), np.arange(10.0**6) + 3)) == 0
    assert len(pickle.dumps(counter)) == before


def test_a_ripple_that_dies_away_keeps_a_bounded_stack_and_leaves_the_large_swing_open():
    tj = np.concatenate([[0, 150], 80 + np.linspace(8, 2, 5000) * (-1.0) ** np.arange(1, 5001)])
    counter = Rainflow(0)
    closed = counter.feed(tj, np.arange(len(tj)))
    assert len(counter.residue()) <= 257
    closed = np.concatenate([closed, counter.feed([-10, 20], [6000, 6001]), counter.residue()])
    assert by_swing(closed) == oracle([*tj, -10, 20])


def test_a_growing_oscillation_keeps_a_bounded_stack_and_drops_no_swing():
    tj = 80 + np.linspace(2, 40, 5000) * (-1.0) ** np.arange(5000)
    counter = Rainflow(0)
    retired = counter.feed(tj, np.arange(5000))
    assert len(counter.residue()) <= 257
    assert by_swing(np.concatenate([retired, counter.residue()])) == oracle(tj.tolist())


def test_a_swing_that_closes_a_full_stack_at_once():
    tj = [*(80 + np.linspace(40, 2, 256) * (-1.0) ** np.arange(256)), 200, 0]
    assert by_swing(all_cycles(tj)) == oracle(tj)


def test_a_clock_that_steps_back_gives_no_negative_heating_time():
    cycles = all_cycles([40, 80, 50, 90, 40], np.array([100.0, 5, 4, 3, 2]))
    assert cycles["t_on"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("gate", [-1, NAN, INF, "1", None, [1]])
def test_an_impossible_gate_is_refused(gate):
    with pytest.raises(ValueError, match="gate"):
        Rainflow(gate)
