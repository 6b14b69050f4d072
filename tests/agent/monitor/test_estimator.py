import numpy as np
import orjson
import pytest

from tests.agent.monitor.loads import SIMULATED, damages, estimator, intervals, load_frame, simulate
from tests.models.thermal.devices import DIODE, IGBT, LOAD, read
from tjwatch.common.frame import BadMessage
from tjwatch_models import lifetime_model
from tjwatch_models.thermal.nameplate import nameplate
from tjwatch_models.units import DAY
from tjwatch_sim.profiles import PROFILES

approx = pytest.approx
PEAK_300_A = LOAD | {"i_rms": 300 / 2**0.5, "v_dc": 600, "switching_hz": 5000, "power_factor": 0.9}


def restored(original, *args, **keys):
    saved = orjson.loads(orjson.dumps(original.save() | original.save_slow()))
    return estimator(*args, saved=saved, **keys)


def mean_tj(of, frame, seconds):
    of.run(frame, np.array([seconds], float))
    return of.fields()["tj"]


def test_it_starts_settled_cools_by_its_time_constants_and_settles_after_a_gap():
    # 250.3 W through 0.1159 K/W, of which 0.031 K/W have a time constant of 2 s.
    switch, loaded = estimator(), load_frame([0], **PEAK_300_A)
    assert mean_tj(switch, loaded, 1) == approx(89.0, abs=0.1)
    assert mean_tj(switch, load_frame([0], i_rms=0), 2) == approx(60 + 7.76 / np.e, abs=0.02)
    assert mean_tj(switch, loaded, 0) == approx(89.0, abs=0.1)
    assert switch.fields()["loss_w"] == approx(250.3, rel=0.005)


def test_the_ripple_never_reaches_below_the_reported_temperature():
    frame = load_frame([0, 0.001], **PEAK_300_A | {"i_rms": [0, 200], "frequency_hz": 1})
    tj = estimator().run(frame, intervals(frame))
    assert tj.tj - tj.ripple_k / 2 == approx([60, 60])


def test_neither_framing_nor_a_restart_changes_the_result():
    frame, sheet = simulate(PROFILES["crane"](), 130, 0.5), read(IGBT, DIODE)
    seconds, whole, pieces = intervals(frame), estimator(sheet), estimator(sheet)
    expected, parts = whole.run(frame, seconds), []
    for cut in (slice(0, 1), slice(1, 7), slice(7, 100), slice(100, None)):
        parts.append(pieces.run(frame[cut], seconds[cut]))
        pieces = restored(pieces, sheet)
    assert expected.ripple_k.max() > 20
    for name in ("tj", "ripple_k", "frequency_hz"):
        assert np.hstack([getattr(p, name) for p in parts]).tolist() == list(
            getattr(expected, name)
        )
    assert pieces.fields() == whole.fields()


def test_a_long_frame_is_estimated_throughout():
    frame = load_frame(np.arange(20_000), i_rms=np.repeat([0, 60, 9999], [19_998, 1, 1]))
    switch = estimator(nameplate(60, 35))
    assert np.flatnonzero(~switch.plausible(frame)).tolist() == [19_999]
    assert switch.run(frame[:-1], np.zeros(19_999)).tj[-2:] == approx([60, 95.7], abs=0.1)


def test_state_of_another_module_is_left_behind():
    switch = estimator()
    switch.run(load_frame([0], **PEAK_300_A), np.zeros(1))
    assert mean_tj(restored(switch, nameplate(60, 35)), load_frame([0], i_rms=0), 0.001) == 60


def test_a_missing_key_is_named_unless_it_is_configured_or_no_current_flows():
    sent = {key: LOAD[key] for key in ("i_rms", "v_dc", "frequency_hz", "power_factor")}
    with pytest.raises(BadMessage, match="lacks switching_hz, modulation or v_ac") as caught:
        estimator().plausible(load_frame([0], **sent))
    assert caught.value.reason == "missing_key"
    assert estimator(switching_hz=4000, v_ac=400).plausible(load_frame([0], **sent)).all()
    assert estimator().plausible(load_frame([0], i_rms=0)).all()


def test_what_is_sent_wins_over_what_is_configured():
    expected = mean_tj(estimator(), load_frame([0], **LOAD), 0)
    assert mean_tj(estimator(switching_hz=1, v_ac=1), load_frame([0], **LOAD), 0) == expected
    null = load_frame([0], **LOAD | {"switching_hz": np.nan})
    assert mean_tj(estimator(switching_hz=LOAD["switching_hz"]), null, 0) == expected


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("i_rms", 6553.5),
        ("i_rms", -50),
        ("i_rms", np.nan),
        ("v_dc", -700),
        ("v_dc", np.inf),
        ("modulation", 90),
        ("power_factor", 95),
        ("frequency_hz", 65535),
        ("switching_hz", np.nan),
        ("phases", 2),
    ],
)
def test_an_impossible_load_is_masked(key, value):
    load = LOAD | {"phases": 3}
    frame = load_frame([0, 1], **load | {key: [value, load[key]]})
    assert estimator().plausible(frame).tolist() == [False, True]


def test_a_full_bridge_has_four_of_each_kind():
    switch = estimator()
    assert switch.stands_for == 6
    switch.run(load_frame([0], **LOAD, phases=1), np.zeros(1))
    assert switch.stands_for == restored(switch).stands_for == estimator(phases=1).stands_for == 4


@pytest.mark.parametrize(
    ("sheet", "sensor", "is_distant"),
    [
        (SIMULATED, "t_sink", False),
        (SIMULATED, "t_cabinet", True),
        (read(IGBT, DIODE), "t_ntc", True),
        (read(IGBT, DIODE), "tc", False),
        (nameplate(60, 35), "t_cabinet", False),
    ],
)
def test_a_missing_part_of_the_thermal_path_is_warned_of(sheet, sensor, is_distant):
    switch = estimator(sheet)
    frame = switch.run(load_frame([0], sensor=sensor, **LOAD), np.zeros(1))
    assert switch.warnings() == {"estimated_tj", *["distant_sensor"] * is_distant}
    assert (frame.tc is not None) == (sensor == "tc")
    assert ("loss_w" in switch.fields()) != sheet.is_nameplate


def test_voltages_that_no_bridge_could_give_are_warned_of():
    switch = estimator()
    frame = load_frame([0, 1], **LOAD | {"v_dc": 300, "modulation": np.nan, "v_ac": 400})
    switch.run(frame, intervals(frame))
    assert "low_v_dc" in switch.warnings()


def test_the_sensitivities_are_those_of_the_damaging_load():
    # Of 250.3 W, 71.2 W grow with the square of the current, and 110.6 W are switching.
    switch, currents = estimator(), np.repeat([20, PEAK_300_A["i_rms"]], [50, 10])
    frame = load_frame(60 * np.arange(60), **PEAK_300_A | {"i_rms": currents})
    switch.run(frame, intervals(frame))
    fields = switch.fields()
    assert (fields["typical_current_a"], fields["typical_switching_hz"]) == (212, 5000)
    assert fields["current_exponent"] == approx(1 + 71.2 / 250.3, abs=0.02)
    assert fields["switching_share"] == approx(110.6 / 250.3, abs=0.005)


def test_load_at_1_hz_gives_the_damage_of_a_wind_turbine_s_full_trace():
    wind = PROFILES["wind"](wind_m_per_s=12)
    for estimated, true in damages(wind, 200, 0.005, 1, [lifetime_model("cips08")], 10).values():
        assert estimated == approx(true, rel=0.2)


def daily_drifts(frame, switch):
    seconds, drifts = intervals(frame), []
    for day in np.array_split(np.arange(len(frame)), round(np.ptp(frame.time) / DAY)):
        part = slice(day[0], day[-1] + 1)
        switch.run(frame[part], seconds[part])
        drifts.append(switch.fields().get("cooling_drift", 0.0))
        switch = restored(switch, switch._datasheet)
    return np.array(drifts), switch


def test_a_healthy_year_shows_no_drift_in_cooling():
    frame = simulate(PROFILES["pv"](sink_tau_s=600), 365 * DAY, 600)
    frame.tj = frame.tj + 2 + np.random.default_rng(0).normal(0, 0.3, len(frame))
    drifts, switch = daily_drifts(frame, estimator())
    assert np.abs(drifts).max() < 0.05
    assert switch.fields()["cooling_k_per_w"] == approx(0.04, rel=0.05)


@pytest.mark.parametrize("sheet", [SIMULATED, nameplate(145, 22)], ids=["tables", "nameplate"])
@pytest.mark.parametrize("healthy_days", [2, 35])
def test_cooling_that_worsens_by_a_quarter_shows_within_three_days(sheet, healthy_days):
    frame = simulate(PROFILES["pv"](), (healthy_days + 10) * DAY, 300)
    faulty = frame.time >= frame.time[0] + healthy_days * DAY
    frame.tj = frame.tj + 0.25 * faulty * (frame.tj - frame.t_ambient)
    drifts, _ = daily_drifts(frame, estimator(sheet))
    assert np.abs(drifts[:healthy_days]).max() < 0.05
    assert drifts[healthy_days + 2 :] == approx(0.25, abs=0.05)


def test_cooling_is_learned_anew_when_the_configured_losses_change():
    _, switch = daily_drifts(simulate(PROFILES["pv"](), 3 * DAY, 300), estimator())
    assert "cooling_drift" in restored(switch).fields()
    assert "cooling_drift" not in restored(switch, switching_hz=8000).fields()
