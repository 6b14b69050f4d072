"""The commit log. A copy of the directory stands in for what a power cut leaves."""

import errno
import shutil
import sqlite3

import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, T0, pulses
from tjwatch.store import StateReader, backups, store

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
    bench.send(pulses(20, T0 + 800)).commit()
    bench.restart()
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


def overheat(bench):
    return bench.send({"t": T0 + 801, "tj": 160}).commit()


def test_an_alert_goes_to_sqlite_and_the_wear_stays_in_the_log(bench):
    bench.state.store.outbox.routes = {"webhook": ("alert",)}
    overheat(bench)
    assert (bench.state_dir / "state.db-log").stat().st_size == 10 * PAGE
    crashed = after_a_crash(bench)
    assert crashed.report()["tj"] == 160
    waiting = crashed.state.store.outbox.peek("webhook", 9)
    assert [entry.body["name"] for entry in waiting] == ["over-temperature"]
    assert crashed.commit().alerts == []


def test_a_record_whose_alert_did_not_reach_sqlite_was_never_a_commit(bench, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    bench.state.store.outbox.routes = {"webhook": ("alert",)}
    bench.send({"t": T0 + 801, "tj": 160})
    with monkeypatch.context() as patch:
        patch.setattr(store, "write_part", fail)
        assert bench.state.commit(bench.now, report=True) is None
    assert (bench.state_dir / "state.db-log").stat().st_size == 10 * PAGE
    crashed = after_a_crash(bench)
    assert crashed.report()["tj"] < 160
    assert [alert["name"] for alert in overheat(crashed).alerts] == ["over-temperature"]
    bench.commit()
    assert len(bench.state.store.outbox.peek("webhook", 9)) == 1


@pytest.fixture
def fleet(tmp_path):
    """Switch n has had 3 cycles in each of 4 commits, but an even one missed the third."""
    bench = Bench(tmp_path / "running", now=T0 + 1e4)
    sent = [0] * 130
    for commit in range(4):
        for n in range(1, 130, 2) if commit == 2 else range(130):
            bench.send(pulses(3, T0 + 12 * sent[n]), f"s/c/{n}")
            sent[n] += 1
        bench.commit()
    return bench


def cycles_in_histograms(bench):
    trackers = {
        name: device.wear.mechanisms["power_cycling"].tracker
        for name, device in bench.monitor.devices.items()
    }
    return {
        name: each.histogram()["count"].sum() + each.residue()["count"].sum()
        for name, each in trackers.items()
    }


def test_a_fleets_commits_are_read_back_from_the_log(fleet):
    expected = {f"s/c/{n}": 12 if n % 2 else 9 for n in range(130)}
    reader, crashed = fleet.state.store.reader, after_a_crash(fleet)
    assert {each["device"]: each["cycles"] for each in reader.reports()} == expected
    assert dict(reader.devices()) == dict(crashed.state.store.reader.devices())
    assert cycles_in_histograms(crashed) == cycles_in_histograms(fleet.restart()) == expected


@pytest.mark.parametrize("fault", ["overwritten", "unreadable"])
def test_a_fleets_log_that_fails_under_the_agent_costs_no_wear(fleet, fault, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    fleet.state.note("earlier", "It is in SQLite.")
    fleet.commit()
    if fault == "overwritten":
        log = fleet.state_dir / "state.db-log"
        log.write_bytes(bytes(log.stat().st_size))
    else:
        monkeypatch.setattr("os.pread", fail)
    fleet.state.store.abandon()  # so that the next commit is a checkpoint
    fleet.send({"t": T0 + 37, "tj": 40}, "s/c/0")
    assert fleet.state.commit(fleet.now, report=True) is None
    fleet.commit()
    assert sum(cycles_in_histograms(fleet.restart()).values()) == 65 * 12 + 65 * 9
    events = fleet.state.store.reader.events(9)
    assert [each["event"] for each in events] == ["earlier", "state_restored"]
    assert not list(fleet.state_dir.glob("broken-*"))
