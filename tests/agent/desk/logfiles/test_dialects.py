"""Every spelling here holds 40, 100 and 40 °C, a second apart."""

import bz2
import gzip
import lzma

import pytest

from tjwatch.common.errors import InputError

PLAIN = "time,tj\n0,40\n1,100\n2,40\n"
GERMAN = "Zeit;Tj [°C]\r\n0;40,0\r\n1;100,0\r\n2;40,0\r\n"

SPELLINGS = {
    "cp1252": GERMAN.encode("cp1252"),
    "cp850": GERMAN.encode("cp850"),
    "bom": GERMAN.encode("utf-8-sig"),
    "utf-16": GERMAN.encode("utf-16"),
    "utf-16 without a mark": GERMAN.encode("utf-16-be"),
    "utf-32": GERMAN.encode("utf-32"),
    "encoded twice": GERMAN.encode().decode("cp1252"),
    "gzip": gzip.compress(GERMAN.encode("utf-16")),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "old mac": PLAIN.replace("\n", "\r"),
    "doubled carriage returns": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "pipes": PLAIN.replace(",", "|"),
    "spaces": "time (s) Tj (°C)\n0 40\n1 100\n2 40\n",
    "aligned": "Elapsed time    Junction temp\n   0      40\n   1     100\n   2      40\n",
    "comma and space": PLAIN.replace(",", ", "),
    "numpy": "# time tj\n0.0e+00 4.0e+01\n1.0e+00 1.0e+02\n2.0e+00 4.0e+01\n",
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Bench 4\nOperator,Kim\nRate,1\n2025-06-03\n\n" + PLAIN,
    "titles with numbers": "Run 7;2025\n1;2\n\n" + GERMAN,
    "units row": "time,tj\nms,K\n0,313.15\n1000,373.15\n2000,313.15\n",
    "bracketed units row": "time,tj,note\n[s],[°F],[-]\n0,104,\n1,212,\n2,104,\n",
    "logger headings": 'TOA5,st,CR1000\n"time","RECORD","Tj"\n"s","RN","Deg C"\n"","","Smp"\n'
    "0,7,40\n1,8,100\n2,9,40\n",
    "one known unit in its row": "time,RECORD,Tj,x,y\nTS,RN,Deg F,a,b\n,,Avg,Smp,Smp\n"
    "0,7,104,1,1\n1,8,212,1,1\n2,9,104,1,1\n",
    "a remark after the unit": 'time,"Temp, °F (LGR S/N: 12)"\n0,104\n1,212\n2,104\n',
    "a title with another time": "Sampling time: 1000 ms\n\n" + PLAIN,
    "blank rows": "\ntime,tj\n\n0,40\n,\n1,100\n\n2,40\n\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators in the data only": "time,tj\n0,40,\n1,100,\n2,40,\n",
    "quoted": '"time","tj"\n"0","40,0"\n"1","100,0"\n"2","40,0"\n',
    "a note over two lines": 'time,tj,note\n0,40,"a,\nb"\n1,100,\n2,40,\n',
    "stray quotes": 'time,tj,note\n0,40,"5 inch\n1,100,\n2,40,"6 inch\n',
    "footer": PLAIN + "\nSummary\nmin,40\nmax,100\nmean,60\n",
    "repeated headings": "time,tj\n0,40\ntime,tj\n1,100\n2,40\n",
    "index column": ",time,tj\n0,0,40\n1,1,100\n2,2,40\n",
    "no headings": "0,40\n1,100\n2,40\n",
    "kelvin and ms": "t (ms),Tj (K)\n0,313.15\n1000,373.15\n2000,313.15\n",
    "unit suffixes": "time_ms,tj_degF\n0,104\n1000,212\n2000,104\n",
    "units after a slash": "t/µs;Tj/K\n0;313,15\n1000000;373,15\n2000000;313,15\n",
    "units in words": "Zeit in s;Tj in °F\n0;104\n1;212\n2;104\n",
    "tenths": "time,Tj [0.1 °C]\n0,400\n1,1000\n2,400\n",
    "units in cells": "time,tj\n0 ms,40 °C\n1 s,373.15 K\n2000ms,104°F\n",
    "grouped thousands": "t [ms];Tj\n0;40,0\n1.000;100,0\n2.000;40,0\n",
    "grouped with spaces": "t [ms];Tj\n0;40\n1\u202f000;100\n2 000;40\n",
    "grouped with commas": 't [ms],Tj\n0,40.0\n"1,000",100.0\n"2,000",40.0\n',
    "three decimals": "t;Tj\n0;40,000\n1;100,000\n2;40,000\n",
    "padded by a power cut": PLAIN + "\0\0\0\0",
    "t and T": "t,T\n0,40\n1,100\n2,40\n",
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_reads_without_flags(read, content):
    log = read(content)
    assert (log.time, log.tj) == ([0, 1, 2], [40, 100, 40])


@pytest.mark.parametrize(
    "content",
    [
        f"```csv\n{PLAIN}```",
        "```\n| time | tj |\n|:---|---:|\n| 0 | 40 |\n| 1 | 100 |\n| 2 | 40 |\n```\n",
        "+---+---+\n| time | tj |\n+---+---+\n| 0 | 40 |\n| 1 | 100 |\n| 2 | 40 |\n+---+\n",
        'time,RECORD,Tj\ns,RN,Deg C\n"","",Smp\n0,7,40\n1,8,100\n2,9,40\n',
    ],
    ids=["fenced", "markdown", "sql client", "logger"],
)
def test_decoration_is_not_taken_for_damaged_rows(read, content):
    log = read(content)
    assert (log.time, log.tj) == ([0, 1, 2], [40, 100, 40])
    assert all(reason == "blank" for reason in log.log.readings[0].remarks.omissions)


@pytest.mark.parametrize(
    ("content", "flag", "settled"),
    [
        ("Unit: °F\n\ntime,tj\n0,104\n1,140\n", "--unit", {"unit": "°F"}),
        ("Y_Unit_Label\tDeg F\ntime\ttj\n0\t104\n1\t140\n", "--unit", {"unit": "°F"}),
        ("# time in ms\ntime,tj\n0,40\n1000,60\n", "--time-unit ms", {"time_unit": "ms"}),
    ],
)
def test_a_unit_in_a_title_row_is_not_overlooked(read, content, flag, settled):
    with pytest.raises(InputError, match=f"title row.*{flag}"):
        read(content)
    log = read(content, **settled)
    assert (log.time, log.tj) == ([0, 1], [40, 60])


def test_one_column_with_decimal_commas_is_not_two_columns(read):
    assert read("Tj\n40,5\n100,5\n40,5\n", dt=1).tj == [40.5, 100.5, 40.5]


def test_a_named_encoding_gives_the_right_names(read):
    log = read("Время;Модуль\n0;40\n1;100\n".encode("cp1251"), encoding="cp1251")
    assert log.switches == ["Модуль"]


def test_a_comma_that_could_be_either_is_refused_until_settled(read):
    content = "t (ms)\ttj\n1,000\t40\n2,000\t100\n"
    with pytest.raises(InputError, match=r"'1,000' may be a decimal mark.*--decimal"):
        read(content)
    assert read(content, decimal=".").time == [1, 2]
    assert read(content, decimal=",").time == [0.001, 0.002]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,tj\n", "no rows"),
        (bytes(range(256)) * 4, "neither text nor"),
        ('{"t": 0, "tj": 40}\n', "JSON"),
        ("time,tj\n0,40,5\n1,100,5\n2,40,5\n", "more cells.*decimal mark"),
        ("time,tj\n0,40\ntj,time\n100,1\n", "headings change at line 3"),
        ("t,tj (°C)\n0,40\nt,tj (°F)\n1,104\n", "headings change at line 3"),
        ("time,tj\n0 days 00:00:00,40\n0 days 00:00:01,100\n", "--time-format"),
        ("time,tj\n0,\n1,\n", "no temperature could be read"),
        ("1," * 1_200_000, "longer than 1 MB"),
        (b"\x1f\x8b\x08\0" + b"junk" * 9, "damaged"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refuses_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_says_what_it_skipped_and_where(read):
    log = read("time,tj\n0,40\n1,\n2,#DIV/0!\n\nlater,50\n3,100,7\n4,inf\n5,40\n")
    assert log.tj == [40, 40]
    assert log.said.startswith(f"{log.log.readings[0].remarks.source}: 5 rows read, 3 skipped")
    for line in (
        "1 cell: blank in 'tj' (line 3)",
        "2 cells: not a number in 'tj' (first at line 4)",
        "1 row: blank (line 5)",
        "1 row: no readable time (line 6)",
        "1 row: more cells than there are columns (line 7)",
    ):
        assert line in log.said


@pytest.mark.parametrize(("usual", "last"), [("87.25", "8"), ("87.25", "87.2"), ("87", "8")])
def test_a_last_line_that_was_cut_off_makes_no_swing(read, usual, last):
    log = read("time,tj\n" + "".join(f"{t},{usual}\n" for t in range(9)) + f"9,{last}")
    assert set(log.tj) == {float(usual)}
    assert "1 row: cut off by the end of the file (line 11)" in log.said


def test_a_whole_last_line_needs_no_line_end(read):
    assert read("time,tj\n" + "".join(f"{t},100\n" for t in range(9)) + "9,99").tj[-1] == 99


def test_a_gzip_that_breaks_off_is_read_so_far_with_a_warning(read):
    packed = gzip.compress(b"time,tj\n" + b"".join(b"%d,87.25\n" % t for t in range(5000)))
    log = read(packed[: len(packed) // 2])
    assert 1000 < len(log.tj) < 5000
    assert (log.time, set(log.tj)) == (list(range(len(log.tj))), {87.25})
    assert "breaks off" in log.warnings


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("channels", [["Tj"], ["Tj_U", "Tj_V"], ["Untitled"]])
@pytest.mark.parametrize("length", [3, 40])
def test_a_labview_file_of_any_length(read, delimiter, channels, length):
    of_file = {"Writer_Version": "2", "Reader_Version": "2", "Multi_Headings": "No"}
    of_file |= {"X_Columns": "One", "Operator": "lab", "Date": "2025/06/13", "Time": "18:56:10.5"}
    of_channel = {"Samples": str(length), "Date": "2025/06/13", "Time": "18:56:10.5"}
    of_channel |= {"Y_Unit_Label": "Deg C", "X_Dimension": "Time", "X0": "0.0E+0", "Delta_X": "1"}
    tj = [40 + 60 * (t % 2) for t in range(length)]
    rows = [
        ["LabVIEW Measurement", ""],
        *of_file.items(),
        ["***End_of_Header***", ""],
        ["Channels", str(len(channels))],
        *([key, *[value] * len(channels), ""] for key, value in of_channel.items()),
        ["***End_of_Header***", ""],
        ["X_Value", *channels, "Comment"],
        *([f"{t:.6f}", *[f"{value:.6f}"] * len(channels)] for t, value in enumerate(tj)),
    ]
    log = read("".join(delimiter.join(row) + "\n" for row in rows))
    assert log.switches == channels
    assert log.values("tj", f"log/a/{channels[-1]}") == tj


def test_a_short_table_under_a_long_list_of_settings(read):
    settings = "Operator,lab\nTime,local\n" + "".join(f"Gain {n},{n},1\n" for n in range(30))
    log = read(settings + "time,Tj\ns,K\n0,313.15\n1,373.15\n2,313.15\n")
    assert (log.time, log.tj) == ([0, 1, 2], pytest.approx([40, 100, 40]))


def test_an_earlier_table_is_not_taken_for_settings(read):
    first = "sensor,Zeit,Wert\n" + "".join(f"T1,{t},{40 + t}\n" for t in range(9))
    with pytest.raises(InputError, match="headings change"):
        read(first + "sensor,Zeit,Tj\nT1,9,40\nT1,10,100\n")
