"""The truth for recomputing is a fresh run of the same trace under the new model."""

import numpy as np
import pytest

from tests.models.traces import every_model, lagged, pulses, tracked, wide_load
from tjwatch_models import WearTracker, lifetime_model

MODELS = every_model()
FIRST = lifetime_model("hartmann", k2=0.01)  # Under it, many cells hold no damage at all.
LUTZ = MODELS["cips08-lutz"]


def _loads():
    random = np.random.default_rng(0)
    t_on = np.exp(random.uniform(np.log(0.01), np.log(100), 20_000))
    drive = 40 + lagged(random.uniform(0, 80, 1000).repeat(100), 2.5, 0.05)
    return {
        "wide": wide_load(0),
        "white noise": (random.normal(80, 15, 60_000), np.arange(60_000) / 10),
        "drive": (drive + random.normal(0, 0.5, len(drive)), np.arange(len(drive)) / 20),
        "25 to 30 K": pulses(np.linspace(95, 96, 20_000), random.uniform(25, 30, 20_000), t_on),
        "around 25 K": pulses(100, random.normal(25, 0.5, 20_000), t_on),
        "small": pulses(np.linspace(60, 70, 20_000), random.uniform(1, 12, 20_000), t_on),
        "on the bends": pulses(100, [25, 27.1, 26], [15, 0.04, 60], repeat=100),
    }


LOADS = _loads()


@pytest.mark.parametrize("load", LOADS)
def test_recomputing_is_within_2_percent_for_every_model(load):
    wear = tracked(FIRST, *LOADS[load])
    for name, model in MODELS.items():
        wear = wear.repriced(model)  # Each from the last, so an error would build up.
        found, fresh = wear.summary(), tracked(model, *LOADS[load]).summary()
        assert found.cycles == fresh.cycles
        for field in ("damage", "damage_conservative", "damage_by_probability"):
            expected = pytest.approx(getattr(fresh, field), rel=0.02, abs=0)
            assert getattr(found, field) == expected, (name, field)
        assert abs(found.damage_extrapolated - fresh.damage_extrapolated) <= 0.1 * fresh.damage


def test_the_way_to_a_model_makes_no_difference():
    wear = tracked(FIRST, *LOADS["wide"])
    detour = wear.repriced(MODELS["family"]).repriced(MODELS["lesit"]).repriced(LUTZ)
    assert detour.save() == wear.repriced(LUTZ).save()


def test_a_repriced_tracker_counts_on_and_the_old_one_is_untouched():
    tj, time = LOADS["drive"]
    old = tracked(FIRST, tj[:50_000], time[:50_000], gate=2)
    before = old.save()
    new = old.repriced(LUTZ)
    new.feed(tj[50_000:], time[50_000:])
    fresh = tracked(LUTZ, tj, time, gate=2)
    assert new.summary().cycles == fresh.summary().cycles
    assert new.damage == pytest.approx(fresh.damage, rel=0.02)
    assert old.save() == before


def test_a_new_weibull_shape_keeps_the_exact_sum():
    wear = tracked(LUTZ, *LOADS["wide"])
    assert wear.repriced(lifetime_model("cips08-lutz", weibull_shape=9)).damage == wear.damage


def test_a_tracker_without_cycles_can_be_repriced():
    assert WearTracker(FIRST).repriced(LUTZ).damage == 0


def test_recomputing_without_all_the_cells_is_refused():
    counter = tracked(LUTZ, *LOADS["wide"]).save_counter()
    with pytest.raises(ValueError, match="holds 0 of"):
        WearTracker.restore_parts(LUTZ, counter, []).repriced(FIRST)


def test_a_few_kinds_of_pulse_each_get_an_exact_cell():
    wear = tracked(LUTZ, *pulses(50, [60, 20, 20], [10, 0.5, 0.5], repeat=100))
    expected = [  # The last pulse of each kind is still open.
        (20, 50, 0.5, 199, 199 / LUTZ.cycles_to_failure(20, 50, 0.5)),
        (60, 50, 10, 99, 99 / LUTZ.cycles_to_failure(60, 50, 10)),
    ]
    assert wear.histogram().dtype.names == ("swing", "tj_min", "t_on", "count", "damage")
    np.testing.assert_allclose(wear.histogram().tolist(), expected)


def test_the_histogram_is_bounded_and_holds_every_closed_cycle():
    wear = WearTracker(LUTZ, gate=0)
    random = np.random.default_rng(0)
    for seed in range(4):
        wear.feed(*wide_load(seed))
        swing, t_on = 10 ** random.uniform(-3, [3, 6], (5000, 2)).T
        wear.feed(*pulses(np.linspace(-250, 400, 5000), swing, t_on))
        assert len(wear.save()) < 41_000
    cells, residue, summary = wear.histogram(), wear.residue(), wear.summary()
    assert 100 < len(cells) <= 320
    assert cells["count"].sum() + residue["count"].sum() == summary.cycles
    assert cells["damage"].sum() + residue["damage"].sum() == pytest.approx(
        summary.damage, rel=1e-9
    )
