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

Share = Annotated[float, Field(ge=0, le=1)]
OpenShare = Annotated[float, Field(gt=0, lt=1)]
Batch = Annotated[int, Field(ge=2)]
Rate = Annotated[float, Field(ge=32, le=100_000)]
Listed = BeforeValidator(lambda v: v if isinstance(v, list) else re.split(r"\s*,\s*", str(v)))
Patterns = Annotated[list[str], Listed]
Device = Annotated[str, Field(pattern=r"^(auto|gpu|cpu|mps|cuda(:\d+)?)$")]
DEVICES = "auto, gpu to demand one, cpu, mps, cuda or cuda:<n>"


def setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


def _leaves(annotation: Any) -> list[Any]:
    """Return the plain types and literal values that an annotation is built from."""
    inner = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return [leaf for part in inner for leaf in _leaves(part)] if inner else [annotation]


def _as_meant(value: Any, leaves: list[Any]) -> Any:
    """Forgive letter case in a choice, stray spaces, and a decimal comma with one reading."""
    if isinstance(value, list):
        return [_as_meant(item, leaves) for item in value]
    if not isinstance(value, str):
        return value
    text = value.strip()
    if float in leaves and re.fullmatch(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))", text):
        return text.replace(",", ".")
    return text.lower() if text.lower() in leaves else text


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
        return _as_meant(value, _leaves(cls.model_fields[str(info.field_name)].annotation))
