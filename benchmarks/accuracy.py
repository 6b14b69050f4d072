"""How near the counter comes to a known damage: the tables in docs/counting.md and docs/models.md.

Nothing here is timed, and the noise is seeded, so every machine prints the same.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.signal import lfilter

from tjwatch_models import WearTracker, lifetime_model
from tjwatch_models.lifetime import MODELS, LifetimeModel

LUTZ = lifetime_model("cips08-lutz")
NOISES_K = (0.0, 0.1, 0.3)
PULSES = 60

Case = tuple[np.ndarray, float, float]  # Temperatures, their interval, and the true damage.


def tracked(tj: np.ndarray, dt: float, model: LifetimeModel = LUTZ) -> WearTracker:
    wear = WearTracker(model, gate=1.0)
    wear.feed(tj, np.arange(len(tj)) * dt)
    return wear


def lagged(values: np.ndarray, tau: float, dt: float) -> np.ndarray:
    kept = np.exp(-dt / tau)
    return lfilter([1 - kept], [1, -kept], values)


def pulse_train(t_on: float, period: float, tau: float, dt: float) -> np.ndarray:
    """From 0 to 1, in the steady state. It begins and ends just before a pulse."""
    samples = round(period / dt)
    power = np.arange((PULSES + 10) * samples) % samples >= samples - round(t_on / dt)
    start = 10 * samples - round(t_on / dt) - 1
    rise = lagged(power, tau, dt)[start : start + PULSES * samples + 1]
    return (rise - rise.min()) / np.ptp(rise)


def plain_pulses(t_on: float, period: float) -> Iterator[Case]:
    for share, dt in itertools.product((0.001, 0.1, 0.5), (0.1, 0.01, 0.001)):
        tj = 60 + 40 * pulse_train(t_on, period, share * t_on, dt)
        yield tj, dt, PULSES / LUTZ.cycles_to_failure(40, 60, t_on)


def rippled_pulses() -> Iterator[Case]:
    for tau, always in itertools.product((0.02, 0.2, 0.6), (False, True)):
        rise = pulse_train(2, 8, tau, 0.001)
        ripple = 5 * np.sin(2 * np.pi * 50 * np.arange(len(rise)) * 0.001)
        tj = 60 + 40 * rise + ripple * (1 if always else rise)
        yield tj, 0.001, PULSES / LUTZ.cycles_to_failure(np.ptp(tj), tj.min(), 2)


def random_pulses() -> Iterator[Case]:
    for seed in range(5):
        random = np.random.default_rng(seed)
        swing = random.uniform(20, 70, 200)
        on, off = random.integers(30, 1200, 200), random.integers(100, 1000, 200)
        steps = np.repeat(np.column_stack([0 * swing, swing]), np.column_stack([off, on]).ravel())
        tj = 50 + lagged(np.append(steps, np.zeros(100)), 0.03, 0.01)
        yield tj, 0.01, np.sum(1 / LUTZ.cycles_to_failure(swing, 50, on / 100))


def drifting_pulses() -> Iterator[Case]:
    for drift in (1.0, 2.0, 3.0):
        pause = np.linspace(0, drift, 2950)
        tj = 60 + np.append(np.tile(np.append(pause, np.full(50, 45.0)), PULSES), 0)
        yield tj, 0.01, PULSES / LUTZ.cycles_to_failure(45, 60, 0.5)


def triangles() -> Iterator[Case]:
    for t_on, period in ((10, 60), (1.5, 3), (0.5, 5)):
        phase = np.arange(round(PULSES * period * 100) + 1) / 100 % period
        tj = np.interp(phase, [0, t_on, period], [60, 100, 60])
        yield tj, 0.01, PULSES / LUTZ.cycles_to_failure(40, 60, t_on)


def span(ratios: Iterable[float], digits: int = 2) -> str:
    found = list(ratios)
    return f"{min(found):.{digits}f} to {max(found):.{digits}f}"


def print_heating_time() -> None:
    loads: dict[str, Callable[[], Iterator[Case]]] = {
        "10 s in 60 s": lambda: plain_pulses(10, 60),
        "1.5 s in 3 s": lambda: plain_pulses(1.5, 3),
        "0.5 s in 5 s": lambda: plain_pulses(0.5, 5),
        "2 s with 50 Hz ripple": rippled_pulses,
        "random height and length": random_pulses,
        "base that drifts": drifting_pulses,
        "triangles": triangles,
    }
    print(f"Counted over true damage, with noise of {NOISES_K} K")
    for name, cases in loads.items():
        ratios: dict[float, list[float]] = {noise: [] for noise in NOISES_K}
        for seed, (tj, dt, truth) in enumerate(cases()):
            unit_noise = np.random.default_rng(seed).normal(size=len(tj))
            for noise in NOISES_K:
                ratios[noise].append(tracked(tj + noise * unit_noise, dt).damage / truth)
        print(f"  {name:<26}", *map(span, ratios.values()), sep="   ")


def print_sampling_rate() -> None:
    print("Damage of a 50 K sine over that at 1,000 samples a cycle")

    def damage(per_cycle: float) -> float:
        phase = np.arange(round(2000 * per_cycle)) / per_cycle
        return tracked(85 + 25 * np.sin(2 * np.pi * phase), 2 / per_cycle).damage

    for per_cycle in (50, 20, 10, 5, 3):
        # A little off, as real clocks are, so that the samples meet every phase.
        print(f"  {per_cycle:>3} samples a cycle   {damage(per_cycle * 1.013) / damage(1000):.2f}")


def print_ripple_by_formula() -> None:
    time = np.arange(300_000) / 1000
    steps = np.random.default_rng(1).uniform(0, 1, 30).repeat(10_000)
    loads = (np.ones(len(time)), 0.5 + 0.5 * np.sin(time / 5), lagged(steps, 1, 0.001))
    print("Ripple by formula over the trace at 1 kHz")
    for step in (1000, 100):
        ratios = []
        for load, (hertz, largest) in itertools.product(
            loads, ((0.5, 35), (2, 28), (5, 22), (50, 12))
        ):
            mean, ripple = 45 + 45 * load, largest * load
            slow = WearTracker(LUTZ, gate=1.0)
            slow.feed_rippled(mean[::step], time[::step], ripple[::step], hertz, step / 1000)
            full = tracked(mean + ripple / 2 * np.sin(2 * np.pi * hertz * time + 1), 0.001)
            ratios.append(slow.damage / full.damage)
        print(f"  sent at {1000 // step:>2} Hz   {span(ratios)}")


def print_recomputing() -> None:
    random = np.random.default_rng(0)
    models = [lifetime_model(name, **kind.example) for name, kind in MODELS.items()]
    print("Recomputed over fresh damage, for all models")
    for low, high in ((2, 120), (25, 30)):
        base = 75 + 35 * np.sin(np.linspace(0, 20, 50_000))
        tj = np.column_stack([base, base + random.uniform(low, high, len(base))]).ravel()
        time = np.cumsum(10 ** random.uniform(-2, 2, len(tj)))
        fresh = [WearTracker(model) for model in models]
        for wear in fresh:
            wear.feed(tj, time)
        ratios = (fresh[0].repriced(wear.model).damage / wear.damage for wear in fresh[1:])
        print(f"  swings of {low} to {high} K   {span(ratios, 4)}")


def main() -> None:
    print_heating_time()
    print_sampling_rate()
    print_ripple_by_formula()
    print_recomputing()


if __name__ == "__main__":
    main()
