"""Neither the parser nor the cut into blocks may change what is read."""

import random
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest

from tjwatch.desk.logfiles import TjLog
from tjwatch.desk.logfiles.formats import bulk, compiled, content
from tjwatch.desk.logfiles.formats.sheet import Kind, texts
from tjwatch.desk.logfiles.series import grouping
from tjwatch_models import compiler

START = 1_749_859_000  # shortly before midnight
ROWS = 2500
TIMES = {
    "epoch": lambda t: f"{t:.3f}",
    "iso": lambda t: datetime.fromtimestamp(t, UTC).isoformat(" ", "milliseconds")[:-6],
    "zoned": lambda t: datetime.fromtimestamp(t, UTC).isoformat(),
    "local": lambda t: datetime.fromtimestamp(t, UTC).strftime("%d.%m.%Y %H:%M:%S.%f"),
    "coarse": lambda t: datetime.fromtimestamp(t, UTC).strftime("%m/%d/%Y %I:%M:%S %p"),
}
STYLES = {
    "plain": lambda cells: ",".join(cells) + "\n",
    "german": lambda cells: ";".join([*cells[:2], cells[2].replace(".", ",")]) + ";\r\n",
    "quoted": lambda cells: ",".join(f'"{cell}"' for cell in cells) + "\n",
    "spaced": lambda cells: ", ".join(f'"{cell}"' for cell in cells) + "\n",
}


@pytest.fixture(params=["kernel", "arrow", "numpy", "tolerant"])
def parser(request, monkeypatch):
    monkeypatch.setattr(content, "CHUNK_BYTES", 4099)
    monkeypatch.setattr(bulk, "_ARROW_FROM_BYTES", 0 if request.param == "arrow" else 1e99)
    monkeypatch.setattr(bulk, "_KERNEL_FROM_BYTES", 0 if request.param == "kernel" else 1e99)
    if request.param == "kernel":
        monkeypatch.setattr(grouping, "_KERNEL_FROM_ROWS", 0)
    if request.param == "tolerant":
        monkeypatch.setattr(bulk, "_by_numpy", lambda chunk, form: None)


@pytest.mark.parametrize(
    ("times", "style"),
    [*((times, "plain") for times in TIMES), *(("local", s) for s in STYLES if s != "plain")],
)
def test_a_long_dirty_log_reads_back(read, parser, times, style):
    chance, line = random.Random(1), STYLES[style]
    lines, truth = [line(["time", "device", "tj"])], {"a.1": [], "ß2": []}
    for row in range(ROWS):
        device, time = list(truth)[row % 2], START + row // 2 / 4
        cell = f"{chance.uniform(20, 120):.3f}"
        if row in (700, 1900) and times != "coarse":
            cell = "ERR" if row == 700 else ""
        else:
            truth[device].append((time, float(cell)))
        lines.append(line([TIMES[times](time), device, cell]))
    lines.insert(1500, "\n")
    log = read("".join(lines))
    for device, samples in truth.items():
        found = (log.values(field, f"log/a/{device}") for field in ("time", "tj"))
        assert list(zip(*found, strict=True)) == samples
    assert "2,500 rows read, 1 skipped" in log.said
    assert "1 row: blank (line 1501)" in log.said
    assert times == "coarse" or "1 cell: blank in 'tj' (line 1903)" in log.said


def test_a_decimal_comma_that_shows_late_is_read(read, parser):
    rows = [f"{t}\t{'40,5' if t > 2000 else '40'}\n" for t in range(ROWS)]
    assert read("time\ttj\n" + "".join(rows)).tj == [40] * 2001 + [40.5] * 499


def test_a_stray_quote_swallows_no_rows(read, parser):
    notes = {1200: '"5 inch', 1230: '6 inch"'}
    rows = [f"{t},40,{notes.get(t, '')}\n" for t in range(ROWS)]
    assert read("time,tj,note\n" + "".join(rows)).time == list(range(ROWS))


@pytest.fixture
def by_kernel(monkeypatch):
    monkeypatch.setattr(compiled, "COMPILED", True)  # interpreted, it gives the same

    def by_kernel(kind, *cells):
        chunk = "".join(f"x;{cell}\r\n" for cell in cells).encode()
        parsed = compiled.by_kernel(chunk, {1: kind}, 2, ";", ".")
        return parsed and parsed[0][1]

    return by_kernel


def test_the_kernel_rounds_as_python_does(by_kernel):
    chance = random.Random(2)
    cells = [f"{chance.uniform(-1e6, 1e6):.{n % 9}{'feE'[n % 3]}}" for n in range(3000)]
    cells += ["5.", ".5", " 7", "-0", "1e22", "9007199254740992"]
    cells += [f"{'-' * (n % 2)}{chance.randrange(10 ** (n % 14))}.25" for n in range(1000)]
    cells += ["99999999", "00000000", "12345678"]
    assert by_kernel(Kind.NUMBER, *cells).tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize(
    "cell",
    ["-", ".", "1e", "1e+", "1,5", "1 2", "1;2", "1e23", "9007199254740993", "1" * 30, "\r1"]
    # The neighbours of the digits in ASCII, and bytes beyond it, among eight that are read at once.
    + [f"{'1' * place}{other}11111111" for place in (0, 3, 7) for other in "/:?°ÿ"],
)
def test_the_kernel_leaves_other_numbers_to_other_parsers(by_kernel, cell):
    assert by_kernel(Kind.NUMBER, "1", cell) is None


@pytest.mark.parametrize(
    "cell", ["10:00:60.0", "10:00:0x.0", "10:00:01", "1:00:001.0", "10:00:01,0", ""]
)
def test_the_kernel_leaves_a_change_of_shape_to_other_parsers(by_kernel, cell):
    assert by_kernel(Kind.STAMP, "10:00:00.0", "10:00:00.5").micros.tolist() == [0, 5e5]
    assert by_kernel(Kind.STAMP, "10:00:00.0", cell) is None


def test_the_kernel_keeps_names_apart(by_kernel):
    names = ["", "T", "T1", "T11", "Ab", "BA", *(f"inv-{n % 700}" for n in range(2000))]
    assert texts(by_kernel(Kind.LABEL, *names)) == names  # Ab and BA have one hash


def test_the_kernel_notices_a_name_out_of_turn(by_kernel):
    turn = ["inverter-1", "inverter-10", "inverter-2"]
    names = [*turn * 3, "inverter-10", "inverter-1", "inverter-1", "inverter-", *turn, "inverter-1"]
    assert texts(by_kernel(Kind.LABEL, *names)) == names


@pytest.mark.parametrize("row", [0, 70, 199])
def test_the_kernel_leaves_quotes_to_other_parsers(by_kernel, row):
    assert by_kernel(Kind.LABEL, *('"a"' if n == row else "a" for n in range(200))) is None


@pytest.mark.parametrize("kernel_from_rows", [0, 1e99], ids=["kernel", "numpy"])
def test_the_rows_of_an_owner_come_together_in_their_order(monkeypatch, kernel_from_rows):
    monkeypatch.setattr(compiler, "COMPILED", True)
    monkeypatch.setattr(grouping, "_KERNEL_FROM_ROWS", kernel_from_rows)
    strided = np.array([[1.0, 10.0], [2.0, 20.0], [3.0, 30.0]]).T
    blocks = [list(strided), [np.array([4.0, 5.0]), np.array([40.0, 50.0])]]
    owners = [np.array([2, 0, 2], np.int16), np.array([0, 2], np.int16)]
    columns, counts = grouping.grouped(blocks, owners, 4)
    assert [column.tolist() for column in columns] == [[2, 4, 1, 3, 5], [20, 40, 10, 30, 50]]
    assert counts.tolist() == [2, 0, 3, 0]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, order):
    monkeypatch.setattr(content, "CHUNK_BYTES", 1 << 15)
    monkeypatch.setattr(bulk, "_ARROW_FROM_BYTES", 1e99)  # tracemalloc cannot see Arrow's memory
    monkeypatch.setattr(bulk, "_KERNEL_FROM_BYTES", 1e99)
    peaks = []
    for rows in (25_000, 150_000):
        path = tmp_path / "long.csv"
        path.write_text("time,tj\n" + "".join(f"{t},40\n" for t in range(rows)[::order]))
        tracemalloc.start()
        newest = -1
        for frame in TjLog([path]):
            assert frame.time[0] == newest + 1
            newest = frame.time[-1]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert newest == rows - 1
    assert peaks[1] - peaks[0] < 500_000  # holding the extra rows would take 2 MB
