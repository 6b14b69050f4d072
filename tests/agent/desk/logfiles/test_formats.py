import sys
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat

from tjwatch.common.errors import InputError

START = datetime(2025, 6, 13, 23, 59, 59)
MOMENTS = [START + timedelta(seconds=n) for n in range(3)]
SECONDS = [moment.replace(tzinfo=UTC).timestamp() for moment in MOMENTS]
TJ = [40.125, 100.0, 40.125]


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return workbook


def test_a_worksheet_with_dates_titles_and_a_margin(read, workbook):
    rows = [[None, moment, tj] for moment, tj in zip(MOMENTS, TJ, strict=True)]
    top = [[], [None, "Bench 4"], [], [None, "Time", "Tj"], [None, None, "°C"]]
    log = read(workbook(about=[["Made on the bench"]], data=[*top, *rows, [None, MOMENTS[2], "x"]]))
    assert (log.time, log.tj) == (SECONDS, TJ)
    assert "sheet 'data'" in log.said
    assert "not a number in 'Tj' (line 9)" in log.said


def test_a_worksheet_with_date_and_time_cells(read, workbook):
    rows = [["Date", "Time", "Tj"], [date(2025, 6, 13), time(23, 59, 59), 40.125]]
    rows.append([date(2025, 6, 14), time(0, 0), "100,5"])
    log = read(workbook(data=rows))
    assert (log.time, log.tj) == (SECONDS[:2], [40.125, 100.5])


def test_a_worksheet_with_durations(read, workbook):
    rows = [["Time", "Tj"], [timedelta(hours=25), 40], [timedelta(hours=25, seconds=1.5), 100]]
    assert read(workbook(data=rows)).time == [90_000, 90_001.5]


def test_several_worksheets_need_a_choice(read, workbook):
    path = workbook(one=[["t", "tj"], [0, 40], [1, 50]], two=[["t", "tj"], [0, 60], [1, 70]])
    with pytest.raises(InputError, match=r"'one', 'two'.*--sheet"):
        read(path)
    assert read(path, sheet="two").tj == [60, 70]


@pytest.mark.parametrize(
    "times",
    [
        pa.array(MOMENTS, pa.timestamp("ns")),
        pa.array(MOMENTS, pa.timestamp("ms", "Europe/Berlin")),
        pa.array([moment.isoformat() for moment in MOMENTS]),
        pa.array([int(seconds * 1000) for seconds in SECONDS]),
    ],
    ids=lambda times: str(times.type),
)
def test_parquet(read, tmp_path, times):
    columns = {"time": times, "device": ["T1"] * 3, "tj": pa.array(TJ, pa.float32())}
    parquet.write_table(pa.table(columns), tmp_path / "log.parquet")
    log = read(tmp_path / "log.parquet")
    assert (log.switches, log.time, log.tj) == (["T1"], SECONDS, TJ)


def test_parquet_with_nulls_and_durations(read, tmp_path):
    times = pa.array([0, 500, None, 1500], pa.duration("ms"))
    parquet.write_table(pa.table({"t": times, "tj": [40, None, 70, 100]}), tmp_path / "log.parquet")
    log = read(tmp_path / "log.parquet")
    assert (log.time, log.tj) == ([0, 1.5], [40, 100])


@pytest.mark.parametrize(
    "variables",
    [
        {"t": [0, 1, 2], "Tj": TJ, "rate": 1.0, "note": "bench"},
        {"out": {"tout": [0, 1, 2], "Tj": TJ}},
        {"data": np.column_stack([[0, 1, 2], TJ])},
        {"ans": np.vstack([[0, 1, 2], TJ])},
    ],
    ids=["vectors", "struct", "matrix", "simulink"],
)
def test_matlab(read, tmp_path, variables):
    savemat(tmp_path / "log.mat", variables)
    log = read(tmp_path / "log.mat")
    assert (log.time, log.tj) == ([0, 1, 2], TJ)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(600), "'-v7'"),
        (b"MATLAB 5.0 MAT-file".ljust(600), "damaged"),
        (b"PAR1" + b"junk" * 9, "damaged"),
        (b"PK\x03\x04" + b"junk" * 9, "not a readable spreadsheet"),
    ],
    ids=["v7.3", "mat", "parquet", "xlsx"],
)
def test_unreadable_binary_files_are_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_missing_library_gives_the_install_line(read, monkeypatch):
    monkeypatch.delitem(sys.modules, "tjwatch.desk.logfiles.formats.arrow", raising=False)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(b"PAR1")
