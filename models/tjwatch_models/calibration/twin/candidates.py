"""Run a load cycle through the twin, and reduce its fields to candidate loading factors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from skfem import Basis, ElementQuad2

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import Stress
from tjwatch_models.calibration.loading_factors import Candidates
from tjwatch_models.calibration.twin.conduction import conduction_modes
from tjwatch_models.calibration.twin.elasticity import thermal_response
from tjwatch_models.calibration.twin.geometry import Geometry
from tjwatch_models.calibration.twin.mesh import Section
from tjwatch_models.units import ZERO_CELSIUS


class LoadCycle(NamedTuple):
    times: Floats
    weights: Floats  # per time: each mode's amplitude, then the coolant's rise over stress-free
    power_w: float


class Twin:
    def __init__(self, module: Geometry, refinement: int = 2) -> None:
        self.module = module
        self.section = Section(module, refinement)
        basis = Basis(self.section.mesh, ElementQuad2(), intorder=5)
        self.points = np.asarray(basis.global_coordinates())
        self.volumes = basis.dx * 2 * np.pi * self.points[0]
        self.modes = conduction_modes(self.section, basis, module.cooling_w_per_m2_k)
        cases = np.vstack([self.modes.fields, np.ones(basis.N)])
        self._response = thermal_response(self.section, basis, cases)

    def load_cycle(self, stress: Stress) -> LoadCycle:
        """Set power and coolant as a test bench would: to give the chip this swing and minimum."""
        module = self.module
        times, amplitudes = self.modes.cycle(
            stress.t_on, stress.t_on * module.t_off_ratio, module.pulse
        )
        rise_per_watt = amplitudes @ self.modes.gains
        power = stress.swing / float(np.ptp(rise_per_watt))
        coolant = stress.tj_min - power * float(rise_per_watt.min())
        uniform = np.full(len(times), coolant - module.stress_free_c)
        return LoadCycle(times, np.column_stack([power * amplitudes, uniform]), power)

    def fields(self, weights: Floats) -> dict[str, Floats]:
        """Each quantity in SI units, by time, cell and quadrature point."""

        def combined(cases: Floats) -> Floats:
            return np.tensordot(weights, cases, axes=1)

        section, response = self.section, self._response
        rise = combined(response.temperature)
        distortion = sum(combined(component) ** 2 for component in response.deviator)
        compression = section.bulk_modulus * combined(response.dilatation) ** 2 / 2
        return {
            "temperature": rise + self.module.stress_free_c + ZERO_CELSIUS,
            "von_mises": section.shear_modulus * np.sqrt(6 * distortion),
            "strain_energy": section.shear_modulus * distortion + compression,
            "displacement": np.hypot(*(combined(axis) for axis in response.displacement)),
            "enthalpy": section.heat_capacity * rise,
        }

    def loading_factors(self, stress: Stress) -> dict[str, float]:
        """Candidates named quantity.region.space.time; space is reduced first."""
        cycle = self.load_cycle(stress)
        patches = self.section.patches
        into_patches = csr_array((np.ones(len(patches)), (np.arange(len(patches)), patches)))
        patch_volumes = self.volumes.sum(axis=1) @ into_patches
        factors = {}
        for quantity, field in self.fields(cycle.weights).items():
            integrals = np.sum(field * self.volumes, axis=2)
            patch_means = integrals @ into_patches / patch_volumes
            for region, cells in self.section.regions.items():
                if not cells.any():
                    continue
                in_space = {
                    "integral": integrals[:, cells].sum(axis=1),
                    "max": patch_means[:, np.unique(patches[cells])].max(axis=1),
                }
                for space, history in in_space.items():
                    for time, value in _reduce_in_time(cycle.times, history).items():
                        factors[f"{quantity}.{region}.{space}.{time}"] = value
        return factors

    def candidates(self, conditions: Mapping[str, Stress]) -> Candidates:
        columns = [self.loading_factors(stress) for stress in conditions.values()]
        values = np.array([list(column.values()) for column in columns]).T
        return Candidates(list(columns[0]), list(conditions), values)


def _reduce_in_time(times: Floats, history: Floats) -> dict[str, float]:
    steps, durations = np.diff(history), np.diff(times)
    return {
        "range": float(np.ptp(history)),
        "max": float(history.max()),
        "integral": float((history[:-1] + steps / 2) @ durations),
        "max_rate": float(np.max(steps / durations)),
        "travel": float(np.abs(steps).sum()),
    }
