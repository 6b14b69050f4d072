import math

import numpy as np
import pytest

from tests.models.thermal import gecko
from tests.models.thermal.devices import DIODE, IGBT, LOAD, drop_xml, plecs, read, stepped
from tjwatch_models.thermal.figures import FF300R12KE3
from tjwatch_models.thermal.files import assemble
from tjwatch_models.thermal.junction import operating_point
from tjwatch_models.thermal.nameplate import nameplate

approx = pytest.approx
SHEET = read(IGBT, DIODE)
FF300 = assemble([FF300R12KE3.reading("FF300R12KE3")])
PEAK_300_A = LOAD | {"i_rms": 300 / 2**0.5, "v_dc": 600, "switching_hz": 5000, "power_factor": 0.9}


@pytest.mark.parametrize(
    ("kind", "power_factor", "conduction_w", "switching_w"),
    [
        # V0·I·(1/(2π) ± m·cos φ/8) + r·I²·(1/8 ± m·cos φ/(3π)), and fsw·E/π.
        ("switch", 0.9, 139.7, 110.6),
        ("diode", 0.9, 24.3, 41.4),
        ("switch", -0.9, 28.4, 110.6),
        ("diode", -0.9, 117.7, 41.4),
    ],
)
def test_losses_meet_the_closed_form(kind, power_factor, conduction_w, switching_w):
    point = operating_point(FF300, kind, 60, **PEAK_300_A | {"power_factor": power_factor})
    assert (point.conduction_w, point.switching_w) == approx((conduction_w, switching_w), rel=0.005)


def test_the_way_to_the_heat_sink_counts_unless_the_case_is_reported():
    assert operating_point(FF300, "switch", 60, **PEAK_300_A).tj == approx(89.0, abs=0.1)
    above_case = operating_point(FF300, "switch", 60, above_case=True, **PEAK_300_A)
    assert above_case.tj == approx(60 + 250.3 * 0.0849, abs=0.1)


@pytest.mark.parametrize("frequency_hz", [0.2, 1, 7, 50])
@pytest.mark.parametrize(("kind", "power_factor"), [("switch", 0.85), ("diode", -0.7)])
def test_mean_and_ripple_meet_a_finely_stepped_network(kind, power_factor, frequency_hz):
    load = LOAD | {"frequency_hz": frequency_hz, "power_factor": power_factor}
    tj, point = stepped(kind, load, 60.0, steps=200), operating_point(SHEET, kind, 60.0, **load)
    assert point.tj - 60 == approx(tj.mean() - 60, rel=0.01)
    assert point.ripple_k == approx(np.ptp(tj), rel=0.02)
    assert point.tj_max - 60 == approx(tj.max() - 60, rel=0.01)


def test_at_standstill_one_switch_carries_the_peak_as_direct_current():
    # Half of 300 A · 2.002 V, and 5 kHz · 69.5 mJ, through 0.1159 K/W.
    load = PEAK_300_A | {"modulation": 0.0}
    still = operating_point(FF300, "switch", 60, **load | {"frequency_hz": 0})
    assert (still.loss_w, still.tj, still.ripple_k) == approx((647.8, 135.08, 0), abs=0.05)
    creeping = operating_point(FF300, "switch", 60, **load | {"frequency_hz": 0.011})
    assert (creeping.tj_min, creeping.tj_max) == approx((60, still.tj), abs=0.5)


def test_a_mosfet_conducts_both_ways_and_its_loss_follows_its_temperature():
    # P = R·I²/2 for RMS current, so 50 W at 25 °C, and 0.5 % more for each kelvin.
    # Through 1 K/W from 25 °C: rise = 50 · (1 + 0.005 · rise) = 66.7 K.
    data = drop_xml(lambda i, tj: 0.01 * i * (1 + 0.005 * (tj - 25)))
    sheet = read(plecs("MOSFET", data, cells=[(1.0, 5.0)]))
    for power_factor in (1, -0.5):
        point = operating_point(sheet, "switch", 25, **LOAD | {"power_factor": power_factor})
        assert point.tj == approx(25 + 50 / 0.75, abs=0.05)
    runaway = operating_point(sheet, "switch", 25, **LOAD | {"i_rms": 150, "frequency_hz": 0})
    assert runaway.tj == 300


@pytest.mark.parametrize(("phases", "v_ac"), [(3, 0.9 * 700 * 0.61237), (1, 0.9 * 700 * 0.70711)])
def test_the_ac_voltage_gives_the_modulation(phases, v_ac):
    load = LOAD | {"modulation": math.nan, "v_ac": v_ac, "phases": phases}
    expected = operating_point(SHEET, "diode", 60, **LOAD)
    assert operating_point(SHEET, "diode", 60, **load) == approx(expected, rel=1e-4)


@pytest.mark.parametrize(("i_rms", "rise_k"), [(0, 0), (30, 14.875), (60, 35), (120, 91)])
def test_a_nameplate_needs_only_the_current(i_rms, rise_k):
    # 35 K · (0.7·x + 0.3·x²)
    point = operating_point(nameplate(60, 35), "switch", 40, i_rms=i_rms)
    assert point.tj - 40 == approx(rise_k, rel=0.002)
    assert operating_point(nameplate(60, 35), "switch", 40, **LOAD | {"i_rms": i_rms}) == point


def test_losses_meet_switched_simulations(field_data):
    errors = gecko.loss_errors(field_data.parent / "converters/reference")
    assert np.shape(list(errors.values())) == (4, 37)
    assert np.abs(list(errors.values())).max() < 0.02
