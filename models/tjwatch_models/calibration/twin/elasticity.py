"""Quasi-static thermo-elasticity of the axisymmetric module, which is free to bend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementVector

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.twin.conduction import ring
from tjwatch_models.calibration.twin.mesh import Section


@dataclass(frozen=True, eq=False)
class Response:
    """Linear fields at the quadrature points. The axes end in (case, cell, point)."""

    temperature: Floats  # above the stress-free one
    displacement: Floats  # radial and axial, from the middle of the underside
    deviator: Floats  # of the strain; four components whose squares sum to e:e
    dilatation: Floats  # the elastic part of the change in volume


def thermal_response(section: Section, scalar: Basis, temperatures: Floats) -> Response:
    """Solve for each row of nodal temperatures."""
    basis = scalar.with_element(ElementVector(scalar.elem))
    shear, bulk = section.shear_modulus, section.bulk_modulus

    def elastic_work(u: Any, v: Any, w: Any) -> Any:
        (deviator_u, dilatation_u), (deviator_v, dilatation_v) = (
            _strain(field, w.x[0]) for field in (u, v)
        )
        distortion = 2 * shear * np.sum(deviator_u * deviator_v, axis=0)
        return (distortion + bulk * dilatation_u * dilatation_v) * ring(w)

    def thermal_work(rise: Any, v: Any, w: Any) -> Any:
        return 3 * bulk * section.expansion * rise * _strain(v, w.x[0])[1] * ring(w)

    stiffness = BilinearForm(elastic_work).assemble(basis)
    loads = BilinearForm(thermal_work).assemble(scalar, basis) @ temperatures.T

    on_axis = basis.get_dofs(lambda x: x[0] < 1e-12).all("u^1")
    origin = basis.nodal_dofs[1, np.argmin(np.hypot(*section.mesh.p))]
    free = np.setdiff1d(np.arange(basis.N), np.append(on_axis, origin))
    nodal = np.zeros_like(loads)
    nodal[free] = splu(stiffness[free][:, free].tocsc()).solve(loads[free])

    radius = np.asarray(basis.global_coordinates())[0]
    temperature = np.array([scalar.interpolate(row) for row in temperatures])
    displacements = [basis.interpolate(column) for column in nodal.T]
    deviators, dilatations = zip(*(_strain(u, radius) for u in displacements), strict=True)
    return Response(
        temperature=temperature,
        displacement=np.stack([np.asarray(u) for u in displacements], axis=1),
        deviator=np.stack(deviators, axis=1),
        dilatation=np.array(dilatations) - 3 * section.expansion * temperature,
    )


def _strain(u: Any, radius: Floats) -> tuple[Floats, Floats]:
    radial, axial, hoop = u.grad[0, 0], u.grad[1, 1], np.asarray(u)[0] / radius
    mean = (radial + axial + hoop) / 3
    shear = (u.grad[0, 1] + u.grad[1, 0]) / np.sqrt(2)
    return np.array([radial - mean, axial - mean, hoop - mean, shear]), 3 * mean
