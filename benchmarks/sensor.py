"""How well noise is removed, and the hits and false alarms of each warning: docs/sensor.md.

Every trace goes through the agent's monitor. Nothing is timed, and all noise is seeded.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy import lagged
from tjwatch.common.frame import Frame
from tjwatch.common.records import Report
from tjwatch.config import Config
from tjwatch.monitor import Monitor
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.profiles import PROFILES, Profile

START = 1_748_736_000.0
NOISES_K = (0.1, 0.3, 0.8)
SEEDS = range(3)
WARNINGS = ("noisy", "slow_sampling", "coarse", "stuck")

Trace = tuple[np.ndarray, float]  # Temperatures, and their interval.


def simulated(profile: Profile, dt: float | None = None, field: str = "tj") -> Trace:
    fleet = Fleet(
        profile=profile,
        site="plant-1",
        name="inv",
        switches=profile.switches[:1],
        devices=1,
        start=START,
        dt=dt or profile.dt,
        duration_s=profile.length_s,
        extras=() if field == "tj" else (field,),
    )
    return np.hstack([blocks[0].fields[field][0] for blocks in fleet.blocks()]), fleet.dt


def loads() -> dict[str, Trace]:
    """Clean and well sampled."""
    found = {name: simulated(PROFILES[name]()) for name in ("pulse", "bench", "pv", "wind")}
    found |= {name: simulated(PROFILES[name]()) for name in ("drive", "crane")}
    found |= {f"{name} at 100 Hz": simulated(PROFILES[name](), 0.01) for name in ("drive", "crane")}
    for swing in (10, 20, 27, 35):
        tj, dt = simulated(PROFILES["pulse"](swing_k=swing))
        found[f"pulse of {swing} K"] = np.tile(tj, 5), dt
    step = np.arange(240_000)
    square = lagged(step % 8000 >= 6000, 0.2, 0.001)
    found["27 K square, 1 kHz"] = 60 + 27 * square, 0.001
    found["40 K square, 1 kHz"] = 60 + 40 * square, 0.001
    found["the same with ripple"] = 60 + 40 * square + 5 * np.sin(step * np.pi / 10), 0.001
    return found


def report(tj: np.ndarray, dt: float, noise: str = "remove", **channels: np.ndarray) -> Report:
    monitor = Monitor(Config.model_validate({"devices": [{"noise": noise}]}))
    monitor.take(Frame("plant-1/inv-1/u-hi", tj, START + dt * np.arange(len(tj)), **channels))
    monitor.finish()
    return monitor.reports()[0]


def with_noise(tj: np.ndarray, noise_k: float, seed: int) -> np.ndarray:
    return tj + np.random.default_rng(seed).normal(0, noise_k, len(tj))


def rounded(tj: np.ndarray, step_k: float) -> np.ndarray:
    return np.round(tj / step_k) * step_k


def worst_rounding(tj: np.ndarray, dt: float, step_k: float) -> np.ndarray:
    """The error depends on where the steps happen to lie, so several places are tried."""
    truth = report(tj, dt)["damage"]
    traces = (rounded(tj + shift, step_k) - shift for shift in np.arange(4) * step_k / 4)
    return max(traces, key=lambda each: abs(report(each, dt, "keep")["damage"] - truth))


def print_removal(name: str, tj: np.ndarray, dt: float, step_k: float = 1e-6, **channels) -> None:
    clean, cells = report(tj, dt, **channels)["damage"], []
    for noise_k in NOISES_K:
        traces = [rounded(with_noise(tj, noise_k, seed), step_k) for seed in SEEDS]
        reports = [report(each, dt, **channels) for each in traces]
        ratios = [each["damage"] / clean for each in reports]
        cells.append(f"{min(ratios):.2f} to {max(ratios):.2f}")
    kept = report(traces[0], dt, "keep", **channels)["damage"] / clean
    print(f"  {name:<24}", *cells, f"{kept:6.2f}", f"{reports[0]['noise_k']:.2f}", sep="   ")


def print_shapes(noise_k: float = 0.8) -> None:
    swings = (15, 20, 24, 27, 30, 35, 60)
    print(f"With {noise_k} K of noise, by samples a cycle, for swings of {swings} K")
    for name in ("sine", "pulses"):
        for period in (20, 60, 200, 2000):
            step, dt, cells = np.arange(max(60 * period, 12_000)), 10 / period, []
            pulses = lagged(step % period >= 0.6 * period, period / 10, 1)
            shape = pulses if name == "pulses" else 1 - np.cos(step * 2 * np.pi / period)
            for tj in (50 + swing * shape / np.ptp(shape) for swing in swings):
                clean = report(tj, dt)["damage"]
                ratios = [report(with_noise(tj, noise_k, s), dt)["damage"] / clean for s in SEEDS]
                cells.append(f"{min(ratios):.2f} to {max(ratios):.2f}")
            print(f"  {name:<7}{period:>5}", *cells, sep="   ")


def faults(clean: dict[str, Trace]) -> Iterator[tuple[str, str, bool, Report]]:
    """A warning, a trace's name, whether it should raise that warning, and its report.

    A fault should be reported if it moves the damage by over 15 %, and not if by under 5 %.
    """
    for name, (tj, dt) in clean.items():
        truth = report(tj, dt)
        yield from ((warning, name, False, truth) for warning in WARNINGS)
        trials = [("noisy", k, with_noise(tj, k, 0), dt) for k in (0.05, 0.2, 0.8)]
        trials += [("coarse", k, worst_rounding(tj, dt, k), dt) for k in (0.1, 1, 5)]
        trials += [
            ("slow_sampling", n, tj[::n], n * dt) for n in (2, 7, 23, 101) if n < len(tj) / 200
        ]
        for warning, size, spoilt, interval in trials:
            found = report(spoilt, interval, "keep")
            error = abs(found["damage"] / truth["damage"] - 1)
            if not 0.05 <= error <= 0.15:
                yield warning, f"{name}, {size}", error > 0.15, found
            yield "stuck", f"{name}, {size}", False, found
        frozen = np.append(with_noise(tj, 0.1, 0), np.full(round(3600 / dt), tj[-1]))
        yield "stuck", f"{name}, frozen", True, report(frozen, dt)


def main() -> None:
    clean = loads()
    print(f"Damage with noise of {NOISES_K} K over the clean trace's; the last kept; its estimate")
    for name, (tj, dt) in clean.items():
        print_removal(name, tj, dt)
    print_removal("crane in steps of 0.5 K", *clean["crane"], step_k=0.5)
    crane = PROFILES["crane"]()
    ripple = {name: simulated(crane, field=name)[0] for name in ("ripple_k", "frequency_hz")}
    print_removal("crane with ripple_k", *simulated(crane, field="tj"), **ripple)
    print_shapes()

    exact = [report(*each)["damage"] == report(*each, "keep")["damage"] for each in clean.values()]
    print(f"Clean traces that count exactly as without removal: {sum(exact)} of {len(exact)}")
    trials = list(faults(clean))
    for warning in WARNINGS:
        for title, wanted in (("hits", True), ("false alarms", False)):
            cases = [
                (n, warning in r["warnings"])
                for w, n, due, r in trials
                if (w, due) == (warning, wanted)
            ]
            wrong = "; ".join(name for name, raised in cases if raised != wanted)
            raised = sum(raised for _, raised in cases)
            print(f"{warning}: {raised} {title} in {len(cases)}. Wrong: {wrong or 'none'}")


if __name__ == "__main__":
    main()
