"""What the parameters of every model share: checking, error messages and building the model."""

import hashlib
import inspect
import json
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from tjwatch_models.lifetime.law import Law
from tjwatch_models.lifetime.model import UNCALIBRATED_ERROR, LifetimeModel
from tjwatch_models.spelling import suggestion


class ParameterError(ValueError):
    """A model's parameter is unknown, missing or impossible. `parameter` is its name."""

    def __init__(self, parameter: str, problem: str) -> None:
        super().__init__(parameter, problem)
        self.parameter = parameter
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.parameter}: {self.problem}"


def within(lowest: float, highest: float, unit: str) -> AfterValidator:
    """Refuses a value that no real module has, which is most often one in the wrong unit."""

    def check(value: float) -> float:
        if not lowest <= value <= highest:
            raise ValueError(f"must be from {lowest:g} to {highest:g} ({unit}), not {value:g}")
        return value

    return AfterValidator(check)


Probability = Annotated[float, within(1e-6, 0.999, "a fraction: 5 % is 0.05")]
Shape = Annotated[float, within(0.5, 50, "no unit")]
ModelError = Annotated[float, within(0, 3, "the standard deviation of ln(life)")]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Table(BaseModel):
    """A TOML table of parameters."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
        protected_namespaces=(),  # for `model_error`
    )

    name: ClassVar[str]
    tables: ClassVar[dict[str, type["Table"]]] = {}  # Parameters that are lists of tables.

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(_plain(values))
        except ValidationError as invalid:
            raise cls._explain(invalid) from None

    @classmethod
    def _explain(cls, invalid: ValidationError) -> ParameterError:
        # A misspelt name also makes the right one missing; the misspelling is the cause.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, ParameterError):
            return cause
        parameter, *inner = error["loc"]
        if error["type"] == "extra_forbidden":
            valid = (cls.tables[str(parameter)] if inner else cls).model_fields
            problem = f"unknown to {cls.name}; {suggestion(str(error['loc'][-1]), valid)}"
        elif error["type"] == "missing":
            problem = f"required by {cls.name}"
        elif cause:
            problem = str(cause)
        else:
            problem = f"{error['msg'][0].lower()}{error['msg'][1:]} (got {error['input']!r:.60})"
        place = [f"entry {step + 1}" if isinstance(step, int) else step for step in inner]
        return ParameterError(str(parameter), ": ".join([*place, problem]))


class Parameters(Table):
    """A model's parameters, and how they become a `LifetimeModel`."""

    summary: ClassVar[str]
    reference: ClassVar[str]
    example: ClassVar[dict[str, Any]] = {}  # Enough parameters to build the model, for display.

    weibull_shape: Shape = 3.0
    model_error: ModelError | None = None

    @abstractmethod
    def law(self) -> Law: ...

    @abstractmethod
    def tested_range(self) -> dict[str, tuple[float, float]]: ...

    @abstractmethod
    def caveats(self) -> list[str]: ...

    def probability(self) -> float:
        """A fit through the middle of its test results stands for half of the switches."""
        return 0.5

    def probabilities(self) -> tuple[float, ...]:
        return (self.probability(),)

    def module_is_tested(self) -> bool:
        """False when the parameters alone put every cycle outside the tested range."""
        return True

    def cited_source(self) -> str:
        return self.reference

    @classmethod
    def manual(cls) -> str:
        """The equation and the parameters, from this class's docstring and its parents'."""
        kinds = cls.__mro__[: cls.__mro__.index(Parameters)]
        return "\n\n".join(inspect.cleandoc(kind.__doc__ or "") for kind in kinds)

    def build(self) -> LifetimeModel:
        return LifetimeModel(
            name=self.name,
            parameters=self.model_dump(exclude_none=True),
            source=self.cited_source(),
            tested_range=self.tested_range(),
            caveats=self.caveats(),
            failure_probability=self.probability(),
            probabilities=self.probabilities(),
            weibull_shape=self.weibull_shape,
            model_error=UNCALIBRATED_ERROR if self.model_error is None else self.model_error,
            _law=self.law(),
            _module_is_tested=self.module_is_tested(),
            _identity=self._identity(),
        )

    def _identity(self) -> bytes:
        """Stored with saved wear. Defaults stay out, so that a new parameter does not change it."""
        not_in_damage = {"weibull_shape", "model_error", "test_method", "source"}
        chosen = self.model_dump(exclude_defaults=True, exclude=not_in_damage)
        return hashlib.sha256(json.dumps([self.name, chosen], sort_keys=True).encode()).digest()[:8]


def _plain(value: Any) -> Any:
    """Turn tuples and numpy values into the lists and numbers that TOML would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
