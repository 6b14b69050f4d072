import tracemalloc

import numpy as np
import pytest

from tests.simulators.traces import JUNE_1, constant, fleet_of, trace
from tjwatch_models.units import DAY
from tjwatch_sim.faults import FAULTS, Fault
from tjwatch_sim.profiles import Bench, Crane, Drive, Pulse, Pv, Replay, Wind
from tjwatch_sim.randomness import Randomness
from tjwatch_sim.recording import Recording

PAIR = ("u_hi", "u_hi_diode")
MISSIONS = [Pv(), Wind(), Drive(), Crane()]


def name_of(profile):
    return type(profile).__name__


@pytest.mark.parametrize("profile", MISSIONS, ids=name_of)
def test_a_seed_fixes_a_mission_whatever_the_blocks(profile):
    faults = {name: Fault(sizes.usual) for name, sizes in FAULTS.items()}

    def tj(**changes):
        return trace(profile, 9000 * profile.dt, switches=PAIR, faults=faults, **changes).tj["u_hi"]

    np.testing.assert_allclose(tj(seed=1), tj(seed=1, batch=2500), atol=1e-6)
    assert not np.array_equal(tj(seed=1), tj(seed=2))


@pytest.mark.parametrize("profile", MISSIONS, ids=name_of)
def test_a_mission_works_the_module_within_its_rating(profile):
    tj = np.array([*trace(profile, profile.length_s, switches=PAIR).tj.values()])
    assert tj.max() < 125  # the FF300R12KE3's limit in operation
    assert np.ptp(tj) > 20


def test_wandering_has_unit_variance_and_no_jumps():
    values = Randomness(0).wander(np.arange(0, 1e5, 0.5), 10, 50)
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.05)
    assert abs(np.diff(values)).max() < 0.6


def test_pv_rests_at_night_and_runs_cooler_in_winter():
    clear = Pv(cloudiness=0, ambient_recording=constant(20))
    june, december = (
        trace(clear, DAY, dt=60, start=JUNE_1 + days * DAY).tj["u_hi"] for days in (20, 203)
    )
    assert june[60] == december[60] == 20
    assert june.max() > december.max() + 10
    # At 45° N the day lasts 15.4 h at one solstice and 8.6 h at the other.
    hours = [np.sum(tj > 20.01) / 60 for tj in (june, december)]
    assert hours == pytest.approx([15.4, 8.6], abs=0.6)


def test_clouds_add_cycles_to_the_one_of_each_day():
    def kelvin_travelled(cloudiness):
        tj = trace(Pv(cloudiness=cloudiness), 5 * DAY, dt=30, switches=PAIR).tj["u_hi"]
        return abs(np.diff(tj)).sum()

    assert kelvin_travelled(0.4) > 3 * kelvin_travelled(0)


def test_a_wind_turbine_works_its_diodes_between_cut_in_and_cut_out():
    def running_at(wind):
        mission = Wind(recording=constant(wind), turbulence=0)
        return trace(mission, 10, dt=1, extras=("ripple_k", "frequency_hz"))

    rated = running_at(15)
    assert rated.ripple_k["u_hi_diode"][-1] > 2 * rated.ripple_k["u_hi"][-1]
    frequencies = [running_at(wind).frequency_hz["u_hi"][-1] for wind in (2, 6, 15, 26)]
    assert frequencies == [0, 3, 6, 0]


def test_a_crane_heats_its_igbts_on_the_way_up_and_its_diodes_on_the_way_down():
    tj = trace(Crane(busy=1), 60, dt=1).tj
    assert tj["u_hi"][8] > tj["u_hi_diode"][8] + 2
    assert tj["u_hi_diode"][38] > tj["u_hi"][38] + 2


def test_a_car_heats_its_igbts_to_accelerate_and_its_diodes_to_brake():
    speed = Recording(np.array([0.0, 15, 30]), np.array([0.0, 25, 0]))
    tj = trace(Drive(recording=speed), 30, dt=1).tj
    assert tj["u_hi"][12] > tj["u_hi_diode"][12] + 5
    assert tj["u_hi_diode"][18] > tj["u_hi"][18] + 5


def test_the_bench_settles_at_each_swing_in_turn():
    bench = Bench(swings_k=(140.0, 120.0), cycles_per_step=20, t_on_s=0.625, t_off_s=1.875)
    cycles = trace(bench, bench.length_s).tj["dut"].reshape(40, -1)
    assert np.ptp(cycles[[19, 39]], axis=1) == pytest.approx([140, 120], abs=1e-3)


def test_a_pulse_has_exactly_its_swing_and_heating_time():
    pulse = trace(Pulse(swing_k=50, tj_min_c=30, t_on_s=1.5, t_off_s=3), 4.5)
    tj = pulse.tj["u_hi"]
    assert (tj.min(), tj.max(), pulse.elapsed[tj.argmax()]) == pytest.approx((30, 80, 1.5))


def test_a_replay_keeps_every_sample_and_gap_and_then_begins_again():
    elapsed, tj = np.array([0, 0.1, 0.2, 7.03, 7.13]), np.array([[40, 100, np.nan, 55.5, 41]])
    replay = Replay(recording=Recording(elapsed, tj), names=("a",))
    once, many = trace(replay, replay.length_s), trace(replay, 200 * replay.length_s)
    np.testing.assert_array_equal(once.elapsed, elapsed)
    np.testing.assert_array_equal(many.tj["a"], np.tile(tj[0], 200))
    assert many.elapsed[5] == pytest.approx(7.23)


def test_units_scatter_around_a_nominal_first_one():
    (blocks,) = fleet_of(Pulse(), 6, devices=604, scatter=0.05).blocks()
    swings = np.hstack([np.ptp(block.fields["tj"], axis=1) for block in blocks])
    assert len(swings) == 604
    assert swings[:6] == pytest.approx(60)
    assert swings[6:].std() == pytest.approx(0.05 * 60, rel=0.1)


def test_memory_does_not_grow_with_the_duration():
    def peak_bytes(duration_s):
        tracemalloc.start()
        for _ in fleet_of(Wind(), duration_s, dt=1, switches=PAIR).blocks():
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(200_000) < 1.5 * peak_bytes(10_000)
