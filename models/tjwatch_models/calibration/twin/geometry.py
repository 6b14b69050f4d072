"""What the twin is built from."""

from dataclasses import dataclass
from typing import Literal, NamedTuple


class Material(NamedTuple):
    conductivity_w_per_m_k: float
    density_kg_per_m3: float
    specific_heat_j_per_kg_k: float
    youngs_modulus_gpa: float
    poisson_ratio: float
    expansion_ppm_per_k: float


# Typical handbook values near room temperature, and not those of any product.
MATERIALS = {
    "aluminium": Material(237, 2700, 900, 70, 0.35, 23.1),
    "alumina": Material(24, 3800, 880, 340, 0.22, 6.8),
    "aluminium-nitride": Material(170, 3260, 740, 320, 0.24, 4.6),
    "alsic": Material(180, 3010, 740, 190, 0.24, 8.0),
    "copper": Material(400, 8960, 385, 120, 0.34, 16.5),
    "mould-compound": Material(0.9, 1900, 900, 15, 0.3, 14.0),
    "silicon": Material(148, 2330, 705, 130, 0.28, 2.6),
    "silicon-carbide": Material(370, 3210, 690, 420, 0.2, 4.0),
    "silicon-nitride": Material(90, 3200, 680, 300, 0.27, 2.8),
    "sintered-silver": Material(200, 8500, 235, 40, 0.3, 19.0),
    "solder": Material(57, 7400, 230, 45, 0.36, 22.0),
}

Pulse = Literal["square", "half-sine"]


@dataclass(frozen=True)
class Part:
    name: str
    material: Material
    thickness_mm: float
    area_mm2: float


@dataclass(frozen=True)
class Geometry:
    layers: tuple[Part, ...]  # from the chip, which is heated, down to the cooled face
    bond_foot: Part | None
    cooling_w_per_m2_k: float
    encapsulant: Part | None = None  # its thickness is measured from the top of the chip
    pulse: Pulse = "square"  # of the power, over t_on
    t_off_ratio: float = 1.0  # t_off / t_on
    stress_free_c: float = 25.0  # also the zero of enthalpy

    @property
    def parts(self) -> list[Part]:
        return [part for part in (*self.layers, self.bond_foot, self.encapsulant) if part]
