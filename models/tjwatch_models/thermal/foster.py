"""Thermal networks from a junction to its case."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MAX_CELLS = 16


class Cell(NamedTuple):
    """One term of a Foster network."""

    k_per_w: float
    tau_s: float


def foster(k_per_w: Sequence[float], tau_s: Sequence[float]) -> tuple[Cell, ...]:
    """A checked network. Terms without resistance, which pad some files, are left out."""
    if len(k_per_w) != len(tau_s):
        raise ValueError("the thermal network needs one time constant for each resistance")
    cells = tuple(Cell(float(r), float(tau)) for r, tau in zip(k_per_w, tau_s, strict=True) if r)
    _require_size(len(cells))
    for cell in cells:
        if not (0 < cell.k_per_w <= 100 and 0 <= cell.tau_s <= 1e5):
            raise ValueError(
                f"the thermal network has a term of {cell.k_per_w:g} K/W and {cell.tau_s:g} s; "
                "expected 0 to 100 K/W and 0 to 100,000 s"
            )
    return tuple(Cell(cell.k_per_w, max(cell.tau_s, 1e-9)) for cell in cells)


def from_cauer(k_per_w: Sequence[float], j_per_k: Sequence[float]) -> tuple[Cell, ...]:
    """The Foster network with the same impedance as a ladder that starts at the junction.

    Each node has its capacity to ground and its resistance to the next node.
    """
    _require_size(len(k_per_w))
    if not all(1e-12 <= value <= 1e9 for value in (*k_per_w, *j_per_k)):
        raise ValueError("every R and C of a Cauer network must be above 0")
    onward = 1 / np.array(k_per_w)
    conductance = np.diag(onward + np.append(0, onward[:-1]))
    conductance -= np.diag(onward[:-1], 1) + np.diag(onward[:-1], -1)
    # Scaled by the capacities the matrix stays symmetric, and its eigenvalues are the 1/tau.
    scale = np.array(j_per_k) ** -0.5
    rates, modes = np.linalg.eigh(scale[:, None] * conductance * scale)
    return foster(((scale[0] * modes[0]) ** 2 / rates).tolist(), (1 / rates).tolist())


def impedance(cells: Sequence[Cell], seconds: float = np.inf) -> float:
    """Zth in K/W, `seconds` after a step of loss. By default the settled value, Rth."""
    return float(sum(-cell.k_per_w * np.expm1(-seconds / cell.tau_s) for cell in cells))


def _require_size(terms: int) -> None:
    if not 1 <= terms <= MAX_CELLS:
        raise ValueError(f"the thermal network has {terms} terms; expected 1 to {MAX_CELLS}")
