"""A graded mesh of the module's half section, in metres: x is the radius and y the height."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from skfem import MeshQuad

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import Flags
from tjwatch_models.calibration.twin.geometry import Geometry, Part


class _Box(NamedTuple):
    inner: float
    outer: float
    bottom: float
    top: float

    def holds(self, points: Floats) -> Flags:
        r, z = points
        return np.asarray((self.inner < r) & (r < self.outer) & (self.bottom < z) & (z < self.top))


class Section:
    """The mesh, the cells of each region, and each cell's material in SI units."""

    def __init__(self, module: Geometry, refinement: int) -> None:
        boxes = _boxes(module)
        radii = _graded(_apart(x for box in boxes.values() for x in box[:2]), refinement)
        heights = _graded((y for box in boxes.values() for y in box[2:]), refinement)
        grid = MeshQuad.init_tensor(radii, heights)
        solid = np.any([box.holds(_centres(grid)) for box in boxes.values()], axis=0)
        self.mesh = grid.remove_elements(np.flatnonzero(~solid))

        centres = _centres(self.mesh)
        # A patch is a cell of the unrefined mesh. Stress at a corner grows without end as the
        # mesh is refined, but its mean over a patch converges.
        column = np.searchsorted(radii[::refinement], centres[0])
        row = np.searchsorted(heights[::refinement], centres[1])
        self.patches = np.unique(column * len(heights) + row, return_inverse=True)[1]
        self.regions: dict[str, Flags] = {}
        unclaimed = np.ones(self.mesh.nelements, dtype=bool)
        properties = np.zeros((self.mesh.nelements, 6))
        for part in module.parts:  # the encapsulant comes last, and fills what is left
            cells = self.regions[part.name] = boxes[part.name].holds(centres) & unclaimed
            properties[cells] = part.material
            unclaimed = unclaimed & ~cells
        if module.bond_foot:
            self.regions["bond_heel"] = boxes["bond_heel"].holds(centres)
        self.regions["module"] = ~unclaimed
        self.chip = self.regions[module.layers[0].name]

        # Columns, to broadcast over the quadrature points of a cell.
        conductivity, density, specific_heat, modulus, poisson, expansion = properties.T[:, :, None]
        self.conductivity = conductivity
        self.heat_capacity = density * specific_heat
        self.shear_modulus = modulus * 1e9 / (2 * (1 + poisson))
        self.bulk_modulus = modulus * 1e9 / (3 * (1 - 2 * poisson))
        self.expansion = expansion * 1e-6


def _radius(part: Part) -> float:
    return math.sqrt(part.area_mm2 / math.pi) * 1e-3


def _boxes(module: Geometry) -> dict[str, _Box]:
    boxes, top = {}, 0.0
    for layer in reversed(module.layers):
        bottom, top = top, top + layer.thickness_mm * 1e-3
        boxes[layer.name] = _Box(0.0, _radius(layer), bottom, top)
    if foot := module.bond_foot:
        radius, height = _radius(foot), foot.thickness_mm * 1e-3
        boxes[foot.name] = _Box(0.0, radius, top, top + height)
        # Cracks start at the rim of the weld, where elastic stress is singular. A region of
        # fixed size there has integrals that converge.
        boxes["bond_heel"] = _Box(0.75 * radius, radius, top, top + height / 4)
    if cover := module.encapsulant:
        boxes[cover.name] = _Box(0.0, _radius(cover), 0.0, top + cover.thickness_mm * 1e-3)
    return boxes


def _apart(radii: Iterable[float]) -> list[float]:
    """Radii within 1 % count as one, as slivers between them would ruin the arithmetic."""
    kept = [0.0]
    for radius in sorted(radii):
        if radius > 1.01 * kept[-1]:
            kept.append(radius)
    return kept


def _graded(edges: Iterable[float], refinement: int) -> Floats:
    """Grid lines through every edge, closer together near the edges, where gradients are."""
    ordered = np.unique(np.round(list(edges), 9))
    lines = [ordered[:1]]
    for start, end in pairwise(ordered):
        cells = refinement * (2 + round(8 * (end - start) / ordered[-1]))
        share = (1 - np.cos(np.linspace(0, np.pi, cells + 1)[1:])) / 2
        lines.append(start + (end - start) * share)
    return np.concatenate(lines)


def _centres(mesh: MeshQuad) -> Floats:
    return np.asarray(mesh.p[:, mesh.t].mean(axis=1))
