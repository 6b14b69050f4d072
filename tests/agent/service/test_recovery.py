"""Recovery without the servers. Damage is pulses over their life, worked out in tests/pulses."""

import json

import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, T0, pulses
from tests.system.harness import binary_frame
from tjwatch.common.steps import finish
from tjwatch.service.changes import Due
from tjwatch.service.recovery.carry_on import Found, carry_on
from tjwatch.service.recovery.record import record_of

# CIPS08: life goes with the bond current to the power -0.716.
STRONGER = {"bond_current_a": 20, "voltage_class_v": 1200, "bond_diameter_um": 300}


def new_gateway(folder, now=T0):
    bench = Bench(folder, now=now)
    bench.state.lookups.servers = ["mqtt"]
    return bench


def receive(bench, frame, device=DEVICE):
    payload = frame if isinstance(frame, bytes) else json.dumps(frame).encode()
    for decoded in bench.decoder.decode(f"tjwatch/{device}/tj", payload):
        bench.state.accept(decoded, bench.now)


def test_another_module_on_the_new_gateway_adds_no_damage_of_its_own(tmp_path):
    old = Bench(tmp_path / "old", now=T0 + 400, modules={"generic": STRONGER})
    old.send(pulses(100)).commit()
    record = record_of(DEVICE, old.state.store.reader, "old", old.now)
    (report,) = old.send(pulses(100, T0 + 400), after=400).commit().reports

    new = new_gateway(tmp_path / "new", T0 + 1040)
    receive(new, pulses(10, T0 + 1000))
    assert new.commit().reports == []
    carry_on(new.state.editor(new.now), {DEVICE: Found([record], [report])})
    new.commit()
    damage = new.restart(modules={"generic": STRONGER}).report()["damage"]
    assert damage == pytest.approx(210 / LIFE * 2**0.716, rel=2e-3)


def test_samples_that_are_counted_again_are_in_the_health_once(tmp_path):
    old = Bench(tmp_path / "old", now=T0 + 400)
    old.send(pulses(100)).commit()
    record = record_of(DEVICE, old.state.store.reader, "old", old.now)
    new = new_gateway(tmp_path / "new", T0 + 1040)
    for start in range(401, 421, 4):
        receive(new, binary_frame(T0 + start, 1, [70, 100, 70, 40]))
    new.commit()
    carry_on(new.state.editor(new.now), {DEVICE: Found([record], [])})
    assert new.report()["samples"] == 401 + 20
    assert new.monitor.tally.accepted == 20


def test_alerts_do_not_wait_for_the_servers(tmp_path):
    bench = new_gateway(tmp_path)
    receive(bench, pulses(1, high=160.0))
    batch = bench.commit()
    assert ([alert["name"] for alert in batch.alerts], batch.reports) == (["over-temperature"], [])


def test_a_switch_that_comes_between_the_steps_of_a_commit_leaves_the_state_whole(tmp_path):
    bench = new_gateway(tmp_path)
    receive(bench, pulses(1))
    next(steps := bench.state.commit_in_steps(bench.now, Due.ALL, (), None))
    receive(bench, pulses(1), "a/b/late")
    finish(steps)
    assert list(bench.restart().state.lookups.open) == [DEVICE]


def test_a_switch_that_is_met_after_its_part_was_replaced_is_of_the_new_part(plant):
    plant.restart(devices=[{"part": "bridge", "prior_damage": 0.9}]).send(pulses(1)).commit()
    plant.do("replace", "plant-1/inv-1/bridge", serial="B-2")
    plant.commit()
    receive(plant, pulses(10, T0 + 100), late := "plant-1/inv-1/u-lo")
    plant.commit()
    report = plant.restart().report(late)
    assert (report["serial"], report["damage"]) == ("B-2", pytest.approx(10 / LIFE, rel=1e-4))
