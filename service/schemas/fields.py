"""Types that several schemas share."""

import math
import unicodedata
from collections.abc import Iterable
from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from an2c.model.spelling import folded, hint

Item = TypeVar("Item")


def json_safe(value: Any) -> Any:
    """JSON has no ±∞ or NaN: the first become text, and NaN becomes null."""
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def _plain(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("it must be one line, without control characters")
    return text.strip()


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number, not true or false")
    return value


def _whole(value: Any) -> Any:
    """`1e3` is a whole number too, though YAML hands it over as text."""
    try:
        return float(value) if isinstance(value, str) else _not_a_truth_value(value)
    except ValueError:
        raise ValueError(f"it must be a whole number, not {value!r:.40}") from None


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


AnyCase = BeforeValidator(lower_case)
Text = Annotated[str, Field(max_length=200), AfterValidator(_plain)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_truth_value)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_not_a_truth_value)]
Whole = Annotated[int, Field(ge=0, le=2**31 - 1), BeforeValidator(_whole)]
Share = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_not_a_truth_value)]
Id = Annotated[int, Field(ge=1, le=2**53)]
Real = Annotated[
    float | None,
    PlainSerializer(json_safe, when_used="json"),
    WithJsonSchema({"anyOf": [{"type": ["number", "null"]}, {"enum": ["Infinity", "-Infinity"]}]}),
]
Value = Annotated[
    Any,
    PlainSerializer(json_safe, when_used="json"),
    WithJsonSchema({"type": ["number", "string", "boolean", "null"]}),
]


def field_error(field: str, message: str) -> PydanticCustomError:
    name, text = (part.encode(errors="replace").decode() for part in (field, message))
    return PydanticCustomError("field", "{message}", {"field": name, "message": text})


def respelt(given: dict[str, Any], names: Iterable[str], what: str) -> dict[str, Any]:
    """The same values under their proper names."""
    proper, found = {folded(name): name for name in names}, {}
    for typed, value in given.items():
        name = proper.get(folded(typed))
        if name is None:
            raise field_error(typed, f"unknown {what}{hint(typed, proper.values())}")
        if name in found:
            raise field_error(name, "it is given twice, in two spellings")
        found[name] = value
    return found


class Strict(BaseModel):
    """Field names may come in any case or in Greek; an unknown one is an error."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _proper_names(cls, given: Any) -> Any:
        names = [field.alias or name for name, field in cls.model_fields.items()]
        return respelt(given, names, "field") if isinstance(given, dict) else given


class Items(BaseModel, Generic[Item]):
    items: list[Item]


class Page(Items[Item], Generic[Item]):
    next: str | None = Field(description="Pass it as `cursor` for the next page.")
