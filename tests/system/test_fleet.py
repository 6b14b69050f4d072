"""`tjwatch fleet` on points that the output wrote to a real InfluxDB."""

import csv
import io
import json
import os
import time

import pytest

from tests.agent.outputs.entries import output_for, send
from tests.pulses import LIFE, pulses
from tests.system.servers import HOST, wait_until
from tjwatch.cli import main
from tjwatch.common.records import event
from tjwatch.store import Entry
from tjwatch_sim.broker import free_ports

DAY = 86400.0


class Fleet:
    def __init__(self, influxdb, folder, capsys):
        self.now = float(round(time.time()))
        self.keys = {"url": influxdb.url}
        self._config, self._capsys = folder / "fleet.toml", capsys

    def write(self, kind, body):
        send(output_for("influxdb", **self.keys), [Entry(1, kind, body)])

    def report(self, device, ago=0.0, **fields):
        report = {
            "device": device,
            "agent": "north",
            "module": "ff300",
            "mechanism": "power_cycling",
            "damage": 0.5,
            "remaining_life_h": 2e5,
            "remaining_life_b10_h": 1e5,
            "remaining_life_b90_h": 3e5,
            "failure_probability_12m": 0.0,
            "learning": False,
            "replacements": 0,
            "last_sample_time": self.now - ago,
            "received_time": self.now - ago,
        } | fields
        self.write("report", report)
        return report

    def event(self, device, kind, ago, agent="north"):
        self.write("event", event(self.now - ago, kind, "text", device) | {"agent": agent})

    def health(self, agent, ago, **problems):
        self.write("health", {"agent": agent, "time": self.now - ago, "problems": problems})

    def run(self, *arguments, expect=0):
        lines = [f"{key} = {json.dumps(value)}" for key, value in self.keys.items()]
        self._config.write_text("\n".join(["[influxdb]", *lines]))
        assert main(["fleet", "--config", str(self._config), *arguments]) == expect
        output = self._capsys.readouterr()
        return output.err if expect else output.out

    def json(self, *arguments):
        return json.loads(self.run("--json", *arguments))

    def damages(self, *arguments):
        return {each["device"]: each["damage"] for each in self.json(*arguments)["devices"]}


@pytest.fixture
def fleet(influxdb, tmp_path, capsys):
    return Fleet(influxdb, tmp_path, capsys)


def test_soonest_first_with_spares_by_module_and_quiet_gateways(fleet):
    fleet.report("a/1/x", 20 * DAY, remaining_life_b10_h=5.0, failure_probability_12m=1.0)
    fleet.report("a/1/x", remaining_life_b10_h=9000, failure_probability_12m=0.125)
    fleet.report("a/1/y", remaining_life_b10_h=80, failure_probability_12m=0.75, learning=True)
    far = {"agent": "south", "module": "skm", "failure_probability_12m": 0.25}
    fleet.report("b/1/x", 400 * DAY, remaining_life_b10_h=4000, **far)
    fleet.health("north", 5, webhook="it is down")
    fleet.health("south", 400 * DAY)
    fleet.health("south", -30 * DAY)  # from a day when its clock ran ahead

    found = fleet.json()
    assert [each["device"] for each in found["devices"]] == ["a/1/y", "b/1/x", "a/1/x"]
    assert found["expected_failures_12m"] == 0.125 + 0.75 + 0.25
    assert found["expected_failures_12m_learning"] == 0.75
    spares = [(each["module"], each["expected_failures_12m"]) for each in found["modules"]]
    assert spares == [("ff300", 0.875), ("skm", 0.25)]
    gateways = [(each["agent"], each["quiet"], each["switches"]) for each in found["gateways"]]
    assert gateways == [("south", True, 1), ("north", False, 2)]

    table = " ".join(fleet.run("--limit", "2").split())
    assert "(2 of 3 switches)" in table
    assert "a/1/y north 3.3 days to 34 years? b 50.0 % 75.0 %?" in table
    assert "next 12 months: 1.12" in table
    assert "2 gateways, 1 quiet" in table
    assert "south quiet 1 400 days ago north webhook: it is down 2" in table
    assert list(fleet.damages("--since", "30d")) == ["a/1/y", "a/1/x"]
    assert [each["agent"] for each in fleet.json("b/#")["gateways"]] == ["south"]
    assert not fleet.json("--quiet-after", "2y")["gateways"][0]["quiet"]


def test_the_plan_takes_an_older_agents_reports_and_leaves_out_what_is_no_report(fleet, capsys):
    fleet.report("a/1/x", 9, remaining_life_b10_h=24.0)
    fleet.write("report", {"device": "a/1/y", "agent": "n", "damage": 0.1, "last_sample_time": 1.0})
    flags = ["--json", "--target-life", "9y", "--influx-url", fleet.keys["url"]]
    assert main(["plan", "--config", os.devnull, *flags]) == 0
    output = capsys.readouterr()
    (part,) = json.loads(output.out)["parts"]
    assert (part["part"], part["replace_by"]) == ("a/1/x", fleet.now - 9 + DAY)
    assert "too old" in part["target"]["advice"]
    assert "no forecast for them: 1" in output.err


def test_a_report_comes_back_as_it_was_written(fleet):
    sent = fleet.report("a/1/x", damage=1.0, samples=7, rejected=2, rejected_by_reason={"nan": 2})
    (found,) = fleet.json()["devices"]
    assert 0 <= found.pop("age_s") < 60
    assert json.dumps(found, sort_keys=True) == json.dumps(sent, sort_keys=True)


@pytest.mark.parametrize("ago", [0, 100], ids=["same instant", "earlier"])
def test_nothing_of_a_replaced_module_passes_for_the_new_one(fleet, ago):
    fleet.report("a/1/x", ago, damage=0.9, damage_case=0.95, vce_on_drift=0.06)
    fleet.report("a/1/x", damage=0.0, replacements=1)
    fleet.event("a/1/x", "replaced", -1)
    (found,) = fleet.json()["devices"]
    assert found["damage"] == 0
    assert not found.keys() & {"damage_case", "vce_on_drift"}
    assert next(csv.DictReader(io.StringIO(fleet.run("--csv"))))["damage_case"] == ""


def test_the_last_report_counts_even_if_the_controllers_clock_went_back(fleet):
    fleet.report("a/was-ahead/x", 900, damage=0.1, last_sample_time=fleet.now + 90 * DAY)
    fleet.report("a/was-ahead/x", damage=0.2)
    fleet.report("a/is-ahead/x", 900, damage=0.3)
    fleet.report("a/is-ahead/x", damage=0.4, last_sample_time=fleet.now + 90 * DAY)
    fleet.report("a/fell-back/x", 900, damage=0.5)
    fleet.event("a/fell-back/x", "clock_step", 800)
    fleet.report("a/fell-back/x", 700, damage=0.6, last_sample_time=fleet.now - 90 * DAY)
    fleet.report("a/fell-back/x", damage=0.7, last_sample_time=fleet.now - 90 * DAY + 700)
    assert fleet.damages() == {"a/was-ahead/x": 0.2, "a/is-ahead/x": 0.4, "a/fell-back/x": 0.7}


def test_a_removed_switch_is_left_out_unless_it_moved_or_came_back(fleet):
    for name in ("gone", "moved", "returned", "restored"):
        fleet.report(f"a/{name}/x", 100)
        fleet.event(f"a/{name}/x", "removed", 50)
    fleet.report("a/moved/x", 100, agent="south")
    fleet.report("a/returned/x", 10)
    fleet.event("a/restored/x", "imported", 40)
    agents = {each["device"]: each["agent"] for each in fleet.json()["devices"]}
    assert agents == {"a/moved/x": "south", "a/returned/x": "north", "a/restored/x": "north"}


def test_the_real_agent_removes_and_replaces_and_a_new_sample_brings_a_switch_back(
    fleet, agent, broker, mqtt
):
    agent.start(broker, influxdb=fleet.keys)
    frame = pulses(10, fleet.now - 100)
    for name in ("a/1/removed", "a/1/replaced"):
        mqtt.send(name, frame | {"tc": frame["tj"]})
        assert "damage_case" in agent.report(name, cycles=10)
    agent.cli("device", "replace", "a/1/replaced")
    assert agent.stop() == 0
    agent.cli("device", "remove", "a/1/removed")
    agent.start()
    wait_until(lambda: fleet.damages() == {"a/1/replaced": 0}, fleet.damages)
    assert "damage_case" not in fleet.json()["devices"][0]
    mqtt.send("a/1/removed", pulses(1, fleet.now - 50))
    wait_until(lambda: "a/1/removed" in fleet.damages())
    assert fleet.damages()["a/1/removed"] == pytest.approx(1 / LIFE, rel=1e-3)


def test_names_stay_text_in_queries_tables_and_spreadsheets(fleet):
    name = "=cmd|' OR ''='/[bold]a\\b \"é\"/x;=1"
    fleet.report(name, agent="@home", last_sample_time=fleet.now + DAY)
    fleet.report("other/1/x")
    assert list(fleet.damages(name)) == [name]
    assert name in fleet.run(name)
    (row,) = csv.DictReader(io.StringIO(fleet.run(name, "--csv")))
    assert (row["device"], row["agent"], row["damage"]) == (f"'{name}", "'@home", "0.5")


def test_a_row_limit_and_a_retention_policy_hide_no_switch(fleet, influxdb):
    influxdb.restart(extra=["max-row-limit = 2"])
    influxdb.query("CREATE DATABASE tjwatch")
    influxdb.query("CREATE RETENTION POLICY wear ON tjwatch DURATION INF REPLICATION 1")
    assert "No switch has been reported" in fleet.run()
    fleet.keys["retention_policy"] = "wear"
    for number in range(5):
        fleet.report(f"a/{number}/x")
    assert len(fleet.damages()) == 5


def test_each_mistake_gets_one_line(fleet, influxdb, scripted, tmp_path, capsys):
    assert "database not found: tjwatch" in fleet.run(expect=2)
    assert "matches no device" in fleet.run("plant-1", expect=2)
    assert "expected an address" in fleet.run("--influx-url", "host:8086", expect=2)
    closed = f"http://{HOST}:{free_ports(1)[0]}"
    assert "connection refused" in fleet.run("--influx-url", closed, expect=2)
    scripted.always(200, "<html>")
    assert "did not answer as InfluxDB" in fleet.run("--influx-url", scripted.url, expect=2)
    scripted.always(200, {"results": [{"series": [], "partial": True}]})
    assert "broke off" in fleet.run("--influx-url", scripted.url, expect=2)
    influxdb.restart(auth=True)
    fleet.keys |= {"username": "me", "password": "wrong-secret"}
    assert "answered 401 (authorization failed)" in fleet.run(expect=2)
    (tmp_path / "empty.toml").touch()
    assert main(["fleet", "--config", str(tmp_path / "empty.toml")]) == 2
    assert "--influx-url" in capsys.readouterr().err
