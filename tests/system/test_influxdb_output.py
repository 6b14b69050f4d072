"""The output alone, against the real server."""

import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agent.outputs.entries import (
    T0,
    alert,
    failure_of,
    output_for,
    probe,
    report,
    reports,
    send,
)
from tjwatch.common.names import name_fault
from tjwatch.common.records import event
from tjwatch.store import Entry

AWKWARD = st.text(
    st.sampled_from("\\\"', =\n\t#é中😀an;") | st.characters(codec="utf-8"), max_size=8
)
NAMES = AWKWARD.filter(lambda name: name_fault(name) is None)


def samples(influxdb, database="tjwatch"):
    return [row["samples"] for row in influxdb.query("SELECT samples FROM tjwatch_life", database)]


def test_a_missing_database_is_created_but_not_by_the_probe(influxdb):
    keys = {"url": influxdb.url, "database": 'wear "and" tear'}
    ok, line = probe("influxdb", **keys)
    assert ok
    assert "the agent will create it" in line
    assert influxdb.query("SHOW DATABASES") == []
    send(output_for("influxdb", **keys), reports(3))
    assert probe("influxdb", **keys)[0]
    assert samples(influxdb, keys["database"]) == [0, 1, 2]


def test_any_name_and_any_text_arrives_whole(influxdb):
    output = output_for("influxdb", url=influxdb.url)
    numbers = iter(range(10**6))

    @settings(max_examples=60)
    @given(st.lists(st.tuples(NAMES, NAMES, NAMES, AWKWARD), min_size=1, max_size=4))
    def check(cases):
        entries = [report(next(numbers), "/".join(names), module=text) for *names, text in cases]
        send(output, entries)
        rows = influxdb.query(f"SELECT * FROM tjwatch_life WHERE samples >= {entries[0].id - 1}")
        keys = ("site", "converter", "switch", "module")
        assert [tuple(row[key] for key in keys) for row in rows] == cases

    check()
    assert output.refused == 0


def test_a_whole_number_does_not_change_a_fields_type(influxdb):
    output = output_for("influxdb", url=influxdb.url)
    send(output, [report(0, damage=0, gaps=0.0), report(1, damage=1e-18, gaps=1)])
    types = {row["fieldKey"]: row["fieldType"] for row in influxdb.query("SHOW FIELD KEYS")}
    assert (types["damage"], types["gaps"], output.refused) == ("float", "integer", 0)
    assert influxdb.query("SELECT last(damage) FROM tjwatch_life")[0]["last"] == 1e-18


def test_entries_of_one_instant_stay_apart_and_a_repeat_adds_nothing(influxdb):
    states = ["raised", "acknowledged", "cleared"]
    entries = [alert(number, state=state) for number, state in enumerate(states)]
    entries += [alert(3, name="silent"), alert(4, name="broker-down", device=None)]
    entries += [Entry(6 + n, "event", event(T0, "replaced", f"{n}", "a/b/c")) for n in range(2)]
    entries += [report(damage=0.9, damage_case=0.4, replacements=0), report(replacements=1)]
    output = output_for("influxdb", url=influxdb.url)
    send(output, entries)
    send(output, entries)
    alerts = influxdb.query("SELECT * FROM tjwatch_alert")
    assert [row["state"] for row in alerts] == [*states, "raised", "raised"]
    assert [row["message"] for row in influxdb.query("SELECT * FROM tjwatch_event")] == ["0", "1"]
    lives = influxdb.query("SELECT * FROM tjwatch_life")
    assert [(row["damage"], row["damage_case"]) for row in lives] == [(0.9, 0.4), (0.5, None)]


def test_a_type_conflict_costs_only_its_own_point(influxdb):
    influxdb.write(f'tjwatch_life,site=other tj="hot" {int(T0)}000000000')
    output = output_for("influxdb", url=influxdb.url)
    send(output, [report(0), report(1, tj=80.0), report(2), report(3)])
    assert (samples(influxdb), output.refused) == ([0, 2, 3], 1)


def test_a_retention_policy_is_used_and_refuses_only_old_points(influxdb):
    influxdb.query("CREATE DATABASE tjwatch")
    output = output_for("influxdb", url=influxdb.url, retention_policy="day")
    entries = [report(0, last_sample_time=1e9), report(1, last_sample_time=time.time())]
    assert "retention policy not found" in str(failure_of(output, entries))
    influxdb.query("CREATE RETENTION POLICY day ON tjwatch DURATION 1d REPLICATION 1")
    send(output, entries)
    assert [row["samples"] for row in influxdb.query("SELECT * FROM day.tjwatch_life")] == [1]
    assert output.refused == 1


@pytest.mark.parametrize("compress", [False, True])
def test_a_body_limit_is_met_by_splitting(influxdb, compress):
    influxdb.restart(extra=["max-body-size = 1000"])
    output = output_for("influxdb", url=influxdb.url)
    output.writer.compress = compress
    send(output, reports(200))
    assert (samples(influxdb), output.refused) == (list(range(200)), 0)


def test_tls_and_passwords(influxdb, certificates):
    influxdb.restart(tls=certificates, auth=True)
    influxdb.query("CREATE USER gateway WITH PASSWORD 'pä ss:word'")
    keys = {"url": influxdb.url, "username": "gateway", "password": "pä ss:word"}

    def complaint(**changes):
        ok, line = probe("influxdb", **keys | changes)
        failure = str(failure_of(output_for("influxdb", **keys | changes), reports(1)))
        assert not ok
        assert "ss:word" not in line + failure
        return line

    assert "certificate is not trusted" in complaint()
    keys["ca_file"] = certificates.ca_file
    assert "https://" in complaint(url=influxdb.url.replace("https", "http"))
    assert "check the token, or the username and password" in complaint(password="wrong")
    assert "does not exist, and the agent cannot create it" in complaint()
    influxdb.query("CREATE DATABASE tjwatch")
    assert "lack the permission" in complaint()
    influxdb.query("GRANT WRITE ON tjwatch TO gateway")
    assert probe("influxdb", **keys)[0]
    assert samples(influxdb) == []
    send(output_for("influxdb", **keys), reports(2))
    assert samples(influxdb) == [0, 1]
