"""The estimate of Tj from the load: the tables in docs/estimate.md. Only `cost` is timed.

`python -m benchmarks.estimate [losses|ripple|damage|cooling|cost ...]`
"""

import itertools
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import orjson

from benchmarks.load import Message, Publisher
from benchmarks.rig import cpu_s, resident_mb, rig, scratch, stop_and_check, wait_for_messages
from tests.agent.monitor.loads import damages, estimator, intervals, simulate
from tests.models.thermal import devices, gecko
from tjwatch_models import lifetime_model
from tjwatch_models.compiler import kernel_in_use
from tjwatch_models.thermal.junction import operating_point
from tjwatch_models.units import DAY, HOUR, YEAR
from tjwatch_sim.profiles import PROFILES

CONVERTERS = 100


def losses() -> None:
    if not (data := os.environ.get("TJWATCH_FIELD_DATA")):
        print("skipped: set TJWATCH_FIELD_DATA to a folder with the public data files")
        return
    for name, errors in gecko.loss_errors(Path(data).parent / "converters/reference").items():
        print(f"{name}: {min(errors):+.1%} to {max(errors):+.1%} in {len(errors)} runs")


def ripple() -> None:
    sheet = devices.read(devices.IGBT, devices.DIODE, case_to_sink={"switch": 0.05})
    cases = np.array(list(itertools.product((30, 120), (0.1, 0.95), (-1, -0.6, 0.2, 0.85, 1))))
    keys = ("i_rms", "modulation", "power_factor")
    for frequency_hz in (0.1, 1, 2, 5, 10, 20, 50):
        load, errors = devices.LOAD | {"frequency_hz": frequency_hz}, []
        for kind in sheet.kinds:
            many = load | dict(zip(keys, cases.T, strict=True))
            traces = devices.stepped(kind, many, 60.0, 0.05, steps=200, seconds=12).T
            for case, tj in zip(cases, traces, strict=True):
                one = load | dict(zip(keys, case, strict=True))
                point = operating_point(sheet, kind, 60.0, **one)
                errors.append(((point.tj - 60) / (tj.mean() - 60), point.ripple_k / np.ptp(tj)))
        mean, swing = np.abs(np.array(errors) - 1).max(axis=0)
        print(f"{frequency_hz:g} Hz: mean rise within {mean:.1%}, ripple within {swing:.1%}")


def damage() -> None:
    print("estimated over true damage (true damage), for cips08-lutz and then cips08")
    for name, settings, duration_s, dt, every_s in (
        ("pv", {}, DAY, 0.002, 1),
        ("wind", {}, HOUR, 0.004, 1),
        ("wind", {"wind_m_per_s": 12}, HOUR, 0.004, 1),
        ("drive", {}, 1800, 0.001, 1),
        ("drive", {}, 1800, 0.001, 0.1),
        ("crane", {}, HOUR, 0.002, 1),
        ("crane", {}, HOUR, 0.002, 0.1),
    ):
        profile = PROFILES[name](**settings)
        models = [lifetime_model("cips08-lutz"), lifetime_model("cips08")]
        results = damages(profile, duration_s, dt, every_s, models, skip_s=10).items()
        cells = (f"{kind} {found / true:.2f} ({true:.1e})" for (_, kind), (found, true) in results)
        print(f"{name} {settings or ''} every {every_s:g} s:", *cells, sep="  ")


def cooling() -> None:
    rng = np.random.default_rng(0)
    for name, duration_s, dt in (("pv", YEAR, 120), ("wind", YEAR, 120), ("crane", 20 * DAY, 5)):
        frame = simulate(PROFILES[name](), duration_s, dt)
        # The sensors disagree by 2 K, and are noisy.
        frame.tj = frame.tj + 2 + rng.normal(0, 0.3, len(frame))
        seconds, per_hour = intervals(frame), round(HOUR / dt)
        healthy, drifts, delays = estimator(), [], []
        for hour, start in enumerate(range(0, len(frame), per_hour)):
            if hour % (24 * 15) == 24 * 10 and start + 96 * per_hour < len(frame):
                faulty = estimator(saved=orjson.loads(orjson.dumps(_state(healthy))))
                delays.append(_hours_to_alert(faulty, frame[start:], seconds[start:], per_hour))
            healthy.run(frame[start : start + per_hour], seconds[start : start + per_hour])
            drifts.append(healthy.fields().get("cooling_drift", 0.0))
        print(
            f"{name}, {duration_s / DAY:.0f} days: healthy drift {min(drifts):+.1%} to "
            f"{max(drifts):+.1%}; {len(delays)} steps of 25 % pass 15 % after "
            f"{np.median(delays):.0f} h (median), {max(delays):.0f} h at most"
        )


def _state(of) -> dict:
    return of.save() | of.save_slow()


def _hours_to_alert(faulty, frame, seconds, per_hour) -> float:
    for hour in range(96):
        samples = slice(hour * per_hour, (hour + 1) * per_hour)
        part = frame[samples]
        part.tj = part.tj + 0.25 * (part.tj - 2 - part.t_ambient)
        faulty.run(part, seconds[samples])
        if faulty.fields().get("cooling_drift", 0.0) > 0.15:
            return hour + 1
    return np.inf


def _load_messages() -> Iterator[Message]:
    t0 = time.time()
    for second in itertools.count():
        for index in range(CONVERTERS):
            i_rms = 80 + 40 * np.sin(second / 7 + index)
            sample = devices.LOAD | {"t": t0 + second, "i_rms": round(float(i_rms), 1)}
            sample |= {"t_sink": 60.0 + second % 20 / 10, "t_ambient": 30.0}
            yield f"tjwatch/plant-1/inv-{index}/load", orjson.dumps(sample)


def _tj_messages() -> Iterator[Message]:
    """As many devices as the loads give, for comparison."""
    for topic, payload in _load_messages():
        load = orjson.loads(payload)
        for chip in ("switch", "diode"):
            sample = {"t": load["t"], "tj": load["t_sink"] + load["i_rms"] / 4}
            yield topic.replace("/load", f"/{chip}/tj"), orjson.dumps(sample)


def _measure(title: str, messages: Iterator[Message], per_second: int, tick_s: float) -> None:
    with scratch() as folder, rig() as (broker, agent), Publisher(broker.port) as publisher:
        files = {"switch_file": devices.IGBT, "diode_file": devices.DIODE}
        for key, content in files.items():
            (folder / key).write_bytes(content)
        agent.stop()
        module = {key: str(folder / key) for key in files}
        agent.configure(modules={"made-up": module}, converters=[{"module": "made-up"}])
        pid = agent.start().process.pid
        for duration in (12, 20):  # The first part has the imports that a first report needs.
            cpu = cpu_s(pid)
            for _ in publisher.send_paced(messages, per_second, duration, tick_s):
                pass
        share, memory = (cpu_s(pid) - cpu) / duration, resident_mb(pid)
        print(f"{title}: {share:.1%} of a core, {memory:.0f} MB")
        wait_for_messages(agent, publisher.sent)
        stop_and_check(agent, publisher.sent * 2 * CONVERTERS // per_second)


def cost() -> None:
    print(f"{CONVERTERS} converters at 1 Hz, one sample a message; kernels: {kernel_in_use()}")
    for pace, tick_s in (("all at once", 1.0), ("spread over the second", 0.01)):
        _measure(f"load, {pace}", _load_messages(), CONVERTERS, tick_s)
        _measure(f"Tj of a switch and a diode, {pace}", _tj_messages(), 2 * CONVERTERS, tick_s)


PARTS = {each.__name__: each for each in (losses, ripple, damage, cooling, cost)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"-- {part}", flush=True)
        PARTS[part]()
