from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tjwatch.common.errors import InputError

# Expected values are from Python's datetime. 45821 is Excel's number for this day, 739781 MATLAB's.
EVENING = datetime(2025, 6, 13, 18, 0, tzinfo=UTC).timestamp()
BERLIN = ZoneInfo("Europe/Berlin")


def log_of(*times, heading="time"):
    return f"{heading};tj\n" + "".join(f"{time};{40 + n % 50}\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    "written",
    [
        "2025-06-13T18:00:00",
        "2025-06-13 18:00:00.000000000",
        "2025-06-13T18:00:00Z",
        "2025-06-13T20:00:00+02:00",
        "2025-06-13 12:30:00 -0530",
        "2025-06-13 20:00:00 CEST",
        "2025/6/13 18:00",
        "2025-06-13_18-00-00",
        "20250613T180000Z",
        "20250613180000",
        "13.06.2025 18:00:00,0",
        "13.6.25 18:00",
        "13/06/2025 18:00:00:000",
        "6/13/2025 6:00:00 PM",
        "6/13/2025, 6:00:00\u202fp.m.",
        "13-Jun-2025 18:00:00",
        "13. Juni 2025 18:00 Uhr",
        "Fri Jun 13 18:00:00 2025",
        "Fri, 13 Jun 2025 18:00:00 GMT",
        "June 13, 2025 6:00 PM",
        "2025年6月13日 18:00",
        "1749837600",
        "1749837600000",
        "1749837600000000000",
    ],
)
def test_reads_a_moment_as_written(read, written):
    assert read(log_of(written)).time == [EVENING]


@pytest.mark.parametrize(
    ("heading", "written"),
    [
        ("Date;Time", "13.06.2025;18:00:00"),
        ("Time;Date", "6:00 PM;06/13/2025"),
        ("Date;Time", "2025-06-13 00:00:00;18:00"),
        ("Date;Time", "20250613;18:00:00"),
        ("Date;Time", "45821;18:00:00"),
        ("Date", "45821.75"),
        ("datenum", "739781.75"),
    ],
)
def test_reads_dates_beside_times_and_day_numbers(read, heading, written):
    assert read(log_of(written, heading=heading)).time == [EVENING]


def test_day_numbers_are_told_from_seconds_by_their_steps(read):
    assert read(log_of(*(45821.75 + n / 86400 for n in range(3)))).time[2] == EVENING + 2
    assert read(log_of(45821.75, 45821.76, 45821.77)).time[0] == 45821.75
    with pytest.raises(InputError, match="--time-unit s or --time-unit excel"):
        read(log_of(45821.75, 45821.750123456, 45821.750246912))


def test_a_fraction_of_the_day_beside_a_date_needs_its_unit(read):
    content = log_of("2025-06-13;0.75", heading="date;time")
    with pytest.raises(InputError, match="fraction of the day"):
        read(content)
    assert read(content, time_column=("date", "time"), time_unit="d").time == [EVENING]


def test_a_pattern_reads_any_other_spelling(read):
    content = log_of("2025-164;18h00", heading="date;time")
    with pytest.raises(InputError, match=r"'2025-164'.*--time-format"):
        read(content)
    assert read(content, time_column=("date", "time"), time_format="%Y-%j %Hh%M").time == [EVENING]


def test_a_clock_without_colons_is_not_taken_for_seconds(read):
    content = log_of(95958, 95959, 100000, 100059, 100100)
    with pytest.raises(InputError, match="--time-format %H%M%S"):
        read(content)
    assert read(content, time_format="%H%M%S").elapsed == [0, 1, 2, 61, 62]


def test_an_unknown_time_unit_is_refused(read):
    with pytest.raises(InputError, match="--time-unit"):
        read(log_of(0, 1, heading="time (ticks)"))


def test_day_or_month_first_is_refused_when_it_matters(read):
    content = log_of("01/02/2025 10:00", "02/02/2025 10:00")
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        read(content)
    assert read(content, date_order="dmy").elapsed == [0, 86400]
    assert read(content, date_order="mdy").elapsed == [0, 31 * 86400]
    assert read(content.replace("time", "Date (DD/MM/YYYY)")).elapsed == [0, 86400]


def test_day_or_month_first_is_a_warning_within_one_day(read):
    log = read(log_of("01/02/2025 10:00", "01/02/2025 10:01"))
    assert log.elapsed == [0, 60]
    assert "--date-order" in log.warnings


@pytest.mark.parametrize("pattern", ["%m/%d/%Y %H:%M", "%d/%m/%y %H:%M"])
def test_a_late_row_settles_day_or_month_first(read, pattern):
    moments = [datetime(2025, 6, 1, tzinfo=UTC) + timedelta(minutes=10 * n) for n in range(1800)]
    log = read(log_of(*(moment.strftime(pattern) for moment in moments)))
    assert log.time == [moment.timestamp() for moment in moments]


def test_another_file_settles_day_or_month_first(read):
    log = read(log_of("06/13/2025 18:00"), log_of("06/12/2025 18:00"))
    assert log.time == [EVENING - 86400, EVENING]


def test_dates_that_do_not_exist_are_skipped(read):
    log = read(log_of("2025-02-28 10:00", "2025-02-29 10:00", "2025-03-01 10:61", "2025-03-01"))
    assert log.elapsed == [0, 14 * 3600]
    assert "2 rows: no readable time" in log.said


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    "times", [("23:59:58", "23:59:59", "0:00:00", "0:00:01"), ("59:58.5", "59:59.5", "00:00.5")]
)
def test_a_clock_without_a_date_rolls_over(read, times, order):
    assert read(log_of(*times[::order])).elapsed == list(range(len(times)))


def around(change, zone):
    moments = [change + timedelta(minutes=n) for n in range(-150, 150)]
    written = [f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S}" for moment in moments]
    return written, [moment.timestamp() for moment in moments]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("day", [(3, 30), (10, 26)], ids=["spring", "autumn"])
def test_a_time_zone_makes_summer_time_exact(read, day, order):
    written, truth = around(datetime(2025, *day, 1, tzinfo=UTC), BERLIN)
    assert read(log_of(*written[::order]), timezone=BERLIN).time == truth


def test_the_end_of_summer_time_loses_no_hour_without_a_zone(read):
    log = read(log_of(*around(datetime(2025, 10, 26, 1, tzinfo=UTC), BERLIN)[0]))
    assert log.elapsed == [60 * n for n in range(300)]
    assert "--timezone" in log.warnings


def test_the_start_of_summer_time_is_pointed_out(read):
    log = read(log_of(*around(datetime(2025, 3, 30, 1, tzinfo=UTC), BERLIN)[0]))
    assert "counts as a gap" in log.warnings


def test_no_time_column_needs_dt(read):
    content = "sample,tj\n1,40\n2,\n3,100\n"
    with pytest.raises(InputError, match=r"--time-column.*--dt"):
        read(content)
    assert read(content, dt=0.5).time == [0, 1]


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("stored;time", ["2025-06-14 10:00;2025-06-13 18:00:0{}"] * 2),
        ("stored;time", ["2025-06-14 10:00;174983760{}"] * 2),
        ("duration;time", ["00:00:01;174983760{}"] * 2),
    ],
)
def test_of_several_times_the_finest_is_the_axis(read, heading, rows):
    content = log_of(*(row.format(n) for n, row in enumerate(rows)), heading=heading)
    assert read(content).time == [EVENING, EVENING + 1]


def test_times_that_a_spreadsheet_rounded_are_refused(read):
    with pytest.raises(InputError, match="lost their last digits"):
        read(log_of(*["1,74984E+09"] * 3))
