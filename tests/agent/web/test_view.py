"""The real agent's view, without its network."""

import pytest

from tests.agent.bench import Bench
from tests.pulses import pulses
from tjwatch.service.view import View
from tjwatch.web.view import why_not_counting

INVERTER = {"host": "127.0.0.1", "converter": "plant-1/inv-1"}
ESTIMATED = {
    "modules": {"m": {"model": "cips08", "rated_current_a": 60, "rated_rise_k": 35}},
    "converters": [{"match": "plant-1/+", "module": "m"}],
}


@pytest.mark.parametrize(("broker", "stopped"), [({}, True), ({"mqtt": {}}, False)])
def test_a_dead_inverter_stops_the_counting_only_if_it_is_the_only_input(tmp_path, broker, stopped):
    view = View(Bench(tmp_path, modbus=[INVERTER], **ESTIMATED, **broker).state, dict)
    assert bool(why_not_counting(view, ["modbus plant-1/inv-1"])) is stopped


def test_a_switch_shows_its_parts_gravest_alert_and_none_of_another_part(tmp_path):
    worn = [("plant-1/inv-1/a", 1.1), ("plant-1/#", 0.9)]
    devices = [{"match": match, "part": "bridge", "prior_damage": used} for match, used in worn]
    bench = Bench(tmp_path, devices=devices)
    for name in ("inv-1/a", "inv-1/b", "inv-10/a"):
        bench.send(pulses(2), f"plant-1/{name}")
    bench.commit()
    detail = View(bench.state, dict).detail("plant-1/inv-1/b")
    (group,) = detail["alert_groups"]
    assert (group[0]["device"], group[0]["name"], len(group)) == ("plant-1/inv-1/a", "worn-out", 3)
    assert [alert["name"] for alert in detail["alerts"]] == ["worn"]
