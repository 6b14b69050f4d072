"""Transient heat conduction, reduced to a few decaying modes that are integrated exactly.

The responses to power at time constants from microseconds to minutes span nearly every
temperature field that the chip can cause. Projected on them, the mesh becomes a Foster network
with a field for each term, so a load cycle costs no further linear solves.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, FacetBasis, LinearForm
from skfem.helpers import dot, grad

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.twin.geometry import Pulse
from tjwatch_models.calibration.twin.mesh import Section

_RATES_PER_S = (0.0, *np.logspace(-2, 5, 15))
_STEPS_PER_PHASE = 48


@dataclass(frozen=True, eq=False)
class Modes:
    """Each amplitude obeys da/dt = gain * power − rate * a; gain @ a is the chip's mean rise."""

    rates: Floats
    gains: Floats
    fields: Floats  # one row of nodal temperatures per mode

    def step_response(self, time: Floats) -> Floats:
        """Amplitudes, one row per time, after one watt is switched on."""
        return -np.expm1(-np.outer(time, self.rates)) * self.gains / self.rates

    def cycle(self, t_on: float, t_off: float, pulse: Pulse) -> tuple[Floats, Floats]:
        """Times and amplitudes over one period of endless cycling, with a peak of one watt."""
        # Steps are shortest just after switching, where the chip moves fastest.
        share = np.linspace(0, 1, _STEPS_PER_PHASE + 1) ** 2
        heating, cooling = share * t_on, share[1:] * t_off
        if pulse == "square":
            rising = self.step_response(heating)
        else:
            omega, time = np.pi / t_on, heating[:, None]
            transient = np.exp(-self.rates * time) - np.cos(omega * time)
            rising = self.rates * np.sin(omega * time) + omega * transient
            rising *= self.gains / (self.rates**2 + omega**2)
        from_rest = np.vstack([rising, rising[-1] * np.exp(-np.outer(cooling, self.rates))])
        times = np.append(heating, t_on + cooling)
        carried_over = from_rest[-1] / -np.expm1(-self.rates * times[-1])
        return times, from_rest + carried_over * np.exp(-np.outer(times, self.rates))


def ring(w: Any) -> Any:
    """The circumference at a quadrature point, which turns areas into volumes."""
    return 2 * np.pi * w.x[0]


def conduction_modes(section: Section, basis: Basis, cooling_w_per_m2_k: float) -> Modes:
    underside = FacetBasis(
        section.mesh, basis.elem, facets=section.mesh.facets_satisfying(lambda x: x[1] < 1e-12)
    )
    conduction = BilinearForm(
        lambda u, v, w: section.conductivity * dot(grad(u), grad(v)) * ring(w)
    ).assemble(basis)
    cooling = BilinearForm(lambda u, v, w: cooling_w_per_m2_k * u * v * ring(w)).assemble(underside)
    capacity = BilinearForm(lambda u, v, w: section.heat_capacity * u * v * ring(w)).assemble(basis)
    source = LinearForm(lambda v, w: section.chip[:, None] * v * ring(w)).assemble(basis)
    source /= source.sum()
    conductance = conduction + cooling

    responses = np.array(
        [splu((conductance + rate * capacity).tocsc()).solve(source) for rate in _RATES_PER_S]
    )
    responses /= np.linalg.norm(responses, axis=1, keepdims=True)
    _, strengths, directions = np.linalg.svd(responses, full_matrices=False)
    span = directions[strengths > 1e-10 * strengths[0]]
    rates, mixtures = eigh(span @ (conductance @ span.T), span @ (capacity @ span.T))
    fields = mixtures.T @ span
    return Modes(rates, fields @ source, fields)
