import pytest

from tjwatch.common.errors import InputError

DAY = 1_749_772_800


def log_of(*rows):
    return "time,tj\n" + "".join(f"{time},{tj}\n" for time, tj in rows)


def run_of(start, end, offset=0):
    return [(DAY + t, 40 + offset + t % 7) for t in range(start, end)]


def test_rows_of_one_second_are_spread_over_it(read):
    stamp = "2025-06-13 00:00:00"
    log = read(log_of((stamp, 40), (stamp, 100), (stamp, 40)))
    assert (log.elapsed, log.tj) == ([0, 1 / 3, 2 / 3], [40, 100, 40])


def test_rows_of_one_minute_are_spread_over_it(read):
    rows = [(f"2025-06-13 10:0{n // 2}", 40 + n) for n in range(4)]
    assert read(log_of(*rows)).elapsed == [0, 30, 60, 90]


def test_rows_before_a_pause_keep_their_pace(read):
    rows = [(t, 40 + n) for n, t in enumerate([0, 0, 0, 0, 1, 1, 3])]
    assert read(log_of(*rows)).time == [0, 0.25, 0.5, 0.75, 1, 1.25, 3]


def test_a_row_written_twice_in_a_fine_log_stays_a_repeat(read):
    rows = [(0.1, 40), (0.2, 50), (0.2, 50), (0.3, 60), (0.4, 50)]
    assert read(log_of(*rows)).time == [time for time, _ in rows]


def test_a_time_that_never_moves_is_refused(read):
    with pytest.raises(InputError, match=r"same time.*--dt"):
        read("time,tj\n" + "5,40\n" * 250_000)


def test_newest_first_is_turned_round_within_each_second_too(read):
    log = read(log_of((1, 43), (1, 42), (0, 41), (0, 40)))
    assert (log.time, log.tj) == ([0, 0.5, 1, 1.5], [40, 41, 42, 43])


def test_shuffled_rows_are_sorted_with_a_warning(read):
    log = read(log_of(*((t, 40 + t) for t in (3, 0, 4, 1, 5, 2))))
    assert log.tj == [40, 41, 42, 43, 44, 45]
    assert "sorted by time" in log.warnings


def test_two_runs_in_one_file_are_interleaved_only_on_request(read):
    content = log_of(*((t, 40) for t in range(0, 8, 2)), *((t, 90) for t in range(1, 8, 2)))
    assert read(content).tj == [40] * 4 + [90] * 4
    assert read(content, sort=True).tj == [40, 90] * 4


def test_files_of_one_device_merge_in_any_order(read):
    log = read(log_of(*run_of(20, 30)), log_of(*run_of(0, 10)[::-1]), log_of(*run_of(10, 20)))
    assert list(zip(log.time, log.tj, strict=True)) == run_of(0, 30)


def test_a_second_that_is_split_between_files_is_spread_as_one(read):
    log = read(log_of((0, 40), (0, 41), (1, 42)), log_of((1, 43), (2, 44), (2, 45)))
    assert log.time == [0, 0.5, 1, 1.5, 2, 2.5]


@pytest.mark.parametrize("start", [0, 100, 490])
def test_rows_that_two_files_share_count_once(read, start):
    log = read(log_of(*run_of(0, 500)), log_of(*run_of(start, 600)))
    assert list(zip(log.time, log.tj, strict=True)) == run_of(0, 600)
    assert f"skipped {500 - start} samples: already in" in log.said


def test_overlapping_files_that_differ_need_a_flag(read):
    files = log_of((0, 40), (1, 100), (2, 40)), log_of((0, 40), (1, 120), (2, 40))
    with pytest.raises(InputError, match=r"--files separate.*--files append"):
        read(*files)
    assert list(read(*files, files="separate").frames) == ["log/a/tj", "log/b/tj"]
    appended = read(*files, files="append")
    assert (appended.time, appended.tj) == ([0, 1, 2, 3, 4, 5], [40, 100, 40, 40, 120, 40])


def test_a_file_inside_the_span_of_another_is_not_dropped_unseen(read):
    with pytest.raises(InputError, match="overlap"):
        read(log_of(*run_of(0, 900)), log_of(*run_of(10, 20, offset=5)))
