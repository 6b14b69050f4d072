"""What is committed comes back whole, and damage never turns into a silent zero."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, T0, pulses
from tjwatch.common import history
from tjwatch.common.errors import InputError
from tjwatch.monitor.wear import POWER
from tjwatch.service import journal
from tjwatch.store import backups


def rich_frame(index):
    random = np.random.default_rng(index)
    tj = (80 + 15 * random.standard_normal(200)).tolist()
    frame = {"t0": T0 + 14_000 * index, "dt": 60, "tj": [*tj[:-1], 999], "tc": tj, "vce_on": tj}
    return frame | {"ripple_k": 4, "frequency_hz": 0.1}


def test_a_restart_after_every_commit_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SPARE_BYTES", 0)
    sections = {"forecast": {"recent_window": "1d"}, "now": T0 + 1e6}
    calm, restarted = Bench(tmp_path / "a", **sections), Bench(tmp_path / "b", **sections)
    wholes = 0
    for index in range(20):
        calm.send(rich_frame(index)).commit()
        wholes += restarted.send(rich_frame(index)).commit().journal[0].whole
        restarted.restart()
    assert 1 < wholes < 19
    assert restarted.report() == calm.report() | {
        "rejected_share": restarted.report()["rejected_share"]
    }
    for bench in (calm, restarted):
        bench.restart(devices=[{"module": "m"}], modules={"m": {"model": "semikron"}})
    assert restarted.report()["damage"] == pytest.approx(calm.report()["damage"], rel=1e-4)


@pytest.mark.parametrize("restart_every", [3, 11, 1000])
def test_the_journal_is_bounded_and_loses_no_cell(restart_every, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SPARE_BYTES", 0)
    bench, random = Bench(tmp_path, now=T0 + 1e7), np.random.default_rng(0)

    def histograms():
        trackers = {n: d.wear.mechanisms[POWER].tracker for n, d in bench.monitor.devices.items()}
        return {name: sorted(each.histogram().tolist()) for name, each in trackers.items()}

    for index in range(1, 200):
        device = f"a/b/{random.integers(8)}"
        bench.send(
            pulses(2, T0 + 9 * index, high=random.choice([60.0, 80.0, 100.0])), device
        ).commit()
        if index % 37 == 0:
            operation = "remove" if index % 2 else "replace"
            request = {"operation": operation, "device": device, "by": "test"}
            assert "error" not in bench.state.perform(request, bench.now)
            bench.commit()
        if index % restart_every == 0 or index == 199:
            before = histograms()
            bench.restart()
            assert histograms() == before
    for _, parts in bench.state.store.reader.devices():
        whole, *changes = parts["power_cycling.cells"]
        assert sum(map(len, changes[:-1])) <= len(whole)


def test_a_write_that_fails_at_its_end_loses_no_cell(tmp_path, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    bench = Bench(tmp_path).send(pulses(100))
    bench.commit()
    with monkeypatch.context() as patch:
        patch.setattr("tjwatch.store.log.LogWriter.append", fail)
        assert bench.send(pulses(100, T0 + 400, high=90.0)).state.commit(T0, report=True) is None
    bench.send(pulses(100, T0 + 800, high=80.0)).commit()  # The retry, without this frame.
    tracker = bench.restart().monitor.devices[DEVICE].wear.mechanisms[POWER].tracker
    counted = tracker.histogram()["count"].sum() + tracker.residue()["count"].sum()
    assert counted == bench.report()["cycles"] == 200


def test_a_commit_writes_only_what_changed(tmp_path):
    bench = Bench(tmp_path)
    for index in range(20):
        bench.send(pulses(1, T0 + 4 * index)).send(pulses(1), "other/c/s").commit()
    bench.send({"t": T0 + 81, "tj": 40})
    batch = bench.state.commit(bench.now, report=False)
    assert {name: set(parts) for name, parts in batch.parts.items()} == {
        DEVICE: {"progress", "power_cycling.counter", "power_cycling.sensor"}
    }
    commits = bench.state.health.commits
    bench.state.commit(bench.now, report=False)
    assert bench.state.health.commits == commits


def test_the_history_is_bounded_and_spans_the_whole_life(tmp_path):
    bench = Bench(tmp_path, now=T0 + 1e7)
    for index in range(1200):
        bench.send({"t": T0 + 600 * index, "tj": 50}).commit()
    hours = [point.observed_h for point in bench.state.store.reader.history(DEVICE)]
    assert history.POINTS / 2 <= len(hours) <= history.POINTS
    assert hours[0] == 0 and hours[-1] > 198 and max(np.diff(hours)) < 1.2


def garbage(path):
    path.write_bytes(b"\xff" * 4096)


def flip_a_stored_bit(path):
    with closing(sqlite3.connect(path)) as db, db:
        (value,) = db.execute("SELECT value FROM part WHERE name LIKE '%.counter'").fetchone()
        flipped = value[:30] + bytes([value[30] ^ 1]) + value[31:]
        db.execute("UPDATE part SET value = ? WHERE name LIKE '%.counter'", (flipped,))


DAMAGE = {
    "garbage": garbage,
    "emptied": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:5000]),
    "zeroed": lambda path: path.write_bytes(
        path.read_bytes()[:2048].ljust(path.stat().st_size, b"\0")
    ),
    "bit flip": flip_a_stored_bit,
}


def worn(folder):
    bench = Bench(folder).send(pulses(10))
    bench.commit()
    return bench


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_damage_with_no_backup_stops_the_start_and_leaves_the_file(damage, tmp_path):
    worn(tmp_path).state.close()
    damage(tmp_path / "state.db")
    broken = (tmp_path / "state.db").read_bytes()
    with pytest.raises(InputError, match="no usable backup"):
        Bench(tmp_path)
    assert (tmp_path / "state.db").read_bytes() == broken


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_damage_goes_back_to_the_newest_whole_backup(damage, tmp_path, caplog):
    bench = worn(tmp_path)
    for index in range(1, 5):
        bench.send(pulses(10, T0 + 40 * index)).commit()
        bench.state.back_up()
    bench.state.close()
    assert len(backups.newest_first(tmp_path)) == 3
    damage(backups.newest_first(tmp_path)[0])
    damage(tmp_path / "state.db")
    broken = (tmp_path / "state.db").read_bytes()

    bench = Bench(tmp_path)
    assert bench.report()["cycles"] == 40
    assert [path.read_bytes() for path in tmp_path.glob("broken-*.db")] == [broken]
    assert caplog.records[0].levelname == "CRITICAL"
    assert bench.commit().events[0]["event"] == "state_restored"


def test_a_missing_state_file_beside_backups_is_not_a_fresh_start(tmp_path):
    bench = worn(tmp_path)
    bench.state.back_up()
    bench.state.close()
    (tmp_path / "state.db").unlink()
    assert Bench(tmp_path).report()["cycles"] == 10


@pytest.mark.parametrize("has_backup", [True, False])
def test_a_file_lost_under_the_running_agent_is_written_again_from_memory(has_backup, tmp_path):
    bench = worn(tmp_path)
    if has_backup:
        bench.state.back_up()
    bench.send(pulses(5, T0 + 40, high=90.0)).commit()
    (tmp_path / "state.db").unlink()
    assert bench.send(pulses(5, T0 + 60)).state.commit(bench.now, report=True) is None
    bench.commit()
    repriced = bench.restart(modules={"generic": {"model": "semikron"}})
    assert repriced.report()["cycles"] == 20


def test_a_newer_format_is_refused_by_name_and_not_restored_over(tmp_path):
    bench = worn(tmp_path)
    bench.state.back_up()
    bench.state.close()
    with closing(sqlite3.connect(tmp_path / "state.db")) as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="format version 3, which is newer"):
        Bench(tmp_path)
    assert not list(tmp_path.glob("broken-*"))
