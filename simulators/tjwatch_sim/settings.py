"""Named numbers with limits, so that a mistake is refused before anything is simulated."""

import dataclasses
from collections.abc import Collection, Iterable
from typing import Any

from tjwatch_models.spelling import suggestion


def setting(default: Any, low: float, high: float) -> Any:
    """A dataclass field for a number, or a tuple of numbers, from `low` to `high`."""
    return dataclasses.field(default=default, metadata={"limits": (low, high)})


def required(low: float, high: float) -> Any:
    return setting(dataclasses.MISSING, low, high)


def settings_of(kind: Any) -> dict[str, Any]:
    """The name and default of each setting of a class."""
    return {field.name: field.default for field in dataclasses.fields(kind) if field.metadata}


def require_known(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"unknown {what} {name!r}; {suggestion(name, known)}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Checks every setting against its limits."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if not field.metadata:
                continue
            low, high = field.metadata["limits"]
            value = getattr(self, field.name)
            several = field.type == tuple[float, ...]
            numbers = value if several and isinstance(value, tuple) else (value,)
            if (
                several != isinstance(value, tuple)
                or not numbers
                or not all(_is_number(number) and low <= number <= high for number in numbers)
            ):
                kind = "a list of numbers" if several else "a number"
                raise ValueError(f"{field.name} must be {kind} from {low:g} to {high:g}")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
