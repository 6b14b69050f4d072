import numpy as np
import pytest

from tests.simulators.traces import constant_current, trace
from tjwatch_models.thermal.figures import FF300R12KE3
from tjwatch_sim.losses import Losses, steady_load
from tjwatch_sim.thermal import ChipNetwork

IGBT, DIODE = FF300R12KE3.igbt, FF300R12KE3.diode
PEAK_200_A = 200 / np.sqrt(2)


@pytest.mark.parametrize("dt", [1e-5, 1e-3, 0.5])
def test_a_step_of_loss_follows_the_closed_form_however_it_is_cut(dt):
    # Closed form: P · Σ R · (1 − exp(−t/τ)).
    time = dt * np.arange(1, 3001)
    foster = [(0.00151, 1.19e-5), (0.00484, 0.002364), (0.04282, 0.02601), (0.03573, 0.06499)]
    case = 25 + 400 * 0.031 * (1 - np.exp(-time / 2))
    junction = case + 400 * sum(r * (1 - np.exp(-time / tau)) for r, tau in foster)

    network = ChipNetwork(IGBT, dt)
    parts = [network.heat(np.full(n, 400.0), np.full(n, 25.0)) for n in (1, 2, 997, 2000)]
    tj, tc = np.hstack(parts)
    np.testing.assert_allclose(tj, junction, rtol=1e-10)
    np.testing.assert_allclose(tc, case, rtol=1e-10)


def test_the_steady_state_is_the_one_worked_by_hand():
    # 200 A peak, m = 0.9, cos φ = 0.9, 600 V, 4 kHz.
    # IGBT: 175.4·(0.15915 + 0.10125) + 150·(0.125 + 0.08594) + 278·200/(300π) = 136.31 W
    # Diode: 171.6·(0.15915 − 0.10125) + 106.8·(0.125 − 0.08594) + 104·200/(300π) = 36.18 W
    # Sink: 40 + 6 · 172.49 · 0.03 = 71.05 °C
    steady = trace(
        constant_current(PEAK_200_A, dc_link_v=600), 2000, extras=("tc", "rth", "vce_on")
    )
    assert steady.tc["v_lo"][-1] == pytest.approx(71.05 + 136.31 * 0.031, abs=0.01)
    assert steady.tj["v_lo"][-1] == pytest.approx(71.05 + 136.31 * 0.1159, abs=0.01)
    assert steady.tj["w_hi_diode"][-1] == pytest.approx(71.05 + 36.18 * 0.205, abs=0.01)
    assert steady.rth["u_hi"][-1] == pytest.approx(0.0849 + 0.031)
    assert steady.vce_on["u_hi"][-1] == pytest.approx(0.877 + 300 * 0.00375)


def test_the_heat_sink_warms_with_its_own_time_constant():
    # One time constant after the step, the 31.05 K of the test above has reached 1 − 1/e.
    warming = trace(constant_current(PEAK_200_A, dc_link_v=600), 90, extras=("tc",))
    sink = warming.tc["u_hi"][-1] - 136.31 * 0.031
    assert sink == pytest.approx(40 + 31.05 * (1 - np.exp(-1)), abs=0.01)


@pytest.mark.parametrize("power_factor", [1, 0.3, -0.95])
@pytest.mark.parametrize(("chip", "is_diode"), [(IGBT, False), (DIODE, True)])
def test_the_mean_loss_is_the_average_over_a_period(chip, is_diode, power_factor):
    losses = Losses(chip, is_diode, dc_link_v=700, switching_hz=3000)
    load = steady_load(np.array([150.0]), 50.0, 0.8, power_factor)
    period = losses.at_angle(load, np.linspace(0, 2 * np.pi, 10_000, endpoint=False))
    assert losses.mean(load)[0] == pytest.approx(period.mean(), rel=1e-6)


def test_the_chips_take_turns_as_the_three_phases_do():
    last_period = trace(constant_current(150, frequency_hz=1, power_factor=1), 3, dt=1 / 360).tj
    hottest = {name: np.argmax(tj[-360:]) for name, tj in last_period.items()}
    after_u_hi = {name: (degrees - hottest["u_hi"]) % 360 for name, degrees in hottest.items()}
    assert [after_u_hi[name] for name in ("v_hi", "u_lo", "w_hi")] == pytest.approx(
        [120, 180, 240], abs=4
    )
    # The upper diode carries the negative half wave, with the lower IGBT.
    assert abs(after_u_hi["u_hi_diode"] - 180) < 70


@pytest.mark.parametrize("frequency_hz", [0.5, 5, 50])
def test_the_reported_ripple_is_the_swing_of_the_fully_sampled_trace(frequency_hz):
    load = constant_current(-150, frequency_hz=frequency_hz, sink_k_per_w=0)
    chips = {"switches": ("u_hi", "u_hi_diode"), "extras": ("ripple_k",)}
    slow = trace(load, 20, dt=2.0, **chips)
    fast = trace(load, 20, dt=1 / frequency_hz / 100, **chips)
    for name, tj in fast.tj.items():
        assert slow.ripple_k[name][-1] == pytest.approx(np.ptp(tj[-100:]), rel=0.02)
        assert slow.tj[name][-1] == pytest.approx(tj[-100:].mean(), abs=0.05)
        assert not fast.ripple_k[name].any(), "ripple that the samples show must not count twice"
