from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

pytest.importorskip("skfem")

from tjwatch_models.calibration.lives import Stress
from tjwatch_models.calibration.twin.candidates import Twin
from tjwatch_models.calibration.twin.geometry import MATERIALS, Geometry, Material, Part

SILICON, COPPER = MATERIALS["silicon"], MATERIALS["copper"]
STACK = (
    Part("chip", SILICON, 0.15, 50),
    Part("solder", MATERIALS["solder"], 0.1, 50),
    Part("ceramic", MATERIALS["alumina"], 0.4, 150),
    Part("base", COPPER, 2.0, 300),
)
MODULE = Geometry(STACK, Part("bond_foot", MATERIALS["aluminium"], 0.3, 0.5), 1e4)


@pytest.fixture(scope="module")
def twin():
    return Twin(MODULE)


def uniformly_heated(twin, kelvins):
    return twin.fields(np.array([[*np.zeros_like(twin.modes.rates), kelvins]]))


@pytest.mark.parametrize("rounding", [0, 1e-4])
def test_layers_of_equal_area_are_resistances_in_series(rounding):
    layers = tuple(replace(layer, area_mm2=100 + n * rounding) for n, layer in enumerate(STACK))
    modes = Twin(Geometry(layers, None, 1e4), refinement=1).modes
    # By hand. A chip heated throughout adds a third of its resistance to its mean temperature.
    per_m2 = 0.15e-3 / 148 / 3 + 0.1e-3 / 57 + 0.4e-3 / 24 + 2e-3 / 400 + 1 / 1e4
    assert modes.step_response(np.array([1e4])) @ modes.gains == pytest.approx(per_m2 / 1e-4)


def test_a_heated_slab_warms_as_the_series_solution_says():
    # Uniform source, one face insulated and one cooled; eigenvalues from x tan x = Biot.
    length, area, cooling = 2e-3, 1e-4, 2e5
    modes = Twin(Geometry((Part("chip", SILICON, 2, 100),), None, cooling)).modes
    biot, diffusivity = cooling * length / 148, 148 / (2330 * 705)
    roots = np.array(
        [
            brentq(lambda x: x * np.tan(x) - biot, n * np.pi, (n + 0.5) * np.pi - 1e-9)
            for n in range(99)
        ]
    )
    shares = 2 * np.sin(roots) ** 2 / (roots * (roots + np.sin(roots) * np.cos(roots)))
    time = np.logspace(-4, 0, 9)
    growth = 1 - np.exp(-np.outer(time, diffusivity * (roots / length) ** 2))
    exact = growth @ (shares * length / (148 * area * roots**2))
    assert modes.step_response(time) @ modes.gains == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("pulse", ["square", "half-sine"])
def test_a_cycle_is_the_sum_of_all_earlier_pulses(twin, pulse):
    modes = twin.modes
    times, amplitudes = modes.cycle(0.5, 1.0, pulse)
    # Convolve the step response with 30 periods of the power, in slices of 2 ms.
    edges = np.linspace(0, 0.5, 251)
    power = np.ones(250) if pulse == "square" else np.sin(np.pi * (edges[1:] - 0.001) / 0.5)
    for time, rise in list(zip(times, amplitudes @ modes.gains, strict=True))[::12]:
        ages = np.maximum(time + 1.5 * np.arange(30)[:, None] - edges, 0)
        steps = (modes.step_response(ages.ravel()) @ modes.gains).reshape(ages.shape)
        assert rise == pytest.approx(np.sum(-np.diff(steps) * power), rel=2e-3)


def test_two_bonded_layers_bend_and_strain_as_timoshenkos_bimetal():
    # With equal Poisson ratios, a disc takes the curvature of the strip (Timoshenko 1925).
    upper, lower = Material(100, 1e3, 1e3, 130, 0.3, 3), Material(100, 1e3, 1e3, 70, 0.3, 23)
    layers = (Part("chip", upper, 0.2, 5000), Part("base", lower, 0.3, 5000))
    twin = Twin(Geometry(layers, None, 1e4))
    m, n, mismatch = 0.2 / 0.3, 130 / 70, 20e-6 * 100
    curvature = (6 * mismatch * (1 + m) ** 2) / (
        0.5e-3 * (3 * (1 + m) ** 2 + (1 + m * n) * (m**2 + 1 / (m * n)))
    )
    fields = uniformly_heated(twin, 100)
    radius, height = twin.points
    inside = (radius > 0.015) & (radius < 0.03)
    sag = fields["displacement"][0][inside]  # nearly all of it is axial
    assert sag == pytest.approx(curvature * radius[inside] ** 2 / 2, rel=0.01)

    # The chip carries the force that balances the bending moment, plus its own bending.
    force = 2 * curvature * (130e9 * 0.2e-3**3 + 70e9 * 0.3e-3**3) / 12 / 0.5e-3
    stress = (force / 0.2e-3 - 130e9 * curvature * (height - 0.4e-3)) / (1 - 0.3)
    chip = inside & twin.section.chip[:, None]
    assert fields["von_mises"][0][chip] == pytest.approx(abs(stress[chip]), abs=0.005 * 3e8)
    energy = stress[chip] ** 2 * (1 - 0.3) / 130e9
    assert fields["strain_energy"][0][chip] == pytest.approx(energy, abs=0.01 * energy.max())


def test_one_material_expands_without_stress():
    twin = Twin(
        Geometry(tuple(replace(p, material=COPPER) for p in STACK), None, 1e4), refinement=1
    )
    fields = uniformly_heated(twin, 100)
    assert fields["von_mises"].max() < 10  # Pa, where a mismatch gives 1e8
    assert fields["displacement"][0] == pytest.approx(16.5e-4 * np.hypot(*twin.points), rel=1e-5)


def test_the_chip_is_driven_to_the_swing_and_minimum_of_the_test(twin):
    factors = twin.loading_factors(Stress(80, 60, 2))
    volume = 50e-6 * 0.15e-3
    assert factors["temperature.chip.integral.range"] / volume == pytest.approx(80)
    assert factors["temperature.chip.integral.max"] / volume == pytest.approx(140 + 273.15)
    assert factors["enthalpy.chip.integral.range"] == pytest.approx(80 * volume * 2330 * 705)


def test_a_refined_mesh_gives_the_same_candidates(twin):
    conditions = {"short": Stress(80, 60, 0.5), "long": Stress(80, 60, 10)}
    usual = twin.candidates(conditions).values
    fine = Twin(MODULE, refinement=3).candidates(conditions).values
    assert np.median(abs(usual / fine - 1)) < 1e-3
    assert usual == pytest.approx(fine, rel=0.1, abs=0)  # maxima at corners converge slowest
    # A fit sees only how a candidate changes between conditions.
    change = abs(usual[:, 0] / usual[:, 1] / (fine[:, 0] / fine[:, 1]) - 1)
    assert np.percentile(change, 99) < 0.02
    assert change.max() < 0.05
