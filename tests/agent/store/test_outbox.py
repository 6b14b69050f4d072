import sqlite3
from contextlib import closing

import pytest

from tjwatch.common.records import Batch
from tjwatch.store import Store, schema


@pytest.fixture
def store(tmp_path):
    schema.create(tmp_path / schema.STATE_FILE)
    store = Store(tmp_path)
    store.outbox.routes = {"slow": ("report", "alert"), "quick": ("alert",)}
    return store


def batch(number, devices="a", alert=False):
    reports = [{"device": f"s/c/{name}", "number": number} for name in devices]
    alerts = [{"device": "s/c/a", "name": "worn", "number": number}] * alert
    return Batch(reports=reports, alerts=alerts)


def numbers(entries):
    return [entry.body["number"] for entry in entries]


def test_each_sink_goes_on_in_order_from_where_it_was(store, tmp_path):
    for number in range(6):
        store.write(batch(number, alert=number % 2), now=100 + number)
    store.outbox.delivered("slow", store.outbox.peek("slow", 4))
    store.outbox.delivered("quick", store.outbox.peek("quick", 1))
    store.save_deliveries(now=200)
    store.close()
    outbox = Store(tmp_path).outbox
    assert numbers(outbox.peek("slow", 99)) == [3, 3, 4, 5, 5]
    assert numbers(outbox.peek("quick", 99)) == [3, 5]
    assert (outbox.waiting("slow"), outbox.oldest_time("slow")) == (5, 103)


def test_a_failed_write_leaves_nothing_and_its_retry_adds_once(store):
    failing = batch(1, alert=True)
    failing.history.append(("s/c/a", None))
    with pytest.raises((TypeError, sqlite3.Error)):
        store.write(failing, now=0)
    assert store.outbox.peek("quick", 9) == []
    store.write(batch(1, alert=True), now=0)
    assert numbers(store.outbox.peek("slow", 9)) == [1, 1]
    assert store.outbox.waiting("slow") == 2


def test_thinning_takes_old_reports_and_keeps_alerts_and_each_devices_newest(store, tmp_path):
    store.outbox.max_bytes = 30_000
    store.write(batch(0, "z"), now=0)
    for number in range(1, 1000):
        store.write(batch(number, "ab", alert=number % 100 == 0), now=number)
    entries = store.outbox.peek("slow", 10_000)
    kept = numbers(e for e in entries if e.kind == "report" and e.body["device"] == "s/c/a")
    assert kept == sorted(kept) and kept[0] == 1 and kept[-10:] == list(range(990, 1000))
    assert numbers(e for e in entries if e.kind == "alert") == list(range(100, 1000, 100))
    assert entries[0].body["device"] == "s/c/z"
    assert store.outbox.waiting("slow") == len(entries) == 1999 + 9 - store.outbox.thinned
    store.close()
    assert (tmp_path / schema.STATE_FILE).stat().st_size < 30_000 + 16_000  # and the empty tables


def test_held_entries_outlast_a_restart_and_block_nothing(store, tmp_path):
    for number in range(3):
        store.write(batch(number, devices="", alert=True), now=100 + number)
    entries = store.outbox.peek("quick", 2)
    store.outbox.hold("quick", entries[:1])
    store.outbox.delivered("quick", entries)
    store.save_deliveries(now=200)
    store.close()
    outbox = Store(tmp_path).outbox
    assert (outbox.held("quick"), numbers(outbox.peek("quick", 9))) == (entries[:1], [2])
    assert (outbox.waiting("quick"), outbox.oldest_time("quick")) == (2, 100)


def test_a_delivery_during_a_large_checkpoint_is_neither_lost_nor_early(store, tmp_path):
    store.write(batch(0, devices="", alert=True), now=0)
    large = batch(1, devices=map(str, range(1500)), alert=True)
    seen = []
    for _ in store.write_in_steps(large, now=1):
        for entry in store.outbox.peek("quick", 9):
            with closing(sqlite3.connect(tmp_path / schema.STATE_FILE)) as other:
                assert other.execute("SELECT 1 FROM outbox WHERE id = ?", (entry.id,)).fetchone()
            store.outbox.delivered("quick", [entry])
            store.save_deliveries(now=1)
            seen.append(entry)
    assert numbers(seen + store.outbox.peek("quick", 9)) == [0, 1]
    assert (store.outbox.waiting("slow"), len(store.reader.reports())) == (1502, 1500)
