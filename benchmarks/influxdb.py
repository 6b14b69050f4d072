"""What a fleet costs InfluxDB: bytes on the wire and on disk, write rate, and query time.

The reports are the monitor's own, from noisy load cycles, and go through the agent's output to a
real server on loopback. Run it as `python -m benchmarks.influxdb`.
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.rig import cpu_s, resident_mb
from tests.system.deploy.grafana import ALL, Dashboard
from tests.system.servers import InfluxDB, wait_until
from tjwatch.common.frame import Frame
from tjwatch.common.records import Report
from tjwatch.config import Config, InfluxConfig
from tjwatch.monitor import Monitor
from tjwatch.outputs.influxdb.output import InfluxOutput
from tjwatch.outputs.influxdb.points import line
from tjwatch.outputs.output import Present
from tjwatch.store import Entry
from tjwatch.store.outbox import REPORT

_SWITCHES, _INTERVAL_S, _DT_S = 12, 600.0, 1.0
_WEEK_OF_REPORTS = 1008


def real_reports(rounds: int) -> list[Report]:
    """One converter's, every ten minutes until now, with the jitter of real clocks."""
    random, monitor = np.random.default_rng(1), Monitor(Config())
    reports, start = [], time.time() - rounds * _INTERVAL_S - 60
    for number in range(rounds):
        seconds = start + number * _INTERVAL_S + np.arange(0, _INTERVAL_S, _DT_S)
        seconds += random.uniform(0, 0.01)
        for switch in range(_SWITCHES):
            swing = random.uniform(5, 30) * np.sin(seconds / 9 + switch)
            tj = np.round(70 + swing + random.normal(0, 0.2, len(seconds)), 1)
            arrival = seconds[-1] + random.uniform(0, 0.1)
            monitor.take(Frame(f"plant-1/inv-1/switch-{switch}", tj, seconds), arrival)
        reports += monitor.reports(arrival + random.uniform(0, 1))
    return reports


def write(server: InfluxDB, reports: Sequence[Report]) -> None:
    output = InfluxOutput(
        InfluxConfig(url=server.url, timeout="5m"), Present("gateway-1", list, list)
    )
    for start in range(0, len(reports), output.largest_batch):
        output.post(
            [
                Entry(0, REPORT, each, each["received_time"])
                for each in reports[start : start + output.largest_batch]
            ]
        )


def measure_size(folder: Path, reports: Sequence[Report]) -> None:
    lines = "\n".join(line(Entry(0, REPORT, each), "gateway-1") for each in reports[-_SWITCHES:])
    plain, packed = len(lines.encode()), len(gzip.compress(lines.encode(), 6))
    print(f"on the wire: {plain / _SWITCHES:.0f} B a point, {packed / _SWITCHES:.0f} B with gzip")
    os.environ["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"] = "3s"
    with InfluxDB(folder) as server:
        write(server, reports)
        wait_until(lambda: not _bytes(folder, "*.wal"), "the write-ahead log to empty")
    del os.environ["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"]
    print(f"on disk: {_bytes(folder, '*.tsm') / len(reports):.0f} B a report, of {len(reports):,}")


def measure_fleet(folder: Path, reports: Sequence[Report], switches: int, rounds: int) -> None:
    """The last reports of the one converter, under many names."""
    with InfluxDB(folder) as server:
        for number in range(rounds, 0, -1):
            one_round = reports[-number * _SWITCHES :][:_SWITCHES]
            fleet = [
                one_round[n % _SWITCHES]
                | {"device": f"plant-{n // 1200}/inv-{n // _SWITCHES}/switch-{n % _SWITCHES}"}
                for n in range(switches)
            ]
            started, cpu = time.perf_counter(), cpu_s(server.pid)
            write(server, fleet)
            rate = switches / (time.perf_counter() - started)
            cost_ms = 1e3 * (cpu_s(server.pid) - cpu) / switches
            print(f"{switches:,} switches: {rate:,.0f} reports/s, {cost_ms:.2f} ms of CPU each")
        print(f"InfluxDB's peak memory after writing: {resident_mb(server.pid):,.0f} MB")
        (folder / "empty.toml").touch()
        command = [sys.executable, "-m", "tjwatch", "fleet", "--config", folder / "empty.toml"]
        for flags in ([], ["--json"]):
            started = time.perf_counter()
            done = subprocess.run(
                [*command, "--influx-url", server.url, *flags], capture_output=True, check=True
            )
            print(f"tjwatch {' '.join(['fleet', *flags])}: {time.perf_counter() - started:.1f} s")
        assert json.loads(done.stdout)["switches"] == switches
        started = time.perf_counter()
        listed = Dashboard("fleet", server, site=ALL).rows("Soonest to fail")
        print(f"the dashboard's {len(listed)} soonest: {time.perf_counter() - started:.1f} s")
        print(f"InfluxDB's peak memory after the queries: {resident_mb(server.pid):,.0f} MB")


def _bytes(folder: Path, pattern: str) -> int:
    return sum(path.stat().st_size for path in folder.rglob(pattern))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--switches", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=4, help="reports from each switch")
    args = parser.parse_args(arguments)
    reports = real_reports(_WEEK_OF_REPORTS)
    with tempfile.TemporaryDirectory() as scratch:
        measure_size(Path(scratch, "size"), reports)
        measure_fleet(Path(scratch, "fleet"), reports, args.switches, args.rounds)


if __name__ == "__main__":
    main()
