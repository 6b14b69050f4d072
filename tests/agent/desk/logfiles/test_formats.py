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


def test_a_worksheet_with_each_line_of_a_csv_file_in_one_cell(read, workbook):
    log = read(workbook(data=[["Zeit;Tj"], ["0;40,5"], ["1;100"]]))
    assert (log.time, log.tj) == ([0, 1], [40.5, 100])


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


@pytest.mark.parametrize(
    "variables",
    [
        {"t_fast": np.arange(9) / 4, "i_load": np.ones(9), "time": [0, 1, 2], "Tj": TJ},
        {"t1": np.arange(9) / 4, "current": np.ones(9), "t2": [0, 1, 2], "Tj": TJ},
        {"fast": {"t": np.arange(9) / 4, "i": np.ones(9)}, "slow": {"t": [0, 1, 2], "Tj": TJ}},
    ],
    ids=["named", "numbered", "structs"],
)
def test_matlab_vectors_go_with_the_time_of_their_length(read, tmp_path, variables):
    savemat(tmp_path / "log.mat", variables)
    log = read(tmp_path / "log.mat")
    assert (log.time, log.tj, log.warnings) == ([0, 1, 2], TJ, "")


def test_matlab_with_an_array_of_structs_and_a_model_beside_it(read, tmp_path):
    runs = [{"t": np.arange(3.0) * step, "Tj": np.array(TJ)} for step in (1, 2)]
    savemat(tmp_path / "runs.mat", {"run": np.array(runs)})
    log = read(tmp_path / "runs.mat")
    assert [log.values("time", name) for name in log.frames] == [[0, 1, 2], [0, 2, 4]]
    savemat(tmp_path / "model.mat", runs[0] | {"Rth": [0.1, 0.2]})
    assert read(tmp_path / "model.mat").tj == TJ


def labview(x_columns, headings, rows, *, mark=".", steps=(0.5, 0.5), segments=1):
    of_file = f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t{mark}\n"
    of_file += f"X_Columns\t{x_columns}\nTime_Pref\tRelative\n***End_of_Header***\t\n"
    segment = "\t\nChannels\t2\t\nY_Unit_Label\tDeg C\tDeg F\t\nX_Dimension\tTime\tTime\t\n"
    segment += f"X0\t0.0E+0\t0.0E+0\t\nDelta_X\t{steps[0]:f}\t{steps[1]:f}\t\n"
    segment += f"***End_of_Header***\t\t\n{headings}\tComment\n{rows}"
    return of_file + segment.replace(".", mark) * segments


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    ("x_columns", "headings", "rows", "slow_s"),
    [
        ("No", "X_Value\tTj U\tTj V", "\t40.000\t104.000\n\t100.000\t212.000\tnote\n", 2),
        ("One", "X_Value\tTj U\tTj V", "0.000\t40.000\t104.000\n0.500\t100.000\t212.000\n", 0.5),
        (
            "Multi",
            "X_Value\tTj U\tX_Value\tTj V",
            "0.0\t40.0\t0.0\t104.0\n0.5\t100.0\t2.0\t212.0\n",
            2,
        ),
    ],
    ids=["no times", "one", "one each"],
)
def test_labview(read, mark, x_columns, headings, rows, slow_s):
    log = read(labview(x_columns, headings, rows, mark=mark, steps=(0.5, slow_s)))
    assert [log.values("time", name) for name in log.frames] == [[0, 0.5], [0, slow_s]]
    assert [log.values("tj", name) for name in log.frames] == [[40, 100]] * 2
    assert not log.warnings


def test_labview_segments_follow_each_other(read):
    content = labview("No", "X_Value\tTj\tAmbient", "\t40.0\t70.0\n\t100.0\t70.0\n", segments=2)
    log = read(content)
    assert (log.time, log.tj) == ([0, 0.5, 1, 1.5], [40, 100, 40, 100])
    with pytest.raises(InputError, match="Delta_X changes"):
        read(content.replace("Delta_X\t0.5", "Delta_X\t0.1", 1))


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf_channels_have_the_time_and_unit_of_their_group(read, tmp_path, version):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version=version) as file:
        file.append([asammdf.Signal(np.ones(9), np.arange(9) / 4, name="Iout", unit="A")])
        kelvin = np.array([313.15, 373.15, 313.15])
        file.append([asammdf.Signal(kelvin, np.arange(3.0), name="Tj", unit="K")])
        path = file.save(tmp_path / "log")
    log = read(path)
    assert (log.time, log.tj) == ([0, 1, 2], [40, 100, 40])


def test_an_invalid_mdf_sample_is_blank(read, tmp_path):
    asammdf = pytest.importorskip("asammdf")
    invalid = np.array([False, True, False])
    with asammdf.MDF() as file:
        file.append(
            [asammdf.Signal(np.array(TJ), np.arange(3.0), name="Tj", invalidation_bits=invalid)]
        )
        path = file.save(tmp_path / "log")
    assert read(path).time == [0, 2]


@pytest.mark.parametrize("times", [None, np.arange(3.0), np.array(MOMENTS, "M8[us]")], ids=str)
def test_tdms_takes_its_time_from_a_channel_or_the_waveform(read, tmp_path, times):
    nptdms = pytest.importorskip("nptdms")
    properties = {"unit_string": "Deg C"} | ({"wf_increment": 1.0} if times is None else {})
    channels = [
        nptdms.ChannelObject("fast", "Current", np.ones(9), {"wf_increment": 0.25}),
        nptdms.ChannelObject("slow", "Tj", np.array(TJ), properties),
        *([] if times is None else [nptdms.ChannelObject("slow", "Time", times)]),
    ]
    with nptdms.TdmsWriter(tmp_path / "log.tdms") as writer:
        writer.write_segment(channels)
    log = read(tmp_path / "log.tdms")
    assert (log.elapsed, log.tj) == ([0, 1, 2], TJ)


@pytest.mark.parametrize(
    ("properties", "times"),
    [
        ({"wf_increment": 1000.0, "wf_xunit_string": "ms"}, None),
        ({}, [moment.isoformat() for moment in MOMENTS]),
        ({"wf_increment": "unknown"}, np.arange(3.0)),
    ],
)
def test_tdms_with_another_unit_of_time_or_a_group_for_it(read, tmp_path, properties, times):
    nptdms = pytest.importorskip("nptdms")
    channels = [nptdms.ChannelObject("data", "Tj", np.array(TJ), properties)]
    channels += [] if times is None else [nptdms.ChannelObject("clock", "Time", times)]
    with nptdms.TdmsWriter(tmp_path / "log.tdms") as writer:
        writer.write_segment(channels)
    log = read(tmp_path / "log.tdms")
    assert (log.elapsed, log.tj) == ([0, 1, 2], TJ)


def test_a_tdms_file_that_is_cut_anywhere_within_a_segment_says_so(read, tmp_path):
    nptdms = pytest.importorskip("nptdms")
    channel = nptdms.ChannelObject("data", "Tj", np.array(TJ), {"wf_increment": 1.0})
    with nptdms.TdmsWriter(tmp_path / "log.tdms") as writer:
        writer.write_segment([channel])
        writer.write_segment([channel])
    whole = (tmp_path / "log.tdms").read_bytes()
    assert read(whole).warnings == ""
    for size in range(whole.rindex(b"TDSm") + 1, len(whole), 3):
        log = read(whole[:size])
        assert "breaks off" in log.warnings, size
        assert log.tj == (TJ * 2)[: max(len(log.tj), 3)]


@pytest.mark.parametrize(
    ("start", "module", "library", "advice"),
    [
        (b"MDF     4.10    ", "mdf", "asammdf", "ASAM MDF.*pip install asammdf.*CSV"),
        (b"TDSm", "tdms", "nptdms", "NI TDMS.*pip install npTDMS.*CSV"),
    ],
    ids=["mdf", "tdms"],
)
def test_a_logger_s_format_is_named_when_damaged_or_without_its_library(
    read, monkeypatch, start, module, library, advice
):
    with pytest.raises(InputError, match=advice.partition(".")[0]):
        read(start + b"junk" * 40)
    monkeypatch.delitem(sys.modules, f"tjwatch.desk.logfiles.formats.{module}", raising=False)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=advice):
        read(start)
