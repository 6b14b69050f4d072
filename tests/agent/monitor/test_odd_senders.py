"""Senders at the edge of what can be counted. The truth is the same load, sent cleanly."""

import random

import numpy as np
import pytest

from tests.agent.monitor.streams import counted, messages, temperatures


@pytest.mark.parametrize("boot", [{}, {"boot": 1}])
def test_samples_that_are_lost_to_disorder_are_rejected_and_not_called_repeats(boot):
    good = [each | boot for each in messages(temperatures(500), 1)]
    ends, middle = good[:10] + good[-10:], good[10:-10]
    random.Random(1).shuffle(middle)
    report = counted(ends + middle)
    lost = 500 - report["samples"]
    assert report["rejected_by_reason"].get("out_of_order", 0) >= 0.9 * lost
    assert report["rejected"] + report["repeated"] == lost


@pytest.mark.parametrize("boots", [(True, False), ([1, 2], [1, 3]), ({"n": 1}, {"n": 2})])
def test_boot_may_be_any_json_value(boots):
    once = messages(temperatures(60), 10, 0.0)
    report = counted([each | {"boot": boot} for boot in boots for each in once + once])
    assert (report["samples"], report["repeated"]) == (120, 120)


def test_on_change_the_last_rise_gets_its_heating_time_with_the_next_sample():
    tj = np.tile(np.repeat([50.0, 100.0], 30), 5)
    full = messages(tj, 1)
    changes, truth = full[::30], counted(full)["damage"]
    damages = [
        counted(sent, devices=[{"sampling": "on_change"}])["damage"] / truth
        for sent in (changes, [*changes, full[-1]])
    ]
    # Until then, one of the nine half cycles has hardly any damage.
    assert damages == pytest.approx([8 / 9, 1], abs=0.01)
