"""What the agent needs of a gateway: memory, time to start, disk space, and the kernels' speed.

`make bench` builds the kernels ahead of time, as the targets assume. Run `make deb` first for the
size of the package.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.load import Publisher, binary_frames, signal, single_samples, white_noise
from benchmarks.rig import cpu_s, resident_mb, rig, scratch, stop_and_check, wait_for_messages
from benchmarks.throughput import race
from tests.system.servers import Scripted
from tjwatch_models.compiler import kernel_in_use

ROOT = Path(__file__).parents[1]
# Prints million samples a second for each signal and chunk size of the kernel benchmark.
_KERNEL_RATES = """
import json, benchmarks.kernel as k
runs = {
    f"{name} {size}": k.tracking("cips08-lutz", tj, size)
    for name, tj in k.signals(500_000).items()
    for size in k.CHUNK_SIZES
}
print(json.dumps(k.rates(runs, 500_000, 20)))
"""


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def best_seconds(action: Callable[[], object]) -> float:
    return min(seconds(action) for _ in range(5))


def against(value: float, target: float, unit: str) -> str:
    return f"{value:.3g} {unit} (target {target:g}: {'met' if value <= target else 'missed'})"


def one_converter(
    title: str, target_mb: float | None, kernel: str = "auto", **influxdb: str
) -> None:
    """With a real InfluxDB 1.x, unless `influxdb` has the keys for another server."""
    with rig(influxdb=not influxdb, kernel=kernel) as (broker, agent):
        if influxdb:
            agent.stop()
            agent.start(influxdb=influxdb)
        pid, frames = agent.process.pid, binary_frames(12, 100)
        with Publisher(broker.port) as publisher:
            for duration in (10, 30):  # The first part has the imports that a first report needs.
                cpu = cpu_s(pid)
                for _ in publisher.send_paced(frames, 120, duration, tick_s=0.1):
                    pass
        share, peak = (cpu_s(pid) - cpu) / duration, resident_mb(pid)
        memory = against(peak, target_mb, "MB") if target_mb else f"{peak:.0f} MB"
        print(f"12 switches at 1 kHz, {title}: {share:.1%} of a core, {memory}")
        wait_for_messages(agent, publisher.sent)
        stop_and_check(agent, 100 * publisher.sent)


def with_influxdb_client() -> None:
    """A stand-in takes the writes, since only the agent's side is measured."""
    with Scripted() as server:
        one_converter("influxdb-client", 80, url=server.url, org="o", bucket="b", token="t")
        if not any(request.path == "/api/v2/write" for request in server.accepted):
            raise SystemExit("the agent wrote nothing to the stand-in for InfluxDB 2")


def a_thousand_devices(source: Callable) -> None:
    print(f"1,000 devices at 1 kHz with InfluxDB, {source.__name__}:")
    with rig(influxdb=True) as (broker, agent):
        with Publisher(broker.port) as publisher:
            for _ in publisher.send_paced(binary_frames(1000, 1000, source), 1000, 40):
                pass
        wait_for_messages(agent, publisher.sent)
        print(f"  {resident_mb(agent.process.pid):.0f} MB at the peak")
        stop_and_check(agent, 1000 * publisher.sent)
        print(f"  ready again: {seconds(agent.start):.2f} s")
        agent.stop()
        for command in (["--help"], ["status"], ["status", "--json"]):
            taken = best_seconds(lambda: agent.cli(*command))  # noqa: B023 (called at once)
            print(f"  tjwatch {' '.join(command)}: {taken:.2f} s")
        python = best_seconds(lambda: subprocess.run([sys.executable, "-c", ""]))
        print(f"  an empty Python program: {python:.2f} s")


def first_start(kernel: str) -> tuple[float, float]:
    """Seconds until connected, and the peak memory in MB, with no state and an empty cache."""
    with rig() as (_, agent), scratch() as empty:
        agent.stop()
        agent.configure(agent={"state_dir": empty / "state"})
        environment = {"TJWATCH_KERNEL": kernel, "NUMBA_CACHE_DIR": str(empty / "cache")}
        return seconds(lambda: agent.start(env=environment)), resident_mb(agent.process.pid)


def starts() -> None:
    usual = statistics.median(first_start("auto")[0] for _ in range(5))
    print(f"first start until connected: {against(usual, 2, 's')}")
    print("the same with the JIT: {:.0f} s, {:.0f} MB".format(*first_start("jit")))


def package_size() -> None:
    packages = sorted(ROOT.glob("dist/*.deb"))
    for package in packages:
        kibibytes = int(subprocess.check_output(["dpkg-deb", "--field", package, "Installed-Size"]))
        print(f"{package.name}, installed: {against(kibibytes * 1024 / 1e6, 150, 'MB')}")
    if not packages:
        print("no package to measure: run `make deb`")


def kernel_speed() -> None:
    """The two take turns, and the best CPU time of each stands."""
    best: dict[str, dict[str, float]] = {"auto": {}, "jit": {}}
    for kernel in [*best] * 3:
        environment = os.environ | {"TJWATCH_KERNEL": kernel}
        command = [sys.executable, "-c", _KERNEL_RATES]
        rates = json.loads(subprocess.check_output(command, cwd=ROOT, env=environment))
        best[kernel] = {case: max(rate, best[kernel].get(case, 0)) for case, rate in rates.items()}
    ratios = [rate / best["jit"][case] for case, rate in best["auto"].items()]
    mean = statistics.geometric_mean(ratios)
    print(f"speed over the JIT's: {mean:.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


def interpreted_rates() -> None:
    frames = race(binary_frames(12, 1000), 1000, 1000, kernel="interpreted")
    singles = race(single_samples(12), 100_000, 1, kernel="interpreted")
    print(
        f"interpreted, flat out: {1000 * frames.agent_rate:,.0f} samples/s in frames, "
        f"{singles.agent_rate:,.0f} as single samples"
    )


def targets() -> None:
    print(f"kernels: {kernel_in_use()}")
    one_converter("InfluxDB 1.x", 64)
    with_influxdb_client()
    starts()
    package_size()
    kernel_speed()


def main() -> None:
    targets()
    a_thousand_devices(signal)
    a_thousand_devices(white_noise)
    one_converter("interpreted", None, kernel="interpreted")
    interpreted_rates()


if __name__ == "__main__":
    main()
