"""The fields of a request that state its conditions, made from `model.conditions.CONDITIONS`.

Their annotations are put together at run time, and Python has no type for those but `Any`.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, JsonValue, WithJsonSchema, create_model

from an2c.model.conditions import CONDITIONS, LARGEST_COUNT, Condition, Role, names_with
from an2c.service.schemas.fields import (
    AnyCase,
    Count,
    NonNegative,
    Number,
    Positive,
    Whole,
    choices_schema,
    one_of,
)

INFINITE_CHOICE = "inf"
"""How a request spells ∞ among a condition's choices, since JSON has no number for it."""

# Stored requests, sweep.json and lists of faults keep the fields in this order. The conditions
# that it does not name come last, as they are declared, so a new one needs no place here.
_LEADING_FIELDS = (
    "backend",
    "start_scale",
    "repeats",
    "seed",
    *(name for name, condition in CONDITIONS.items() if condition.about.randomises),
    "stop",
    "norm",
    "tolerance",
    "max_iterations",
    "max_evaluations",
)
_FIELD_ORDER = list(dict.fromkeys([*_LEADING_FIELDS, *CONDITIONS]))

LIMITS = sorted(
    # `max_evaluations` has another role, since no run is reused under another value of it.
    [*names_with(Role.LIMIT), "max_evaluations"],
    key=_FIELD_ORDER.index,
)
"""The conditions that a retry may raise."""


def _numeric_choice(choices: Sequence[float | str]) -> Any:
    """Return the type of a choice among numbers, which may come as text, such as `2.0` or `∞`."""
    allowed = [INFINITE_CHOICE if choice == math.inf else choice for choice in choices]
    by_spelling = {str(choice): choice for choice in allowed}
    if INFINITE_CHOICE in allowed:
        by_spelling |= {"infinity": INFINITE_CHOICE, "∞": INFINITE_CHOICE}

    def read(given: JsonValue) -> JsonValue:
        return by_spelling.get(str(given).lower().removesuffix(".0"), given)

    schema = WithJsonSchema(choices_schema(allowed))
    return Annotated[float | str, one_of(allowed), BeforeValidator(read), schema]


def _value_type(condition: Condition) -> Any:
    """Return the shared type of field that comes closest to the condition's values."""
    about = condition.about
    if about.choices and condition.kind is str:
        return Annotated[str, one_of(about.choices), AnyCase]
    if about.choices:
        return _numeric_choice(about.choices)
    if condition.kind is int:
        return Count if about.least == 1 else Whole
    if about.above == 0:
        return Positive
    return NonNegative if about.least == 0 else Number


def _request_field(condition: Condition) -> Any:
    """Return the type and the declaration of the field for one condition."""
    about = condition.about
    value_type = _value_type(condition)
    # Only a bound that the type does not have already is given, or the schema would show it twice.
    has_above = value_type is Positive
    has_least = value_type is Count or (value_type in (Whole, NonNegative) and about.least == 0)
    has_most = value_type in (Whole, Count) and about.most == LARGEST_COUNT
    field = Field(
        condition.default,
        gt=None if has_above else about.above,
        ge=None if has_least else about.least,
        le=None if has_most else about.most,
        description=about.description,
    )
    return (value_type | None if about.unset else value_type), field


def _request_fields() -> dict[str, Any]:
    """Return the fields for all conditions, with `repeats` among them."""
    fields = {name: _request_field(condition) for name, condition in CONDITIONS.items()}
    description = "Each configuration runs this many times on each problem."
    fields["repeats"] = (Count, Field(1, description=description))
    return {name: fields[name] for name in _FIELD_ORDER}


def _limit_fields() -> dict[str, Any]:
    """Return an optional field for each limit. Its bounds are checked with the retried request."""
    fields = {}
    for name in LIMITS:
        condition = CONDITIONS[name]
        description = f"This replaces the sweep's {name}, and must not be lower."
        fields[name] = (_value_type(condition) | None, Field(None, description=description))
    return fields


if TYPE_CHECKING:

    class RequestedConditions(BaseModel):
        """The number of repeats, and a field for each condition."""

        repeats: int = 1

    class RequestedLimits(BaseModel):
        """An optional field for each limit."""

else:
    RequestedConditions = create_model("RequestedConditions", **_request_fields())
    RequestedLimits = create_model("RequestedLimits", **_limit_fields())
