"""The description file of a digital twin."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from tjwatch.common.errors import InputError
from tjwatch_models.calibration.twin.geometry import MATERIALS, Geometry, Material, Part, Pulse

_RESERVED = ("bond_foot", "bond_heel", "encapsulant", "module")


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class _Material(_Section):
    conductivity_w_per_m_k: float = Field(ge=0.01, le=3000)
    density_kg_per_m3: float = Field(ge=100, le=25000)
    specific_heat_j_per_kg_k: float = Field(ge=50, le=5000)
    youngs_modulus_gpa: float = Field(ge=1e-3, le=1500)
    poisson_ratio: float = Field(ge=0, le=0.49)
    expansion_ppm_per_k: float = Field(ge=0.01, le=1000)


class _Part(_Section):
    material: _Material
    thickness_mm: float = Field(ge=0.002, le=30)
    area_mm2: float = Field(ge=0.005, le=50000)

    @field_validator("material", mode="before")
    @classmethod
    def _look_up(cls, material: Any) -> Any:
        if not isinstance(material, str):
            return material
        if material not in MATERIALS:
            raise ValueError(f"choose from {', '.join(MATERIALS)}, or give a table of properties")
        return MATERIALS[material]._asdict()

    def named(self, name: str) -> Part:
        return Part(name, Material(**self.material.model_dump()), self.thickness_mm, self.area_mm2)


class _Layer(_Part):
    name: str = Field(pattern=r"^[A-Za-z0-9_-]{1,40}$")


class _Description(_Section):
    layers: Annotated[list[_Layer], Field(min_length=1, max_length=12)]
    bond_foot: _Part
    encapsulant: _Part | None = None
    cooling_w_per_m2_k: float = Field(ge=100, le=1e7)
    pulse: Pulse = "square"
    t_off_ratio: float = Field(1.0, ge=0.05, le=100)
    stress_free_c: float = Field(25.0, ge=-60, le=350)

    @model_validator(mode="after")
    def _check_assembly(self) -> Self:
        names = [*(layer.name for layer in self.layers), *_RESERVED]
        if len(set(names)) < len(names):
            raise ValueError(f"each layer needs a name of its own, and not {', '.join(_RESERVED)}")
        if self.bond_foot.area_mm2 > self.layers[0].area_mm2:
            raise ValueError("the bond foot is larger than the first layer, which is the chip")
        return self


def read_twin(path: Path) -> Geometry:
    try:
        described = _Description.model_validate(tomllib.loads(path.read_text("utf-8-sig")))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}") from None
    except ValidationError as error:
        faults = "".join(f"\n  {_describe(fault)}" for fault in error.errors())
        raise InputError(f"bad twin in {path}:{faults}") from None
    return Geometry(
        layers=tuple(layer.named(layer.name) for layer in described.layers),
        bond_foot=described.bond_foot.named("bond_foot"),
        encapsulant=described.encapsulant.named("encapsulant") if described.encapsulant else None,
        cooling_w_per_m2_k=described.cooling_w_per_m2_k,
        pulse=described.pulse,
        t_off_ratio=described.t_off_ratio,
        stress_free_c=described.stress_free_c,
    )


def _describe(fault: Any) -> str:
    place = [f"entry {step + 1}" if isinstance(step, int) else step for step in fault["loc"]]
    return ": ".join([*place, fault["msg"].removeprefix("Value error, ")])
