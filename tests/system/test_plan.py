"""`plan` and `fleet learn` on a PC that has only `[influxdb]`, filled by a real agent."""

import json
import time

import pytest

from tests.pulses import pulses
from tests.system.harness import to_toml
from tests.system.servers import wait_until
from tests.system.servers.influxdb3 import as_version_3
from tjwatch.cli import main


@pytest.mark.parametrize("version", ["1.x", "3"])
def test_influxdb_gives_the_gateways_own_plan_and_fit(
    version, agent, broker, mqtt, influxdb, scripted, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("tjwatch.cli._source.avoid_compiling", lambda: None)  # for later tests
    keys = {"url": influxdb.url}
    influxdb.query("CREATE DATABASE tjwatch")
    if version == "3":
        scripted.answer = as_version_3(influxdb)
        keys = {"url": scripted.url, "bucket": "tjwatch"}
    pc = tmp_path / "pc.toml"
    pc.write_text(f"influxdb = {to_toml(keys)}\nagent.state_dir = 'none'\n")

    def ask(config, *arguments):
        assert main([*arguments, "--json", "--config", str(config)]) == 0
        return json.loads(capsys.readouterr().out)

    agent.start(broker, influxdb=keys, devices=[{"part": "bridge", "prior_damage": 1e-5}])
    for number in (1, 2):
        frame = pulses(10, time.time() - 100, high=80 + 10 * number)
        for switch in ("u-hi", "u-lo"):
            mqtt.send(f"plant-1/inv-{number}/{switch}", frame | {"tc": frame["tj"]})
            agent.report(f"plant-1/inv-{number}/{switch}", cycles=10)
    agent.cli("device", "replace", "plant-1/inv-1/bridge", "--failed", "--serial", "B 2")

    fit = ask(agent.config_file, "fleet", "learn", "--local")["modules"]
    assert (fit[0]["failures"], fit[0]["survivors"]) == (1, 2)
    wait_until(lambda: ask(pc, "fleet", "learn")["modules"] == fit, "the same fit")

    local, fleet = (ask(each, "plan", "--target-life", "1y") for each in (agent.config_file, pc))
    assert (local["source"], fleet["source"]) == ("state", "influxdb")
    assert [each["serial"] for each in fleet["parts"]] == [None, "B 2"]
    for here, there in zip(local["parts"], fleet["parts"], strict=True):
        for key in ("part", "reason", "remaining_life_low_h", "remaining_life_high_h", "warnings"):
            assert here[key] == there[key]
    here, there = (each["parts"][0]["target"] for each in (local, fleet))
    assert (here["basis"], there["basis"]) == ("histogram", "exponent")
    assert there["swing_reduction"] == pytest.approx(here["swing_reduction"], abs=0.03)
    assert local["spares"][0]["spares"] == fleet["spares"][0]["spares"] == 1
    one = ask(agent.config_file, "plan", "+/inv-2/bridge", "--fleet")
    assert (one["source"], len(one["parts"])) == ("influxdb", 1)
