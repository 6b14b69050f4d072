"""Replacing parts. Damage is the number of pulses over their life, worked out in tests/pulses."""

import pytest

from tests.pulses import DEVICE, LIFE, T0, pulses

OTHER, PART = "plant-1/inv-1/u-lo", "plant-1/inv-1/bridge"


def test_a_part_starts_all_its_switches_from_zero_and_no_other(plant):
    plant.restart(devices=[{"match": "plant-1/#", "part": "bridge", "prior_damage": 0.9}])
    for name in (DEVICE, OTHER, "plant-1/inv-2/u-hi"):
        plant.send(pulses(10), name).commit()
    plant.do("replace", PART, serial="B-2", failed=True)
    reports = plant.state.store.reader.reports()
    assert [(each["serial"], round(each["damage"], 2)) for each in reports] == [
        ("B-2", 0),
        ("B-2", 0),
        (None, 0.9),
    ]
    assert [(each["device"], each["failed"]) for each in plant.closed()] == [
        (DEVICE, True),
        (OTHER, True),
    ]
    assert {alert["part"] for alert in plant.state.alerts.active()} == {"plant-1/inv-2/bridge"}
    assert plant.send(pulses(10)).report()["damage"] == 0  # The old frame is a repeat.


def test_one_switch_of_a_part_is_replaced_alone_and_the_answer_says_so(plant):
    plant.send(pulses(10)).send(pulses(10), OTHER).commit()
    assert f"other switches of {PART} keep" in plant.do("replace", DEVICE, serial="S")
    assert (plant.report()["cycles"], plant.report(OTHER)["cycles"]) == (0, 10)


def test_work_that_is_entered_later_gives_the_wear_since_to_the_new_part(plant):
    plant.send(pulses(900)).send(pulses(100, T0 + 86400)).commit()
    plant.do("replace", PART, serial="B-2", at=T0 + 40_000)
    assert plant.report()["damage"] == pytest.approx(100 / LIFE, rel=0.01)
    assert plant.report()["observed_h"] == pytest.approx(400 / 3600, rel=0.01)
    assert plant.closed()[0]["report"]["damage"] == pytest.approx(900 / LIFE, rel=0.01)
    plant.send(pulses(50, T0 + 86800))
    assert plant.report()["damage"] == pytest.approx(150 / LIFE, rel=0.01)


@pytest.mark.parametrize(
    ("at", "why"), [(T0 + 1e8, "in the future"), (T0 - 1e5, "before the first sample")]
)
def test_a_date_outside_the_record_is_refused(plant, at, why):
    plant.send(pulses(10)).commit()
    assert why in plant.do("replace", PART, at=at)
    assert (plant.report()["cycles"], plant.closed()) == (10, [])


def test_a_date_before_the_last_replacement_is_refused(plant):
    plant.send(pulses(100)).commit()
    plant.do("replace", PART, at=T0 + 200)
    assert "was last replaced" in plant.do("replace", PART, at=T0 + 100)


def test_a_serial_number_can_be_entered_without_a_replacement(plant):
    plant.send(pulses(10)).commit()
    plant.do("serial", PART, serial="B-1")
    assert plant.fields("serial", "cycles", "replacements") == ("B-1", 10, 0)


def test_an_unknown_name_gets_the_nearest_part(plant):
    plant.send(pulses(1)).commit()
    assert f"did you mean {PART}" in plant.do("replace", "plant-1/inv-1/brige")


def test_undoing_a_late_replacement_loses_no_wear(plant):
    plant.send(pulses(100)).send(pulses(100, T0 + 86400)).commit()
    plant.do("replace", PART, at=T0 + 40_000)
    plant.do("import", None, records=plant.closed(), closed=[], overwrite=True)
    assert plant.fields("cycles", "replacements") == (200, 0)
