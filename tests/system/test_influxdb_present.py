"""Finding the whole fleet, and a switch's record, in the short window that InfluxDB 3 allows."""

import asyncio
import csv
import io

import pytest

from tests.agent.outputs.entries import alert, configured, output_for, send
from tests.system.servers.influxdb3 import as_version_3
from tests.system.test_fleet import DAY, Fleet
from tjwatch.common.records import event
from tjwatch.desk.fleet.reader import open_fleet
from tjwatch.outputs.influxdb.lookup import look_up
from tjwatch.outputs.output import Undelivered
from tjwatch.store import Entry

RANGE = {"remaining_life_low_h": 3 * 8766.0, "remaining_life_high_h": 16 * 8766.0}


@pytest.fixture(params=["1.x", "3"])
def fleet(request, influxdb, scripted, tmp_path, capsys):
    fleet = Fleet(influxdb, tmp_path, capsys)
    influxdb.query("CREATE DATABASE tjwatch")
    if request.param == "3":
        scripted.answer = as_version_3(influxdb, longest_s=1.5 * DAY)
        fleet.keys = {"url": scripted.url, "bucket": "tjwatch"}
    return fleet


def queue(fleet, kind, body, ago=0.0):
    send(output_for("influxdb", **fleet.keys), [Entry(1, kind, body, fleet.now - ago)])


def test_silent_switches_wrong_clocks_and_older_agents_are_all_found(fleet, influxdb):
    assert fleet.json()["devices"] == []
    silent = fleet.report("a/1/silent", 400 * DAY, damage=0.1, **RANGE)
    fleet.report("a/1/older-agent", 4 * DAY, damage=0.2, remaining_life_b90_h=3e5)
    for name, error_s in (("behind", -900 * DAY), ("ahead", 900 * DAY)):
        body = silent | {"device": f"a/1/{name}", "last_sample_time": fleet.now + error_s}
        queue(fleet, "report", body | {"damage": 0.3, "received_time": fleet.now - 9}, 9)
        queue(fleet, "report", body | {"damage": 0.4, "received_time": fleet.now - 5}, 5)
    queue(fleet, "report", silent | {"device": "a/1/removed"}, 60)
    fleet.event("a/1/removed", "removed", 30)
    silent |= {
        "warnings": ["noisy", "stuck"],
        "range_advice": "Wait.",
        "part": "a/1/p",
        "serial": None,
    }
    closed = {
        "device": "a/1/silent",
        "closed_at": 1e9,
        "failed": True,
        "serial": None,
        "damage": 1.0,
    }
    state = [("report", silent), ("closed", closed)]
    output = output_for("influxdb", lambda: [alert().body], lambda: state, **fleet.keys)
    for _ in range(2):
        asyncio.run(output.refresh())

    expected = {"a/1/ahead": 0.4, "a/1/behind": 0.4, "a/1/silent": 0.1, "a/1/older-agent": 0.2}
    assert list(fleet.damages().items()) == list(expected.items())  # by the range, then by wear
    assert fleet.json("a/1/silent")["devices"][0]["warnings"] == ["noisy", "stuck"]
    table = " ".join(fleet.run().split())
    assert "a/1/silent north 3.0 to 16 years 10.0 % <0.1 % 400 days noisy, stuck" in table
    assert "a/1/older-agent north 11 to 34 years b" in table
    assert "a/1/silent: Wait." in table
    (row,) = csv.DictReader(io.StringIO(fleet.run("a/1/silent", "--csv")))
    assert (row["remaining_life_low_h"], row["warnings"]) == ("26298.0", "noisy stuck")
    with open_fleet(configured("influxdb", **fleet.keys), fleet.now) as reader:
        assert reader.closed() == [closed | {"agent": "gateway-1"}]
        assert (reader.caveat is None) == ("bucket" not in fleet.keys)
    # The first release's series hold no repeat.
    assert len(influxdb.query("SELECT * FROM tjwatch_life WHERE switch = 'silent'")) == 1
    assert influxdb.query("SELECT * FROM tjwatch_alert") == []
    assert influxdb.query("SELECT * FROM tjwatch_now_alert WHERE time > now() - 1h")


def test_the_newest_whole_record_and_report_from_before_our_own_are_found(fleet, influxdb):
    text, name = '{"record": "é\\\\' + "x" * 200_000 + '"}', "a/1/x"
    for ago, each in ((30 * DAY, "older" * 9000), (20 * DAY, text), (5, "our own")):
        queue(fleet, "record", {"device": name, "time": fleet.now - ago, "text": each})
    half = 'tjwatch_record,site=a,converter=1,switch=x,piece=0 text="half",pieces=2i'
    influxdb.write(f"{half} {round(fleet.now - 19.9 * DAY)}000000000")
    old = fleet.report(name, 20 * DAY, damage=2.02)
    queue(
        fleet,
        "report",
        old | dict.fromkeys(("received_time", "last_sample_time"), fleet.now - 5) | {"damage": 0},
        5,
    )
    fleet.report("a/1/gone", 9 * DAY)
    queue(fleet, "event", event(fleet.now - DAY, "removed", "", "a/1/gone") | {"agent": "north"})

    config = configured("influxdb", **fleet.keys).influxdb
    found = look_up(config, [name, "a/1/gone", "a/1/new"], before=fleet.now - 10)
    assert found[name] == (text, old)
    assert found["a/1/gone"].report["removed"]
    assert found["a/1/new"] == (None, None)


def test_a_lookup_tells_never_from_later_and_from_nothing(influxdb):
    def look(**keys):
        return look_up(configured("influxdb", url=influxdb.url, **keys).influxdb, ["a/b/c"], 2e9)

    assert look() == {"a/b/c": (None, None)}  # There is no database yet.
    influxdb.restart(auth=True)
    influxdb.query("CREATE DATABASE tjwatch; CREATE USER w WITH PASSWORD 'w'")
    influxdb.query("GRANT WRITE ON tjwatch TO w")
    for is_lasting in (True, False):
        with pytest.raises(Undelivered) as caught:
            look(username="w", password="w")
        assert caught.value.lasting == is_lasting
        influxdb.stop()


def test_a_report_that_shows_nothing_new_is_not_written_twice(scripted):
    output = output_for("influxdb", url=scripted.url)
    for second, damage in enumerate([0.5, 0.50001, 0.0]):
        body = {"device": "a/b/c", "damage": damage, "last_sample_time": 1e9 + second}
        send(output, [Entry(second, "report", body, 1e9 + second)])
    assert [len(request.lines) for request in scripted.requests] == [2, 1, 2]
