"""Temperature traces, and short ways to count them."""

from collections import Counter

import numpy as np

from tjwatch_models import Rainflow, WearTracker, lifetime_model
from tjwatch_models.lifetime import MODELS, thermal_cycling_model


def every_model():
    """Each registered model, and the variants that take other ways through the damage kernel."""
    models = {name: lifetime_model(name, **kind.example) for name, kind in MODELS.items()}
    family = [
        {
            "tj_max_c": tj_max,
            "failure_probability": probability,
            "points": [[30, 9e6 * gain], [50, 5e5 * gain], [90, 3e4 * gain]],
        }
        for tj_max, heat_gain in ((100, 2.0), (125, 1.4), (150, 1.0))
        for probability, gain in ((0.01, heat_gain), (0.1, 1.5 * heat_gain))
    ]
    return models | {
        "dab": lifetime_model("cips08-lutz", parameter_set="dab"),
        "sintered": lifetime_model("semikron", package="sintered", chip="sic"),
        "family": lifetime_model("curve", curves=family, failure_probability=0.1),
        "case": thermal_cycling_model("alsic"),
        "fitted": lifetime_model(
            "coffin-manson",
            a=1e12,
            swing_exponent=-4.5,
            activation_energy_ev=0.1,
            temperature="tj_min",
            t_on_exponent=-0.3,
            low_swing_onset_k=27.1,
            tested_swing_k=[30, 80],
            tested_tj_min_c=[40, 70],
        ),
    }


def pulses(base, swing, t_on, t_off=1.0, repeat=1):
    """Only the corners: each pulse heats from `base` for `t_on`, and the last one cools again."""
    base, swing, t_on, t_off = (
        np.tile(column, repeat).astype(float)
        for column in np.broadcast_arrays(*map(np.atleast_1d, (base, swing, t_on, t_off)))
    )
    tj = np.append(np.column_stack([base, base + swing]), base[-1])
    return tj, np.append(0.0, np.cumsum(np.column_stack([t_on, t_off])))


def wide_load(seed, cycles=20_000):
    """Swings of 1 to 120 K, heated for 5 ms to 10 min, from anywhere between -30 and 110 °C."""
    random = np.random.default_rng(seed)
    base = 40 + 70 * np.sin(np.linspace(0, 20, cycles))
    swing, t_on = np.exp(random.uniform(np.log([1, 0.005]), np.log([120, 600]), (cycles, 2))).T
    return pulses(base, swing, t_on)


def lagged(values, tau, dt):
    """The response of one thermal time constant."""
    kernel = np.exp(-np.arange(0, 12 * tau, dt) / tau)
    return np.convolve(values, kernel / kernel.sum())[: len(values)]


def all_cycles(tj, time=None, gate=0.0, cuts=()):
    """Closed cycles and then the residue, with the samples fed in pieces."""
    tj = np.asarray(tj, dtype=float)
    time = np.arange(len(tj), dtype=float) if time is None else time
    counter, cuts = Rainflow(gate), sorted(cuts)
    pieces = zip(np.split(tj, cuts), np.split(time, cuts), strict=True)
    return np.concatenate([*(counter.feed(*piece) for piece in pieces), counter.residue()])


def by_swing(cycles):
    counts = Counter()
    for swing, count in zip(cycles["swing"], cycles["count"], strict=True):
        counts[round(float(swing), 9)] += count
    return dict(counts)


def tracked(model, tj, time, gate=1.0):
    wear = WearTracker(model, gate)
    wear.feed(tj, time)
    return wear


def life_through_the_counter(model, swing, tj_min, t_on):
    return 100 / tracked(model, *pulses(tj_min, swing, t_on, repeat=100)).damage
