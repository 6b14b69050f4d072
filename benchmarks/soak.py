"""Endurance: 200 kills under load, ten simulated years, and a day's writes to the flash."""

import argparse
import json
import math
import os
import random
import struct
import threading
import time

import numpy as np

from benchmarks.load import Publisher, binary_frames, device_name, single_samples
from benchmarks.rig import resident_mb, rig, scratch, stop_and_check, wait_for_messages, written_mb
from tests.agent.bench import Bench
from tests.pulses import T0
from tjwatch_models import WearTracker, lifetime_model

DEVICES = 12
DAY_S = 86400


def kills(count: int) -> None:
    """A tenth of the frames is published twice, on top of what the broker delivers again."""
    calm, done, chance = Bench(), threading.Event(), random.Random(1)

    def with_repeats():
        recent = []
        for topic, payload in binary_frames(DEVICES, 100):
            calm.send(payload, topic=topic)
            recent = [*recent[-50:], (topic, payload)]
            yield topic, payload
            if chance.random() < 0.1:
                yield chance.choice(recent)

    def publish() -> None:
        with Publisher(broker.port) as publisher:
            for _ in publisher.send_paced(with_repeats(), 1000, DAY_S):
                if done.is_set():
                    return

    with rig(commit_interval="100ms", report_interval="200ms") as (broker, agent):
        thread = threading.Thread(target=publish, daemon=True)
        thread.start()
        for _ in range(count):
            if chance.random() < 0.15:  # Also while it starts and recovers its state.
                agent.kill()
                agent.start(until=None)
                time.sleep(chance.uniform(0, 2))
            else:
                agent.kill()
                agent.start()
                time.sleep(chance.uniform(0, 1))
        done.set()
        thread.join()
        samples = worst = repeated = 0
        for expected in calm.monitor.reports():
            report = agent.report(expected["device"], timeout=120, samples=expected["samples"])
            if (report["cycles"], report["rejected"]) != (expected["cycles"], 0):
                raise SystemExit(f"after the kills: {report}\nin a calm run: {expected}")
            worst = max(worst, abs(report["damage"] / expected["damage"] - 1))
            samples, repeated = samples + report["samples"], repeated + report["repeated"]
    print(
        f"{count} kills: all {samples:,} samples counted once, {repeated:,} repeats skipped; "
        f"damage differs from a calm run's by at most {worst:.1e} of it"
    )


def decade(years: int) -> None:
    """The agent without its network. A day is one commit, at a sample every 10 s."""
    generator, hours = np.random.default_rng(1), np.arange(0, 24, 10 / 3600)
    sun = np.maximum(np.sin(np.pi * (hours - 6) / 12), 0)
    print(f"{'year':>5}{'resident':>12}{'state':>11}{'worst damage':>14}")
    with scratch() as folder:
        bench = Bench(folder)
        for day in range(1, 365 * years + 1):
            header = struct.pack("<4sdd", b"TJF1", bench.now, 10)
            ambient = 15 - 12 * math.cos(2 * math.pi * day / 365)
            bench.now += DAY_S
            for index in range(DEVICES):
                clouds = 0.6 + 0.4 * np.sin(np.cumsum(generator.normal(0, 0.3, len(sun))))
                tj = ambient + 85 * sun * clouds + generator.normal(0, 0.2, len(sun))
                bench.send(header + tj.astype("<f4").tobytes(), device_name(index))
            reports = bench.commit().reports
            if day % 365 == 0:
                json.dumps(reports, allow_nan=False)
                state_mb = (folder / "state.db").stat().st_size / 1e6
                print(
                    f"{day // 365:5}{resident_mb(os.getpid(), peak=False):9.1f} MB"
                    f"{state_mb:8.2f} MB{max(each['damage'] for each in reports):14.4f}",
                    flush=True,
                )
        before = bench.monitor.reports(bench.now)
        after = bench.restart().monitor.reports(bench.now)
        for old, new in zip(before, after, strict=True):
            if (old["damage"], old["samples"]) != (new["damage"], 365 * years * len(sun)):
                raise SystemExit(f"the stored record differs: {old} and {new}")


def tiny_cycles() -> None:
    """One cycle at 1e-18 is a hundredth of the spacing of floats at 0.9."""
    model = lifetime_model("coffin-manson", a=1e18, swing_exponent=-8.5)
    wear = WearTracker(model, gate=0)
    wear.feed(np.tile([0.0, 100.0], 10)[:19], np.arange(19.0))
    before, cycles = wear.damage, 10**6
    wear.feed(np.tile([1.0, 0.0], cycles), 19.0 + np.arange(2 * cycles))
    each = (wear.damage - before) / cycles
    print(f"at a damage of {before:.3g}, a cycle that costs 1e-18 adds {each:.4g}")


def flash(minutes: float, speed: int = 10) -> None:
    """With InfluxDB. Samples, commits and reports all come `speed` times as often as by default,
    so that the run includes the hourly checkpoint."""
    intervals = {"commit_interval": f"{5 / speed}s", "report_interval": f"{10 / speed}s"}
    with rig(influxdb=True, **intervals) as (broker, agent), Publisher(broker.port) as publisher:
        samples = single_samples(DEVICES, T0)
        for seconds in (180, 60 * minutes / speed):  # The start has extra commits and backups.
            before_mb, commits = written_mb(agent.process.pid), agent.health()["commits"]
            for _ in publisher.send_paced(samples, 10 * DEVICES * speed, seconds):
                pass
        written = (written_mb(agent.process.pid) - before_mb) * DAY_S / (seconds * speed)
        commits = agent.health()["commits"] - commits
        wait_for_messages(agent, publisher.sent)
        stop_and_check(agent, publisher.sent)
    print(f"{DEVICES} devices at 10 Hz, {commits} commits: the agent writes {written:.0f} MB/day")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--flash-minutes", type=float, default=60)
    args = parser.parse_args()
    if args.years:
        decade(args.years)
        tiny_cycles()
    if args.kills:
        kills(args.kills)
    if args.flash_minutes:
        flash(args.flash_minutes)


if __name__ == "__main__":
    main()
