"""Clocks and held samples as release 31f4bc0 stored them.

It wrote format-1-held.json after these frames: 10 with a gap of 10 in the middle, 10 on a clock
that had stepped back by ten minutes, and 2 from long before, which it was still holding.
"""

import json
from pathlib import Path

import pytest

from tests.agent.bench import Bench
from tests.agent.monitor.test_time import run
from tests.pulses import DEVICE, T0
from tjwatch.store.transfer import decode_parts


@pytest.fixture
def bench():
    bench = Bench(now=T0 + 400)
    parts = decode_parts(json.loads(Path(__file__).with_name("format-1-held.json").read_text()))
    bench.monitor.install(bench.monitor.revive(DEVICE, parts))
    assert bench.fields("samples", "held", "clock_steps") == (80, 8, 1)
    return bench.reload()


def test_held_samples_count_once_their_clock_goes_on(bench):
    run(bench, T0 - 9000, 5, noise=2, pace=0)
    assert bench.fields("samples", "repeated", "held", "clock_steps") == (100, 8, 0, 2)
    assert bench.report()["cycles_case"] > 0


def test_frames_of_both_clocks_are_still_repeats(bench):
    run(run(bench.wait(4), T0 + 60, 5, pace=0), T0 - 600, 10, noise=1, pace=0)
    assert bench.fields("samples", "repeated", "held") == (88, 60, 0)


def test_an_old_gap_can_be_filled(bench):
    run(bench.wait(4), T0 + 20, 10, pace=0)
    assert bench.fields("samples", "repeated", "clock_steps") == (128, 0, 2)
