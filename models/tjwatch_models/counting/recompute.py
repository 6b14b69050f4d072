"""Reads cycles back out of a histogram's cells, whose moments `kernels/cells.py` explains."""

import math
from itertools import product

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.counting.workspace import Workspace
from tjwatch_models.kernels import cells as grid
from tjwatch_models.kernels.cells import column
from tjwatch_models.kernels.coefficients import Coefficients
from tjwatch_models.kernels.layout import CYCLES, Records

HISTOGRAM_ROW = np.dtype(
    [(name, np.float64) for name in ("swing", "tj_min", "t_on", "count", "damage")]
)

_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_BENDS = ((0, 0.0), (2, 0.0), (2, grid.Z_HELD[0]))  # At 25 K, 15 s and 0.04 s.
_NO_SPREAD = 1e-10  # A smaller variance is only rounding.


def _means(cells: Records) -> list[Floats]:
    return [column(cells, axis) / column(cells, "weight") for axis in "xyz"]


def _cycle_at(x: Floats, y: Floats, z: Floats) -> dict[str, Floats]:
    return {
        "swing": np.exp(x + grid.X_ORIGIN),
        "tj_min": y + grid.Y_ORIGIN,
        "t_on": np.exp(z + grid.Z_ORIGIN),
    }


def representatives(cells: Records) -> Records:
    """One row for each cell, in order of swing."""
    rows = np.empty(len(cells), HISTOGRAM_ROW)
    for name, values in _cycle_at(*_means(cells)).items():
        rows[name] = values
    rows["count"], rows["damage"] = column(cells, "count"), column(cells, "damage")
    return np.sort(rows, order=["swing", "tj_min", "t_on"])


def _spread_points(cells: Records) -> list[Floats]:
    """Eight points a cell with its mean and covariance, as x, y and z of shape (cells, 8)."""
    means = np.stack(_means(cells), axis=1)
    names = ["xx", "xy", "xz", "xy", "yy", "yz", "xz", "yz", "zz"]
    squares = np.stack([column(cells, name) / column(cells, "weight") for name in names], axis=1)
    unexplained = squares.reshape(-1, 3, 3) - means[:, :, None] * means[:, None, :]
    points = np.repeat(means[:, :, None], len(_CORNERS), axis=2)
    for axis in range(3):  # Cholesky's factorisation, which here must survive zero variances.
        variance = unexplained[:, axis, axis, None]
        step = unexplained[:, axis] / np.sqrt(np.where(variance > _NO_SPREAD, variance, np.inf))
        points += step[:, :, None] * _CORNERS[:, axis]
        unexplained = unexplained - step[:, :, None] * step[:, None, :]
    for axis, bend in _BENDS:  # No cell straddles a bend, so neither may its points.
        side = np.where(means[:, axis, None] < bend, -1.0, 1.0)
        points[:, axis] = bend + side * np.maximum(side * (points[:, axis] - bend), _NO_SPREAD)
    return list(points.swapaxes(0, 1))


def recompute(
    cells: Records, worst: Records, coefficients: Coefficients, workspace: Workspace
) -> None:
    """Replace the damage of each cell and of each worst cycle, and the workspace's sums."""
    cycles, in_cells = float(workspace.sums[CYCLES, 0]), column(cells, "count").sum()
    if not math.isclose(cycles, in_cells, rel_tol=1e-10):
        raise ValueError(
            f"the histogram holds {in_cells:g} of {cycles:g} closed cycles, so their damage cannot "
            "be recomputed: restore all the saved cells"
        )
    x, y, z = _spread_points(cells)
    x_slope, y_slope, z_slope = grid.REFERENCE_SLOPES
    weight_of_one = np.exp(x_slope * x + y_slope * y + z_slope * np.clip(z, *grid.Z_HELD))
    counts = column(cells, "weight")[:, None] / len(_CORNERS) / weight_of_one

    workspace.sums[:] = 0.0
    worst["damage"] = workspace.add_to_sums(worst, coefficients)
    workspace.sums[:] = 0.0
    damages = workspace.add_to_sums(_cycle_at(x, y, z) | {"count": counts}, coefficients)
    workspace.sums[CYCLES, 0] = cycles
    column(cells, "damage")[:] = damages.reshape(counts.shape).sum(axis=1)
