"""`WearTracker.feed` against the rainflow libraries, on three signals in two chunk sizes.

The tracker counts and times cycles, keeps their damage and its histogram, and is read at the
end. The peers only count, each on input that is already cut up and in the type it likes best.
Contenders take turns, and the best CPU time of each stands. The interpreted kernels run in a
process of their own, on the start of each signal.
"""

import argparse
import math
import os
import pickle
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import rainflow
import rfcnt
import typhoon
from pylife.stress.rainflow import AbstractRecorder, FourPointDetector

from tjwatch_models import Rainflow, WearTracker, lifetime_model

GATE = 0.5
CHUNK_SIZES = (1000, 100)
SAMPLE_RATE_HZ = 1000
TARGET, WORST_TARGET = 3.0, 2.0
RIVALS = ("typhoon", "rfcnt", "pylife", "rainflow")
INTERPRETED_SAMPLES = 10_000

Run = Callable[[], object]
Name = TypeVar("Name")


def signals(samples: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(1)
    seconds = np.arange(samples) / SAMPLE_RATE_HZ
    walk = np.cumsum(random.normal(0, 0.05, samples))
    return {
        "white noise": random.normal(80, 10, samples),
        "50 Hz ripple": 80 + 6 * np.sin(2 * np.pi * 50 * seconds) + random.normal(0, 0.2, samples),
        "slow walk": 30 + np.abs(walk % 200 - 100),  # Folded, to stay between 30 and 130 °C.
    }


def cut(values: np.ndarray, size: int) -> list[np.ndarray]:
    return [values[start : start + size] for start in range(0, len(values), size)]


def feeding(make_feed: Callable[[], Callable], chunks: list[np.ndarray]) -> Run:
    def run() -> None:
        feed = make_feed()
        for chunk in chunks:
            feed(chunk)

    return run


def peers(tj: np.ndarray, size: int) -> dict[str, Run]:
    def make_rfcnt() -> Callable:
        counter = rfcnt.RFC(
            2.0, class_count=100, class_offset=-20, hysteresis=GATE, enforce_margin=False
        )
        return counter.feed

    return {
        "typhoon": feeding(
            lambda: typhoon.RainflowContext(bin_size=GATE, threshold=GATE).process,
            cut(tj.astype(np.float32), size),
        ),
        "rfcnt": feeding(make_rfcnt, cut(tj, size)),
        "pylife": feeding(lambda: FourPointDetector(AbstractRecorder()).process, cut(tj, size)),
    }


def tracking(model: str, tj: np.ndarray, size: int, *, ask_every_chunk: bool = False) -> Run:
    lifetime = lifetime_model(model)
    seconds = np.arange(len(tj)) / SAMPLE_RATE_HZ
    chunks = list(zip(cut(tj, size), cut(seconds, size), strict=True))

    def run() -> float:
        wear = WearTracker(lifetime, GATE)
        feed = wear.feed
        for some_tj, some_seconds in chunks:
            feed(some_tj, some_seconds)
            if ask_every_chunk:
                wear.summary()
        return wear.damage

    return run


def exact_damage(model: str, tj: np.ndarray) -> float:
    counter = Rainflow(GATE)
    closed = counter.feed(tj, np.arange(len(tj)) / SAMPLE_RATE_HZ)
    cycles = np.concatenate([closed, counter.residue()])
    life = lifetime_model(model).cycles_to_failure(
        cycles["swing"], cycles["tj_min"], cycles["t_on"]
    )
    return math.fsum(cycles["count"] / life)


def rates(runs: dict[Name, Run], samples: int, rounds: int) -> dict[Name, float]:
    """Million samples a second."""
    best = dict.fromkeys(runs, math.inf)
    for _ in range(rounds):
        for name, run in runs.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - start)
    return {name: samples / seconds / 1e6 for name, seconds in best.items()}


def measure(model: str, tj: np.ndarray, size: int, rounds: int) -> dict[str, float]:
    track = tracking(model, tj, size)
    if not math.isclose(track(), exact_damage(model, tj), rel_tol=1e-9):
        raise SystemExit("the tracker's damage differs from the model's equation")
    runs = {
        "tjwatch": track,
        "+summary": tracking(model, tj, size, ask_every_chunk=True),
        **peers(tj, size),
        "np.sum": tj.sum,
    }
    # This one cannot stream, and is slow enough that a tenth of the signal will do.
    part = tj[: len(tj) // 10].tolist()
    slow = {"rainflow": lambda: list(rainflow.extract_cycles(part))}
    rate = rates(runs, len(tj), 3) | rates(slow, len(part), 2)
    # The two that make the ratio get more turns, so that both meet a quiet moment.
    fastest = max(runs.keys() & RIVALS, key=rate.__getitem__)
    return rate | rates({name: runs[name] for name in ("tjwatch", fastest)}, len(tj), rounds)


def short_runs(model: str, samples: int) -> dict[tuple[str, int], Run]:
    return {
        (name, size): tracking(model, tj[:INTERPRETED_SAMPLES], size)
        for name, tj in signals(samples).items()
        for size in CHUNK_SIZES
    }


def report_short_runs(model: str, samples: int) -> None:
    runs = short_runs(model, samples)
    damages = [run() for run in runs.values()]
    rate = rates(runs, min(samples, INTERPRETED_SAMPLES), 2)
    pickle.dump((damages, rate), sys.stdout.buffer)


def interpreted_rates(model: str, samples: int) -> dict[tuple[str, int], float]:
    code = f"import benchmarks.kernel as k; k.report_short_runs({model!r}, {samples})"
    output = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"TJWATCH_KERNEL": "interpreted"},
    )
    damages, rate = pickle.loads(output)
    if damages != [run() for run in short_runs(model, samples).values()]:
        raise SystemExit("the interpreted kernels give another damage than the compiled ones")
    return rate


def main(argv: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--model", default="cips08-lutz")
    args = parser.parse_args(argv)

    interpreted = interpreted_rates(args.model, args.samples)
    columns = ["tjwatch", *RIVALS, "np.sum", "+summary"]
    print(f"Million samples/s; {args.model}; +summary also reads the sums after every chunk")
    headings = (f"{name:>8}" for name in [*columns, "interpreted", "ratio"])
    print(f"{'signal':<13}{'chunk':>5}", *headings)
    ratios = []
    for name, tj in signals(args.samples).items():
        for size in CHUNK_SIZES:
            rate = measure(args.model, tj, size, args.rounds)
            ratios.append(rate["tjwatch"] / max(rate[rival] for rival in RIVALS))
            cells = [f"{rate[column]:>8.1f}" for column in columns]
            cells += [f"{interpreted[name, size]:>11.3f}", f"{ratios[-1]:>8.2f}"]
            print(f"{name:<13}{size:>5}", *cells, flush=True)
    mean = statistics.geometric_mean(ratios)
    verdict = "met" if mean >= TARGET and min(ratios) >= WORST_TARGET else "missed"
    print(f"Over the fastest peer: geometric mean {mean:.2f}, lowest {min(ratios):.2f}")
    print(f"Target of {TARGET:g} times, and {WORST_TARGET:g} in the worst cell: {verdict}")


if __name__ == "__main__":
    main(sys.argv[1:])
