import base64
import math
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.traces import every_model, pulses, tracked, wide_load
from tjwatch_models import WearTracker, lifetime_model

MODELS = every_model()
LUTZ = MODELS["cips08-lutz"]
TJ, TIME = [40, 100, 60, 90, 30, 75, 50, 70], [0, 2, 3, 5, 9, 10, 12, 13]

# Format 1, as written for TJ and TIME. Never replace it: saved wear must stay readable.
FORMAT_1 = base64.b64decode(
    "VEpXAV6Id+ekyYTTGwEAAFRKQwFeiHfnpMmE0wAAAAAAAPA/AAAAAACAUUAAAAAAAABEQAAAAAAAAAAAAAAAAAAAKkAA"
    "AAAAAAD4PwAAAAAAAPh/AQUAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA8D8AAAAAAAAAAICNnKDbuXA+AAAA"
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAkGdIia/HXD4AAAAAAAAAAAAAAAAAAERAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAFlA"
    "AAAAAAAAAEAAAAAAAAAAQAAAAAAAAD5AAAAAAAAAIkAAAAAAAAAcQAAAAAAAwFJAAAAAAAAAJEAAAAAAAADwPwAAAAAA"
    "AElAAAAAAAAAKEAAAAAAAAAAQFtu65ZUSkgBXoh356TJhNP//z8A//8/AP//PwD//z8A//8/AP//PwD//z8A//8/AP//"
    "PwD//z8A//8/AP//PwD//z8A//8/AP//PwD//z8AAAAAAAAA8D+QZ0iJr8dcPqkxwcCbTvI/ODpQ5YG3yj+pMcHAm04S"
    "wC9sdt9LcQLA21sryrF+oz+pMcHAm04yQBjuGLg9lBJAODpQ5YG36r/igG5MIeravy9sdt9LcSJA2k8kAFcyMIqX0wLD"
)
IDENTITIES = {
    "cips08": "5c942f1bc9ed8b73",
    "dab": "7494f12c1d927aa2",
    "sintered": "7ad61df6ba0421db",
    "family": "8aee18e49f6ef734",
    "case": "d08d47c9474b7c98",
    "fitted": "c02dbe02978c69e8",
}


def resealed(record):
    return bytes(record[:-4]) + struct.pack("<I", zlib.crc32(record[:-4]))


@given(
    tj=st.lists(st.integers(20, 120) | st.floats(-60, 250), max_size=80),
    cut=st.integers(0, 80),
    name=st.sampled_from(["cips08-lutz", "family"]),
)
def test_a_restore_at_any_point_leaves_the_same_bits(tj, cut, name):
    model, time = MODELS[name], np.arange(len(tj)) * 0.7
    wear = WearTracker.restore(model, tracked(model, tj[:cut], time[:cut], gate=2).save())
    wear.feed(tj[cut:], time[cut:])
    assert wear.save() == tracked(model, tj, time, gate=2).save()


def test_change_sets_rebuild_the_histogram_through_growth_merging_and_restarts():
    tj, time = wide_load(0, 3000)
    wear, log = WearTracker(LUTZ), []
    for number, start in enumerate(range(0, len(tj), 40)):
        wear.feed(tj[start : start + 40], time[start : start + 40])
        wear.save()  # Must not use the changes up.
        log = [wear.save_cells(False)] if number == 90 else [*log, wear.save_cells(True)]
        if number % 9 == 0:
            wear = WearTracker.restore_parts(LUTZ, wear.save_counter(), log)
    rebuilt = WearTracker.restore_parts(LUTZ, wear.save_counter(), log)
    assert rebuilt.save() == tracked(LUTZ, tj, time).save()


def test_only_what_changed_is_written():
    wear = tracked(LUTZ, *pulses(40, np.arange(30, 90, 6), 2, repeat=5))
    assert len(wear.save_cells(True)) > 1000
    assert wear.save_cells(True) == b""
    wear.feed([41.5, 40], [1000, 1001])
    wear.save_cells(True)
    wear.feed([41.5, 40], [1002, 1003])
    assert 0 < len(wear.save_cells(True)) <= 180
    assert len(wear.save_counter()) < 300


def test_the_first_change_set_after_a_whole_restore_or_a_recomputation_is_complete():
    wear = tracked(LUTZ, TJ, TIME)
    wear.save_cells(False)
    for new in (WearTracker.restore(LUTZ, wear.save()), wear.repriced(MODELS["lesit"])):
        parts = new.save_counter(), [new.save_cells(True)]
        assert WearTracker.restore_parts(new.model, *parts).save() == new.save()


def test_the_state_does_not_grow():
    wear = tracked(LUTZ, *pulses(40, 60, 2, repeat=40))
    size = len(wear.save())
    tj, time = pulses(40, 60, 2, repeat=100_000)
    wear.feed(tj, time + 120)
    wear.feed(np.full(10**6, 40.0), np.arange(10**6) + 1e6)
    assert len(wear.save()) == size


def test_the_saved_gate_holds_unless_another_is_given():
    saved = tracked(LUTZ, [40, 100], [0, 1], gate=5).save()
    for gate, cycles in ((None, 0.5), (1, 1.5)):
        wear = WearTracker.restore(LUTZ, saved, gate)
        wear.feed([97, 100], [2, 3])
        assert wear.summary().cycles == cycles


def test_format_1_is_read_and_written():
    wear, fresh = WearTracker.restore(LUTZ, FORMAT_1), tracked(LUTZ, TJ, TIME)
    assert wear.save() == FORMAT_1
    for each in (wear, fresh):
        each.feed([20, 100, 60, 90, 20, 50], [14, 16, 17, 19, 20, 21])
    assert wear.summary()[:4] == pytest.approx(fresh.summary()[:4], rel=1e-12, abs=0)
    np.testing.assert_allclose(wear.histogram().tolist(), fresh.histogram().tolist())


def test_what_identifies_a_model_in_saved_wear_never_changes():
    found = {name: WearTracker(MODELS[name]).save()[4:12].hex() for name in IDENTITIES}
    assert found == IDENTITIES


@pytest.mark.parametrize("other", [MODELS["cips08"], lifetime_model(LUTZ.name, bond_current_a=11)])
def test_another_model_is_refused(other):
    wear = tracked(LUTZ, TJ, TIME)
    with pytest.raises(ValueError, match="another model"):
        WearTracker.restore(other, wear.save())
    with pytest.raises(ValueError, match="another model"):
        WearTracker.restore_parts(other, WearTracker(other).save_counter(), [wear.save_cells(True)])


def test_another_weibull_shape_or_a_default_spelt_out_is_the_same_model():
    same = lifetime_model(LUTZ.name, weibull_shape=8, bond_current_a=10)
    assert WearTracker.restore(same, FORMAT_1).damage == WearTracker.restore(LUTZ, FORMAT_1).damage


def test_a_newer_format_is_refused_by_name():
    with pytest.raises(ValueError, match=r"format 3.*newer"):
        WearTracker.restore(LUTZ, resealed(FORMAT_1[:3] + b"\3" + FORMAT_1[4:]))


def test_any_cut_or_changed_byte_is_refused():
    for place in range(len(FORMAT_1)):
        changed = bytearray(FORMAT_1)
        changed[place] ^= 0x10
        for damaged in (FORMAT_1[:place], changed):
            with pytest.raises(ValueError, match="damaged"):
                WearTracker.restore(LUTZ, damaged)


@pytest.mark.parametrize("part", [0, 1])
@pytest.mark.parametrize("junk", [b"\0", b"\x7f", b"\xff\xff", b"\xf0\x7f", None])
def test_nonsense_under_a_right_checksum_is_refused_or_harmless(part, junk):
    wear, refused = tracked(LUTZ, TJ, TIME), 0
    parts = [wear.save_counter(), wear.save_cells(False)]
    for place in range(12, len(parts[part]) - 5):
        record = bytearray(parts[part])
        record[place : place + len(junk or b"x")] = junk or b""
        counter, cells = (resealed(record) if which == part else parts[which] for which in (0, 1))
        try:
            restored = WearTracker.restore_parts(LUTZ, counter, [cells])
        except ValueError:
            refused += 1
            continue
        restored.feed([0, 150, 20, 90, 0], range(20, 25))
        assert math.isfinite(restored.damage)
    assert refused
