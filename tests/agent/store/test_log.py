"""The commit log. A copy of the directory stands in for what a power cut leaves."""

import shutil

import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, T0, pulses
from tjwatch.store import StateReader, backups

PAGE = 4096


@pytest.fixture
def bench(tmp_path):
    """Ten commits of 20 cycles each. The first is a checkpoint, and nine are in the log."""
    bench = Bench(tmp_path / "running", now=T0 + 1e4)
    bench.state.store.outbox.routes = {"influxdb": ("report",)}
    for index in range(10):
        deliver(bench)
        bench.send(pulses(20, T0 + 80 * index)).commit()
    return bench


def deliver(bench):
    outbox = bench.state.store.outbox
    if entries := outbox.peek("influxdb", 100):
        outbox.delivered("influxdb", entries)
    return entries


def after_a_crash(bench, change=lambda log: log):
    copy = shutil.copytree(bench.state_dir, bench.state_dir.with_name("copy"))
    (copy / "state.db-log").write_bytes(change((copy / "state.db-log").read_bytes()))
    return Bench(copy, now=bench.now)


def test_a_commit_takes_one_page_and_leaves_sqlite_alone(bench):
    files = [bench.state_dir / name for name in ("state.db", "state.db-wal")]
    before = [each.read_bytes() for each in files]
    deliver(bench)
    bench.send(pulses(20, T0 + 800)).commit()
    assert [each.read_bytes() for each in files] == before
    assert (bench.state_dir / "state.db-log").stat().st_size == 10 * PAGE


def test_a_reader_a_backup_and_a_restart_all_see_what_is_only_in_the_log(bench):
    with StateReader.open(bench.state_dir) as stored:
        assert stored.reports()[0]["cycles"] == 200
        assert len(stored.history(DEVICE)) == 10
    crashed = after_a_crash(bench)
    assert crashed.report()["damage"] == pytest.approx(200 / LIFE, rel=1e-5)
    tracker = crashed.monitor.devices[DEVICE].wear.mechanisms["power_cycling"].tracker
    assert tracker.histogram()["count"].sum() + tracker.residue()["count"].sum() == 200

    bench.state.back_up()
    (alone := bench.state_dir.with_name("alone")).mkdir()
    shutil.copy(backups.newest_first(bench.state_dir)[0], alone / "state.db")
    assert Bench(alone).report()["cycles"] == 200


def test_a_torn_last_record_was_never_a_commit(bench):
    crashed = after_a_crash(bench, lambda log: log[: 30 - PAGE])
    assert crashed.report()["cycles"] == 180
    assert crashed.commit().events == []


def test_damage_within_the_log_is_said_aloud(bench):
    spot = 4 * PAGE + 40
    crashed = after_a_crash(bench, lambda log: log[:spot] + b"rot" + log[spot + 3 :])
    assert crashed.report()["cycles"] == 100
    assert [each["event"] for each in crashed.commit().events] == ["state_restored"]


def test_a_log_from_before_the_last_checkpoint_is_ignored(bench):
    stale = (bench.state_dir / "state.db-log").read_bytes()
    bench.send(pulses(20, T0 + 800)).commit()  # Undelivered reports make it a checkpoint.
    assert after_a_crash(bench, lambda _: stale).report()["cycles"] == 220


def test_a_report_that_waited_in_memory_is_queued_again_after_a_crash(bench):
    crashed = after_a_crash(bench)
    crashed.state.store.outbox.routes = {"influxdb": ("report",)}
    crashed.commit()
    assert [entry.body["cycles"] for entry in deliver(crashed)].count(200) == 2  # and a new one


def test_reports_that_are_not_taken_by_the_next_commit_go_to_disk_in_order(bench):
    for index in (10, 11):
        bench.send(pulses(20, T0 + 80 * index)).commit()
    assert [entry.body["cycles"] for entry in deliver(after_a_crash(bench))][-3:] == [200, 220, 240]


def test_a_deleted_log_costs_nothing(bench):
    (bench.state_dir / "state.db-log").unlink()
    deliver(bench)
    bench.send(pulses(20, T0 + 800)).commit()
    assert after_a_crash(bench).report()["cycles"] == 220
