"""What every section of a parameter file is made of."""

import re
from typing import Annotated, Any, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)

# Not with exactly three digits after the comma, since 1,000 may mean a thousand.
_DECIMAL_COMMA = re.compile(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))")


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else re.split(r"\s*,\s*", str(value))


Share = Annotated[float, Field(ge=0, le=1)]
OpenShare = Annotated[float, Field(gt=0, lt=1)]
Batch = Annotated[int, Field(ge=2)]
Rate = Annotated[float, Field(ge=32, le=100_000)]
Listed = BeforeValidator(_as_list)  # lets `a, b` stand for `[a, b]`
Patterns = Annotated[list[str], Listed]
Device = Annotated[str, Field(pattern=r"^(auto|gpu|cpu|mps|cuda(:\d+)?)$")]
DEVICES = "auto, gpu to demand one, cpu, mps, cuda or cuda:<n>"


def setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


def _accepted(annotation: Any) -> list[Any]:
    """Return the plain types and literal values that an annotation is built from."""
    parts = get_args(annotation)
    if not parts:
        return [annotation]
    if get_origin(annotation) is Annotated:
        return _accepted(parts[0])  # the rest are constraints
    return [option for part in parts for option in _accepted(part)]


def _as_meant(value: Any, accepted: list[Any]) -> Any:
    """Forgive letter case in a choice, stray spaces, and a decimal comma with one reading."""
    if isinstance(value, list):
        return [_as_meant(element, accepted) for element in value]
    if not isinstance(value, str):
        return value
    text = value.strip()
    if float in accepted and _DECIMAL_COMMA.fullmatch(text):
        return text.replace(",", ".")
    return text.lower() if text.lower() in accepted else text


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @classmethod
    def completed(cls, content: dict[str, Any]) -> dict[str, Any]:
        """Complete the file of an earlier release, where today's defaults would change it."""
        return content

    @field_validator("*", mode="before")
    @classmethod
    def _forgive(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        return _as_meant(value, _accepted(annotation))
