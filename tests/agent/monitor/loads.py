"""Simulated converters that report their load, and estimators to give it to."""

import numpy as np

from tests.simulators.traces import fleet_of, trace
from tjwatch.common.frame import Frame
from tjwatch.config.converters import ConverterConfig
from tjwatch.config.datasheets import take_datasheet
from tjwatch.monitor.estimate import Estimator
from tjwatch_models import WearTracker

SIMULATED = take_datasheet({"datasheet": "FF300R12KE3"})
CHIPS = {"switch": "u_hi", "diode": "u_hi_diode"}


def estimator(datasheet=SIMULATED, kind="switch", saved=None, **fixed):
    return Estimator(ConverterConfig(module="any", **fixed), datasheet, kind, saved)


def load_frame(time, reported_c=60.0, sensor="t_sink", t_ambient=None, **load):
    def column(values):
        return np.array(np.broadcast_to(values, len(time)), float)

    return Frame(
        "plant-1/inv-1/switch",
        column(reported_c),
        column(time),
        load={key: column(values) for key, values in load.items()},
        sensor=sensor,
        t_ambient=None if t_ambient is None else column(t_ambient),
    )


def intervals(frame):
    return np.diff(frame.time, prepend=frame.time[0])


def simulate(profile, duration_s, dt):
    """A converter's load, as one frame."""
    keys = profile.load_fields
    full = trace(profile, duration_s, dt=dt, extras=keys, switches=("u_hi",))
    sent = {key: getattr(full, key)["u_hi"] for key in keys}
    return load_frame(full.time, sent.pop("t_sink"), **sent)


def damages(profile, duration_s, dt, every_s, models, skip_s=0.0):
    """By model and kind, the damage from a load sent `every_s`, and that from Tj every `dt`.

    `skip_s` leaves out the simulator's cold start, which the estimate does not have.
    """
    keys, step = profile.load_fields, round(every_s / dt)
    fleet = fleet_of(profile, duration_s, dt=dt, extras=keys, switches=tuple(CHIPS.values()))
    estimators = {kind: estimator(kind=kind) for kind in CHIPS}
    trackers = {
        (model, kind): (WearTracker(model, gate=1.0), WearTracker(model, gate=1.0))
        for model in models
        for kind in CHIPS
    }
    for [block] in fleet.blocks(step):
        if len(block := block[block.elapsed >= skip_s - dt / 2]):
            sent = {key: block.fields[key][0, ::step] for key in keys}
            frame = load_frame(block.time[::step], sent.pop("t_sink"), **sent)
            seconds = np.full(len(frame), float(every_s))
            for row, kind in enumerate(CHIPS):
                tj = estimators[kind].run(frame, seconds)
                for estimated, true in (trackers[model, kind] for model in models):
                    estimated.feed_rippled(tj.tj, tj.time, tj.ripple_k, tj.frequency_hz, seconds)
                    true.feed(block.fields["tj"][row], block.time)
    return {key: (estimated.damage, true.damage) for key, (estimated, true) in trackers.items()}
