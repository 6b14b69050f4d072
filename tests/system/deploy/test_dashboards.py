"""Every query of the Grafana dashboards, on an InfluxDB that the real agent has filled."""

import time

import pytest

from tests.agent.outputs.entries import output_for, report, send
from tests.pulses import LIFE, PERIOD_S, pulses
from tests.system.deploy.grafana import ALL, Dashboard
from tests.system.harness import AgentProcess, MqttClient
from tests.system.servers import InfluxDB, wait_until
from tjwatch_sim.broker import embedded_broker

SITE, CONVERTER, SWITCH = 'O\'Neil "Süd", 2', r"a=b\c (x|y)", "u.hi' OR ''='"
ODD = f"{SITE}/{CONVERTER}/{SWITCH}"
LOOKALIKE = ODD.replace("u.hi", "u-hi")
YOUNG, REPLACED, REMOVED = "plant/1/young", "plant/1/replaced", "plant/1/removed"
OLDER = "plant/2/on-an-older-agent"
TAGS = ("site", "converter", "switch")


def device_of(row):
    return "/".join(row[tag] for tag in TAGS)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """InfluxDB, and the agent's own reports to compare with."""
    folder, start = tmp_path_factory.mktemp("dashboards"), round(time.time()) - 3600
    with (
        InfluxDB(folder / "influxdb") as influxdb,
        embedded_broker() as broker,
        MqttClient(broker) as mqtt,
        AgentProcess(folder / "agent", name="gate 'one'") as agent,
    ):
        hot = {"name": "hot", "field": "tj", "above": 120}
        worn = {"name": "worn", "above": 150 / LIFE}
        sections = {"influxdb": {"url": influxdb.url}, "forecast": {"learning": "100s"}}
        agent.start(broker, alerts=[hot, worn], **sections)

        def cycle(device, count, t0, high=100.0, case=False):
            frame = pulses(count, t0, high=high)
            mqtt.send(device, frame | {"tc": frame["tj"]} if case else frame)
            agent.report(device, last_sample_time=t0 + count * PERIOD_S)

        for device, high in ((ODD, 100), (REPLACED, 140), (REMOVED, 140)):
            cycle(device, 100, start, high, case=True)
        for device in (ODD, REPLACED):
            agent.cli("device", "replace", device)
        agent.cli("device", "remove", REMOVED)
        cycle(ODD, 200, start + 500, case=True)
        cycle(REPLACED, 50, start + 500, high=50)
        cycle(YOUNG, 10, start, high=70)
        for second, tj in enumerate([130, 90]):  # an alert that has come and gone
            mqtt.send(LOOKALIKE, {"t": start + second, "tj": tj})
            agent.report(LOOKALIKE, tj=tj)
        for _ in range(20):
            mqtt.send(YOUNG, "not a temperature")
        wait_until(lambda: "rejected-messages" in {a["name"] for a in agent.stored("alerts")})
        assert agent.stop() == 0
        older = {"remaining_life_b10_h": 9.0, "remaining_life_h": 20.0, "last_sample_time": start}
        older |= {"failure_probability_12m": 1.0, "learning": False, "module": "m"}
        send(output_for("influxdb", url=influxdb.url), [report(0, OLDER, **older)])
        yield influxdb, agent.reports()


@pytest.mark.parametrize("name", ["fleet", "device"])
def test_every_panel_and_variable_has_data_and_every_styled_column_exists(filled, name):
    later = time.time() + 3600  # by when the gateway is quiet
    site = ALL if name == "fleet" else SITE
    board = Dashboard(name, filled[0], later, site=site, converter=CONVERTER, switch=SWITCH)
    for variable, definition in board.variables.items():
        assert definition["type"] != "query" or board.options(variable), variable
    for panel in board.model["panels"]:
        rows = board.rows(panel["title"], panel["type"])
        present = {key for row in rows for key, value in row.items() if value is not None}
        styled = {each["matcher"]["options"] for each in panel["fieldConfig"]["overrides"]}
        assert rows, panel["title"]
        assert present >= (styled - {"Time"} or {"value"}), panel["title"]


@pytest.mark.parametrize("name", ["fleet", "device"])
def test_no_query_reads_more_than_the_three_days_that_influxdb_3_core_allows(name):
    model = Dashboard(name, None).model
    assert model["time"] == {"from": "now-2d", "to": "now"}
    assert all("$timeFilter" in each["query"] for p in model["panels"] for each in p["targets"])


def test_the_fleet_agrees_with_the_agent_without_removed_or_replaced_modules(filled):
    influxdb, reports = filled
    board = Dashboard("fleet", influxdb, site=ALL)
    assert reports.keys() == {ODD, LOOKALIKE, YOUNG, REPLACED}
    assert board.stat("Switches") == 4
    expected = sum(each["failure_probability_12m"] for each in reports.values())
    assert board.stat("Expected failures in 12 months") == pytest.approx(expected, rel=0.01)
    assert [device_of(row) for row in board.rows("Switches on older agents")] == [OLDER]
    assert board.stat("May fail within a year") == 1
    assert board.stat("Still learning") == 2
    assert not board.stat("Quiet gateways")
    fields = ("damage", "damage_case", "remaining_life_low_h", "range_advice", "learning", "module")
    listed = [(device_of(row), *map(row.get, fields)) for row in board.rows("Soonest to fail")]
    assert sorted(listed) == sorted((name, *map(r.get, fields)) for name, r in reports.items())
    alerts = {(device_of(row), row["name"]) for row in board.rows("Alerts on switches")}
    worn = {(ODD, name) for name in ("worn", "life-under-1y", "life-under-90d")}
    assert alerts == worn | {(YOUNG, "rejected-data")}
    (alert,) = board.rows("Alerts on gateways")
    assert (alert["agent"], alert["name"]) == ("gate 'one'", "rejected-messages")


def test_names_choose_only_their_own_data(filled):
    influxdb, _ = filled
    assert Dashboard("fleet", influxdb, site=SITE).stat("Switches") == 2
    assert Dashboard("fleet", influxdb, site=[SITE, "plant"]).stat("Switches") == 4
    assert Dashboard("fleet", influxdb, site="pl.nt").stat("Switches") is None
    board = Dashboard("device", influxdb, site=SITE, converter=CONVERTER, switch=SWITCH)
    assert set(board.options("site")) == {SITE, "plant"}
    assert set(board.options("converter")) == {CONVERTER}
    assert {f"{SITE}/{CONVERTER}/{each}" for each in board.options("switch")} == {ODD, LOOKALIKE}
    assert board.stat("Life used") == pytest.approx(200 / LIFE, rel=1e-3)  # by hand, in pulses.py
    assert max(row["tj_peak"] for row in board.rows("Junction temperature", "timeseries")) == 100
    assert [row["event"] for row in board.rows("Events")] == ["replaced"]


def test_a_removed_switch_keeps_its_history_but_has_no_present(filled):
    board = Dashboard("device", filled[0], **dict(zip(TAGS, REMOVED.split("/"), strict=True)))
    assert board.stat("Life used") is None
    assert board.rows("Life used", "timeseries")
    assert [row["event"] for row in board.rows("Events")] == ["removed"]


def test_of_many_switches_the_fifty_with_the_least_life_now_are_listed(influxdb):
    now, lives = round(time.time()) - 5, {f"a/{n % 7}/{n}": n * 37 % 80 // 2 for n in range(80)}
    entries = [
        report(0, name, remaining_life_low_h=hours, damage=hours / 100)._replace(queued=when)
        for name, life in lives.items()
        for hours, when in ((39 - life, now - 60), (life, now))
    ]
    send(output_for("influxdb", url=influxdb.url), entries)
    rows = Dashboard("fleet", influxdb, site=ALL).rows("Soonest to fail")
    listed = {device_of(row): (row["remaining_life_low_h"], row["damage"]) for row in rows}
    assert listed == {name: (life, life / 100) for name, life in lives.items() if life < 25}
