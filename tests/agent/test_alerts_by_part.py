"""People hear once of each part, and of its gravest alert only."""

import pytest

from tjwatch.alerts import AlertBoard
from tjwatch.common.records import Batch
from tjwatch.config import Config

SWITCHES = [f"p/c/s{number}" for number in range(6)]


@pytest.fixture
def board():
    return AlertBoard("gateway", Config().alert_rules())


def step(board, switches=SWITCHES, part="p/c/bridge", **values):
    """All transitions, and those that people are told of."""
    for name in switches:
        board.evaluate(name, {"part": part or name} | values, now=0.0)
    board.collect(batch := Batch())
    return batch.alerts, [(a["name"], a["state"]) for a in batch.alerts if a["notify"]]


def test_a_worn_out_bridge_is_one_message_and_keeps_all_its_topics(board):
    every, told = step(board, damage=1.2, remaining_life_low_h=10.0)
    assert (len(every), told) == (24, [("worn-out", "raised")])
    assert {a["superseded_by"] for a in every if a["name"] != "worn-out"} == {"worn-out"}


def test_only_a_graver_alert_is_news(board):
    assert step(board, SWITCHES[:1], damage=0.85)[1] == [("worn", "raised")]
    assert step(board, damage=0.85, remaining_life_low_h=8000.0)[1] == []
    assert step(board, SWITCHES[3:4], damage=1.1)[1] == [("worn-out", "raised")]


def test_other_faults_and_other_parts_are_told_by_themselves(board):
    assert len(step(board, damage=1.2, tj_peak=160.0)[1]) == 2
    assert len(step(board, ["p/d/a", "p/d/b"], part=None, damage=1.2)[1]) == 2


def test_people_hear_that_it_has_cleared_when_the_last_switch_has(board):
    assert step(board, silent_s=1000.0)[1] == [("silent", "raised")]
    for name in SWITCHES[:-1]:
        assert step(board, [name], silent_s=0.0)[1] == []
    assert step(board, SWITCHES[-1:], silent_s=0.0)[1] == [("silent", "cleared")]


def test_the_milder_alert_is_told_when_the_graver_clears(board):
    step(board, damage=1.2)
    assert step(board, damage=0.9)[1] == [("worn-out", "cleared"), ("worn", "raised")]


def test_a_restart_tells_nobody_again(board):
    for name in SWITCHES[:3]:
        board.evaluate(name, {"part": "p/c/bridge", "damage": 1.2}, now=0.0)
    board.collect(batch := Batch())
    restarted = AlertBoard("gateway", Config().alert_rules())
    for name, parts in batch.parts.items():
        restarted.restore(name, parts["alerts"])
    assert step(restarted, damage=1.2)[1] == []
