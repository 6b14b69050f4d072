"""Rename, merge and strike. Damage is pulses over their life, worked out in tests/pulses."""

import pytest

from tests.pulses import DEVICE, LIFE, T0, pulses

TYPO = "plant-1/inv-1/u_hi"


def test_a_renamed_switch_goes_on_and_its_old_name_is_withdrawn(plant):
    plant.send(pulses(100), TYPO).commit()
    plant.do("rename", TYPO, to=DEVICE)
    assert (plant.names(), plant.batch.withdrawn) == ([DEVICE], [TYPO])
    assert [each["converter"] for each in plant.state.store.reader.converter_reports()] == [
        "plant-1/inv-1"
    ]
    plant.send(pulses(150))  # The first hundred are repeats.
    assert plant.report()["damage"] == pytest.approx(150 / LIFE, rel=1e-4)
    assert len(plant.state.store.reader.history(DEVICE)) == 1


def test_a_whole_converter_is_renamed(plant):
    plant.send(pulses(1), "a/old/x").send(pulses(2), "a/old/y").send(
        pulses(3), "a/older/x"
    ).commit()
    plant.do("rename", "a/old", to="b/new")
    assert plant.names() == ["a/older/x", "b/new/x", "b/new/y"]
    converters = plant.state.store.reader.converter_reports()
    assert [each["converter"] for each in converters] == ["a/older", "b/new"]


@pytest.mark.parametrize(("to", "why"), [(DEVICE, "device merge"), ("a/+/c", "cannot rename")])
def test_a_rename_never_overwrites(plant, to, why):
    plant.send(pulses(1), TYPO).send(pulses(2)).commit()
    assert why in plant.do("rename", TYPO, to=to)
    assert plant.names() == [DEVICE, TYPO]


@pytest.mark.parametrize(("typo_t0", "right_t0"), [(T0, T0 + 1000), (T0 + 1000, T0)])
def test_a_merge_adds_the_wear_and_the_time_and_the_prior_once(plant, typo_t0, right_t0):
    plant.restart(devices=[{"prior_damage": 0.25}])
    plant.send(pulses(100, typo_t0), TYPO).send(pulses(50, right_t0)).commit()
    plant.do("merge", TYPO, into=DEVICE)
    assert plant.names() == [DEVICE]
    report = plant.report()
    assert report["damage"] - 0.25 == pytest.approx(150 / LIFE, rel=1e-3)
    assert (report["samples"], report["observed_h"] * 3600) == (602, pytest.approx(600))
    newest = plant.state.store.reader.history(DEVICE)[-1]
    assert newest.damage - 0.25 == pytest.approx(150 / LIFE, rel=1e-3)
    assert plant.send(pulses(100, typo_t0)).report()["samples"] == 602


def test_histories_of_the_same_time_are_merged_only_by_force(plant):
    plant.send(pulses(100), TYPO).send(pulses(100)).commit()
    assert "samples of the same time" in plant.do("merge", TYPO, into=DEVICE)
    assert "into itself" in plant.do("merge", DEVICE, into=DEVICE)
    plant.do("merge", TYPO, into=DEVICE, force=True)
    assert plant.report()["cycles"] == pytest.approx(200)


@pytest.fixture
def spiked(plant):
    frame = pulses(100)
    frame["tj"][202] = 245.0  # in place of a peak
    plant.send(frame).commit()
    assert plant.report()["damage"] > 2 * 100 / LIFE
    return plant


def test_a_strike_is_published_recorded_and_can_be_undone(spiked):
    before = spiked.report()["damage"]
    assert "245.0 °C" in spiked.do("strike", DEVICE, at=T0 + 202)
    assert spiked.batch.reports[0]["damage"] == pytest.approx(100 / LIFE, rel=0.05)
    assert [each["event"] for each in spiked.batch.events] == ["struck"]
    assert "struck already" in spiked.do("strike", DEVICE, at=T0 + 202)

    spiked.send(pulses(100, T0 + 400)).commit()
    spiked.do("rename", DEVICE, to=TYPO)
    spiked.do("unstrike", TYPO)
    assert spiked.report(TYPO)["damage"] == pytest.approx(before + 100 / LIFE, rel=0.01)
    assert "no struck sample" in spiked.do("unstrike", TYPO)


def test_a_strike_at_a_time_with_no_kept_cycle_is_refused(spiked):
    assert spiked.do("strike", DEVICE, at=T0 - 500).startswith("refused")


@pytest.mark.parametrize(("source", "into"), [(TYPO, DEVICE), (DEVICE, TYPO)])
def test_a_merge_brings_no_prior_damage_onto_a_replaced_module(plant, source, into):
    plant.restart(devices=[{"prior_damage": 0.7}]).send(pulses(10)).commit()
    plant.do("replace", DEVICE)
    plant.send(pulses(10, T0 + 100)).send(pulses(10, T0 + 200), TYPO).commit()
    plant.do("merge", source, into=into)
    assert plant.report(into)["damage"] == pytest.approx(20 / LIFE, rel=1e-3)
    assert plant.report(into)["replacements"] == 1


def test_a_converter_that_is_renamed_while_the_agent_is_stopped_leaves_no_report(plant):
    plant.send(pulses(1)).commit()
    plant.restart().do("rename", "plant-1/inv-1", to="plant-1/inv-9")
    converters = plant.state.store.reader.converter_reports()
    assert [each["converter"] for each in converters] == ["plant-1/inv-9"]


def test_a_backup_does_not_bring_a_renamed_switch_back(plant):
    plant.send(pulses(10), TYPO).commit()
    plant.state.back_up()
    plant.do("rename", TYPO, to=DEVICE)
    (plant.state_dir / "state.db").unlink()
    assert plant.state.commit(plant.now, report=True) is None
    plant.commit()
    assert list(plant.restart().monitor.devices) == [DEVICE]
