import copy
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.models.traces import all_cycles, every_model, pulses, tracked, wide_load
from tjwatch_models import Rainflow, WearTracker, lifetime_model

MODELS = every_model()
LUTZ = MODELS["cips08-lutz"]
TJ = np.array([40.0, 90, 50, 80, 45, 100, 40])
TIME = np.arange(7.0)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_sum_is_within_1e_9_of_the_equation(model):
    tj, time = wide_load(0, 3000)
    cycles = all_cycles(tj, time, gate=1)
    stress = cycles["swing"], cycles["tj_min"], cycles["t_on"]
    damage = cycles["count"] / model.cycles_to_failure(*stress)
    tested = np.vectorize(model.is_tested)(*stress)

    seen = []
    wear = WearTracker(model, on_cycles=seen.append)
    wear.feed(tj, time)
    found, summary = np.concatenate([*seen, wear.residue()]), wear.summary()
    assert found[list(cycles.dtype.names)].tolist() == cycles.tolist()
    np.testing.assert_allclose(found["damage"], damage, rtol=1e-9)
    assert summary.cycles == cycles["count"].sum()
    assert summary.damage == pytest.approx(damage.sum(), rel=1e-9, abs=0)
    assert summary.damage_extrapolated == pytest.approx(damage[~tested].sum(), rel=1e-9, abs=0)
    assert summary.damage_conservative >= summary.damage
    for probability, found in zip(model.probabilities, summary.damage_by_probability, strict=True):
        life = model.cycles_to_failure(*stress, probability=probability)
        assert found == pytest.approx(np.sum(cycles["count"] / life), rel=1e-9, abs=0)


@pytest.mark.parametrize("size", [1, 100, 2048, 5000])
def test_any_chunking_and_any_reading_leave_the_same_bits(size):
    tj, time = wide_load(1, 4000)
    wear = WearTracker(LUTZ)
    for number, start in enumerate(range(0, len(tj), size)):
        wear.feed(tj[start : start + size], time[start : start + size])
        if number % 7 == 3:
            wear.summary(), wear.residue()
    assert wear.save() == tracked(LUTZ, tj, time).save()


def test_a_sum_of_0_9_still_takes_in_1e_18_a_cycle_across_restores():
    model = lifetime_model("coffin-manson", a=1e21, swing_exponent=-10)
    large, small = (0.9e21 / 9) ** 0.1, 1000**0.1
    wear = tracked(model, *pulses(40, large, 1, repeat=9))
    before = wear.damage
    assert before == pytest.approx(0.9)
    tj, time = pulses(40, small, 1, repeat=20)  # Each batch is too small to change a float.
    for batch in range(500):
        wear.feed(tj, time + 100 * (batch + 1))
        wear = WearTracker.restore_parts(model, wear.save_counter(), [])
    assert wear.damage - before == pytest.approx(1e-14, abs=3e-16)


def test_damage_includes_the_residue_and_follows_the_newest_sample():
    wear = WearTracker(LUTZ)
    assert wear.summary() == (0, 0, 0, 0, (0,))
    wear.feed([40, 80], [0, 1])
    assert wear.damage == pytest.approx(0.5 / LUTZ.cycles_to_failure(40, 40, 1))
    wear.feed([100], [2])
    assert wear.damage == pytest.approx(0.5 / LUTZ.cycles_to_failure(60, 40, 2))


def test_rounding_in_unix_times_does_not_push_a_cycle_out_of_the_tested_range():
    tj, time = pulses(40.1, 25, 0.01, 0.02, repeat=100)
    assert tracked(LUTZ, tj, time + 1_766_300_000).summary().damage_extrapolated == 0


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_absurd_samples_leave_every_sum_finite(model):
    tj = [0, 1e-310, 0, -1e99, 1e99, -273.15, 5e-324, -500, 1e5, 0, 1e100, -1e100, 7]
    wear = tracked(model, tj, [0, 0, 0, 1e99, -1e99, *range(8)], gate=0)
    assert all(map(math.isfinite, wear.summary()[:4]))
    assert WearTracker.restore(model, wear.save()).summary() == wear.summary()
    assert math.isfinite(wear.repriced(MODELS["sintered"]).damage)


def _read_only(values):
    return np.frombuffer(values.tobytes())


@pytest.mark.parametrize(
    "convert",
    [
        list,
        _read_only,
        lambda values: values.astype(np.float32),
        lambda values: values.astype(np.int64),
        lambda values: values.astype(">f8"),
        lambda values: values.repeat(3)[::3],
        lambda values: values[::-1].copy()[::-1],
        lambda values: np.frombuffer(b"x" + values.tobytes(), offset=1),
        lambda values: np.rec.fromarrays([values.astype("i1"), values]).view(np.ndarray)["f1"],
    ],
)
def test_any_kind_of_array_gives_the_same_result(convert):
    assert tracked(LUTZ, convert(TJ), convert(TIME)).save() == tracked(LUTZ, TJ, TIME).save()
    assert (
        Rainflow().feed(convert(TJ), convert(TIME)).tolist() == Rainflow().feed(TJ, TIME).tolist()
    )


def test_masked_samples_are_skipped():
    masked = np.ma.masked_equal([40.0, 999, 90, 40], 999)
    assert tracked(LUTZ, masked, TIME[:4]).residue()["swing"].tolist() == [50, 50]


@pytest.mark.parametrize(
    ("tj", "time", "message"),
    [
        (TJ, TIME[:-1], "7 samples, but time has 6"),
        (TJ.reshape(7, 1), TIME, "one dimension"),
        (["hot"], [1], "tj must be numbers"),
        ([True], [1], "tj must be numbers"),
        ([40], np.array(["2026-01-01"], "M8[s]"), "time must be numbers"),
        (TJ, np.float32(TIME + 1.7e9), "time must be float64"),
        (TJ, np.where(TIME == 3, np.nan, TIME), "time must be finite"),
        (np.tile(TJ, 1000), np.append(np.arange(6999), np.inf), "time must be finite"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(tj, time, message):
    wear, counter = tracked(LUTZ, TJ, TIME), Rainflow()
    for feed in (wear.feed, counter.feed):
        with pytest.raises(ValueError, match=message):
            feed(tj, time)
    assert wear.save() == tracked(LUTZ, TJ, TIME).save()
    assert len(counter.residue()) == 0


def test_a_model_given_by_its_name_is_refused():
    with pytest.raises(TypeError, match="lifetime_model"):
        WearTracker("cips08")


def test_many_trackers_fed_in_turn_keep_their_own_counts():
    loads = [wide_load(seed, 150) for seed in range(30)]
    fleet = [WearTracker(LUTZ) for _ in loads]
    for start in range(0, 301, 43):
        for wear, (tj, time) in zip(fleet, loads, strict=True):
            wear.feed(tj[start : start + 43], time[start : start + 43])
    assert [wear.save() for wear in fleet] == [tracked(LUTZ, *load).save() for load in loads]


def test_trackers_in_different_threads_do_not_disturb_each_other():
    def damage(seed):
        (tj, time), wear = wide_load(seed, 3000), WearTracker(LUTZ)
        for start in range(0, len(tj), 5):
            wear.feed(tj[start : start + 5], time[start : start + 5])
            wear.summary()
        return wear.damage

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(damage, range(4))) == list(map(damage, range(4)))


def test_a_callback_may_read_its_tracker_and_an_error_in_it_loses_nothing():
    seen = []

    def on_cycles(cycles):
        seen.append((len(cycles), wear.damage))
        raise KeyError

    wear = WearTracker(LUTZ, on_cycles=on_cycles)
    wear.feed(TJ[:2], TIME[:2])
    with pytest.raises(KeyError):
        wear.feed(TJ[2:], TIME[2:])
    assert seen == [(2, tracked(LUTZ, TJ, TIME).damage)]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_goes_its_own_way(duplicate):
    wear = tracked(LUTZ, TJ, TIME)
    duplicate(wear).feed([150, 0, 150], [8, 9, 10])
    assert duplicate(wear).save() == wear.save() == tracked(LUTZ, TJ, TIME).save()


@pytest.mark.parametrize(("samples", "most_bytes"), [(1, 1000), (6000, 40_000)])
def test_a_tracker_stays_small(samples, most_bytes):
    tj, time = (column[:samples] for column in wide_load(0, 3000))
    warm = [tracked(LUTZ, tj, time) for _ in range(20)]  # These take the shared buffers.
    tracemalloc.start()
    fleet = [tracked(LUTZ, tj, time) for _ in warm]
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used / len(fleet) < most_bytes


@pytest.mark.parametrize(
    "convert",
    [
        lambda values: values.astype(">f8"),
        lambda values: values.astype(np.float32),
        lambda values: values.astype(np.int64),
        lambda values: values.astype(np.longdouble),
        lambda values: values.astype(object),
        lambda values: values[::-1].copy()[::-1],
        lambda values: values.repeat(3)[::3],
    ],
)
def test_arrays_of_every_kind_count_alike(convert):
    tj, time = pulses(40, 60, 2, repeat=5)
    model = lifetime_model("cips08")
    assert tracked(model, convert(tj), convert(time)).save() == tracked(model, tj, time).save()
    for shape in ((1, -1), (-1, 1, 1)):
        with pytest.raises(ValueError, match="one dimension"):
            tracked(model, convert(tj).reshape(shape), time)
