"""Long chunks take other ways through the kernels than single samples, to the same cycles."""

import math

import numpy as np
import pytest
import rainflow

from tests.models.traces import all_cycles
from tjwatch_models.kernels.arithmetic import log

SAMPLES = 1500


def trace(name):
    random, step = np.random.default_rng(1), np.arange(SAMPLES)
    noise = random.normal(0, 1, SAMPLES)
    return {
        "white noise": 80 + 10 * noise,
        "ripple": 80 + 6 * np.sin(step * np.pi / 10) + 0.2 * noise,
        "slow walk": 80 + 0.08 * noise.cumsum(),
        "stairs": np.repeat(np.round(80 + 10 * noise), 37)[:SAMPLES],
        "ties and zeros of both signs": np.round(0.8 * noise),
        "long rises between bursts": np.where(step // 150 % 2, 80 + 10 * noise, step % 150 * 0.3),
        "dying away": 80 + (-1.0) ** step * (20 - 0.01 * step + 0.003 * noise),
        "growing": 80 + (-1.0) ** step * (1 + 0.01 * step + 0.003 * noise),
    }[name]


def in_chunks(tj, size, time=None, gate=0.5):
    return all_cycles(tj, time, gate, cuts=range(size, len(tj), size))


@pytest.mark.parametrize("name", ["white noise", "ripple", "slow walk"])
def test_long_chunks_give_the_swings_of_the_rainflow_package(name):
    tj = trace(name)
    counted = in_chunks(tj, 200, gate=0.0)
    halves = np.repeat(counted["swing"], (2 * counted["count"]).astype(int))
    expected = [swing for swing, count in rainflow.count_cycles(tj) for _ in range(int(2 * count))]
    assert sorted(halves) == expected


@pytest.mark.parametrize(
    "name",
    [
        "white noise",
        "ripple",
        "slow walk",
        "stairs",
        "ties and zeros of both signs",
        "long rises between bursts",
        "dying away",
        "growing",
    ],
)
def test_chunks_around_the_sizes_of_vectors_give_the_bits_of_single_samples(name):
    tj = trace(name)
    expected = in_chunks(tj, 1).tobytes()
    for size in (16, 17, 18, 33, 63, 64, 65, 127, 500):
        assert in_chunks(tj, size).tobytes() == expected, size


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e200])
@pytest.mark.parametrize("name", ["white noise", "ripple", "slow walk", "stairs"])
def test_a_sample_that_is_no_temperature_is_skipped_at_any_place_in_a_chunk(name, bad):
    tj, time = trace(name)[:240], np.arange(240.0)
    for place in range(80, 160):
        spoilt = np.where(time == place, bad, tj)
        expected = all_cycles(np.delete(tj, place), np.delete(time, place), 0.5)
        assert in_chunks(spoilt, 80, time).tobytes() == expected.tobytes(), place


def test_the_log_is_that_of_the_c_library():
    for value in [*np.geomspace(1e-9, 1e7, 500), *np.linspace(0.7, 1.42, 500)]:
        assert log(value) == pytest.approx(math.log(value), rel=0, abs=2e-14)
