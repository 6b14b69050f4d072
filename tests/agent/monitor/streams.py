"""A load like a real one, and the messages in which firmware would send it."""

import numpy as np

from tests.agent.bench import Bench
from tests.pulses import T0


def temperatures(count, seed=0, noise_k=0.05):
    """Pulses of 20 to 60 K and 4 to 12 samples, through a thermal lag of two samples."""
    random = np.random.default_rng(seed)
    levels = 40 + random.uniform(20, 60, count) * (np.arange(count) % 2)
    load = np.repeat(levels, random.integers(4, 13, count))[: count + 20]
    lag = np.exp(-np.arange(21) / 2)
    tj = np.convolve(load, lag / lag.sum(), "valid")
    return (tj + random.normal(0, noise_k, count)).round(2)


def messages(tj, size, t0=T0, dt=1.0):
    """Frames of `size` samples, or single samples."""
    if size == 1:
        return [{"t": t0 + index * dt, "tj": float(each)} for index, each in enumerate(tj)]
    return [
        {"t0": t0 + start * dt, "dt": dt, "tj": tj[start : start + size].tolist()}
        for start in range(0, len(tj), size)
    ]


def rounded(message, digits=0):
    return message | {"tj": np.round(message["tj"], digits).tolist()}


def counted(sent, pace=0.0, now=T0 + 86400, **sections):
    """The report once all has been sent and a few seconds have passed."""
    bench = Bench(now=now, **sections)
    for message in sent:
        bench.send(message, after=pace)
    report = bench.wait(4).monitor.devices["plant-1/inv-1/u-hi"].intake_fields(bench.now)
    assert report["held"] == 0
    return bench.report()


def in_turn(*streams):
    return [message for together in zip(*streams, strict=True) for message in together]
