"""Loads pass the same timeline as Tj. The truth is the same load, sent in order."""

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.agent.monitor.streams import temperatures
from tests.pulses import T0

NAMEPLATE = {
    "modules": {"unknown": {"model": "cips08", "rated_current_a": 60, "rated_rise_k": 35}},
    "converters": [{"module": "unknown"}],
}
CURRENTS = temperatures(120) - 30


def loads(time, currents=CURRENTS, size=1):
    """The heat sink's temperature stands still, so only the current tells samples apart."""
    parts = (np.reshape(each, (-1, size)).squeeze().tolist() for each in (time, currents))
    return [{"t": t, "i_rms": i_rms, "t_sink": 50} for t, i_rms in zip(*parts, strict=True)]


def close_to(samples, damage, repeated):
    return samples, pytest.approx(damage, rel=0.01), repeated


def counted(sent, reloads=False):
    bench = Bench(now=T0 + 86400, **NAMEPLATE)
    for message in sent:
        bench.send(message, topic="tjwatch/plant-1/inv-1/load")
        if reloads:
            bench.reload()
    report = bench.wait(4).report("plant-1/inv-1/switch")
    return report["samples"], report["damage"], report["repeated"]


@pytest.mark.parametrize("size", [1, 10])
@pytest.mark.parametrize(
    "time",
    [np.arange(120) % 40, T0 + np.arange(120) - 30 * (np.arange(120) >= 60)],
    ids=["three boots", "a step back"],
)
def test_a_new_clock_is_known_by_the_current(time, size):
    assert counted(loads(time, size=size)) == close_to(*counted(loads(T0 + np.arange(120))))


@pytest.mark.parametrize("size", [1, 10])
@pytest.mark.parametrize("rate_hz", [2, 10])
def test_loads_that_share_a_timestamp_are_spread_over_it(rate_hz, size):
    time = T0 + np.arange(120) / rate_hz
    assert counted(loads(np.floor(time), size=size)) == close_to(*counted(loads(time)))


@pytest.mark.parametrize("digits", [0, 2])
@pytest.mark.parametrize("t0", [T0, 5.0], ids=["dates", "uptime"])
def test_loads_that_come_again_are_repeats(t0, digits):
    time = t0 + np.arange(120)
    sent, again = loads(time, size=10), loads(time, CURRENTS.round(digits), size=10)
    assert counted(sent + again[4:], reloads=True) == close_to(*counted(sent)[:2], 80)
