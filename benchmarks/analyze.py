"""`tjwatch analyze` against `pandas.read_csv` on the same long CSV files.

Both run as whole commands, start-up included, taking turns; the best run of each counts. pandas
only loads the file, and leaves written times as text. analyze also reads the times, screens the
samples, and counts the cycles and their damage. Targets: pandas' speed, and under 300 MB.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

SHAPES = ("seconds", "iso", "devices", "german")
_ROWS_AT_ONCE = 500_000
_SWITCHES = 10


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def write_log(path: Path, shape: str, rows: int) -> None:
    """Load cycles with sensor noise at 100 Hz; a cycle closes about every 300 samples."""
    import numpy as np

    random = np.random.default_rng(1)
    header = {"devices": "time,device,tj", "german": "Zeit;Tj [°C]"}.get(shape, "time,tj")
    with path.open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        for start in range(0, rows, _ROWS_AT_ONCE):
            row = np.arange(start, min(start + _ROWS_AT_ONCE, rows))
            step = row // _SWITCHES if shape == "devices" else row
            tj = 70 + 20 * np.sin(step / 50) + random.normal(0, 0.2, len(row))
            cells = [f"{value:.2f}" for value in tj.tolist()]
            milliseconds = 1_766_300_000_000 + 10 * step
            if shape in ("seconds", "devices"):
                times = [f"{value / 1000:.2f}" for value in milliseconds.tolist()]
            else:
                times = np.datetime_as_string(milliseconds.astype("M8[ms]")).tolist()
            pairs = zip(times, cells, strict=True)
            if shape == "devices":
                lines = (f"{t},plant/inv/T{n % _SWITCHES},{v}\n" for n, (t, v) in enumerate(pairs))
            elif shape == "german":
                lines = (
                    f"{t[8:10]}.{t[5:7]}.{t[:4]} " + f"{t[11:]};{v}\n".replace(".", ",")
                    for t, v in pairs
                )
            else:
                lines = (f"{t},{v}\n" for t, v in pairs)
            file.writelines(lines)


def measure(*arguments: str) -> tuple[Cost, bytes]:
    # An installed package has its bytecode, as pandas has.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(arguments)}")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_mb), output


def compare(path: Path, shape: str, rows: int, repeats: int) -> tuple[Cost, Cost]:
    dialect = ", sep=';', decimal=','" if shape == "german" else ""
    ours, theirs = [], []
    for _ in range(repeats):
        cost, output = measure("-m", "tjwatch", "analyze", "--json", str(path))
        if sum(device["samples"] for device in json.loads(output)["devices"]) != rows:
            raise SystemExit(f"analyze did not count all {rows} rows")
        ours.append(cost)
        theirs.append(measure("-c", f"import pandas; pandas.read_csv({str(path)!r}{dialect})")[0])
    return Cost(*map(min, zip(*ours, strict=True))), Cost(*map(min, zip(*theirs, strict=True)))


def main(argv: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--shape", choices=SHAPES, action="append")
    args = parser.parse_args(argv)
    print(f"{args.rows:,} rows; speed is analyze's as a share of pandas'")
    print("file      analyze   pandas  speed  by CPU   analyze    pandas")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for shape in args.shape or SHAPES:
            # In a process of its own, because a child's peak memory starts at its parent's.
            write = f"write_log(Path({str(path)!r}), {shape!r}, {args.rows})"
            measure("-c", f"from benchmarks.analyze import Path, write_log; {write}")
            ours, theirs = compare(path, shape, args.rows, args.repeats)
            print(
                f"{shape:8}{ours.wall_s:7.2f} s{theirs.wall_s:7.2f} s"
                f"{theirs.wall_s / ours.wall_s:7.2f}{theirs.cpu_s / ours.cpu_s:8.2f}"
                f"{ours.peak_mb:7.0f} MB{theirs.peak_mb:7.0f} MB"
            )


if __name__ == "__main__":
    main(sys.argv[1:])
