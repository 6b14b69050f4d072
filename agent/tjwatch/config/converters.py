"""`[[converters]]`: how to estimate Tj for converters that report their load."""

from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from tjwatch.common.names import matches
from tjwatch.config.values import Number, Section, TopicFilter, Whole


def _converter_filter(pattern: str) -> str:
    levels = pattern.split("/")
    if "*" in pattern or len(levels) not in ((1, 2, 3) if levels[-1] == "#" else (2,)):
        raise ValueError(
            f"{pattern!r} matches no converter; write site/converter, "
            "with + for any one level and # for the rest"
        )
    return pattern


class ConverterConfig(Section):
    """The load keys stand in for those that the converter does not send."""

    match: Annotated[TopicFilter, AfterValidator(_converter_filter)] = "#"
    module: str
    phases: Whole | None = None
    v_dc: Number | None = Field(None, gt=0, le=10_000)
    frequency_hz: Number | None = Field(None, ge=0, le=10_000)
    modulation: Number | None = Field(None, ge=0, le=1.3)
    v_ac: Number | None = Field(None, ge=0, le=10_000)
    power_factor: Number | None = Field(None, ge=-1, le=1)
    switching_hz: Number | None = Field(None, ge=0, le=1e6)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.phases not in (None, 1, 3):
            raise ValueError("phases is 3, or 1 for a single-phase full bridge")
        if self.modulation is not None and self.v_ac is not None:
            raise ValueError("give modulation or v_ac, not both")
        return self

    @property
    def load(self) -> dict[str, float]:
        """The load keys that are given."""
        return self.model_dump(exclude={"match", "module"}, exclude_none=True)


def converter_for(entries: Iterable[ConverterConfig], converter: str) -> ConverterConfig:
    """The first entry that matches `site/converter`. Raises `BadMessage` if none does."""
    for entry in entries:
        if matches(entry.match, converter):
            return entry
    from tjwatch.common.frame import BadMessage  # It imports numpy, which `status` does without.

    raise BadMessage(
        "no_converter",
        f"{converter} reports its load, but no [[converters]] entry matches it; "
        f'add one with match = "{converter}" and the module that it is built from',
    )
