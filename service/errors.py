"""Why a request is refused. The API turns these errors into responses; Python raises them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from pydantic import BaseModel, Field
from pydantic_core import ErrorDetails

from an2c.model.spelling import hint
from an2c.problems.errors import ProblemError
from an2c.solver.parameters import ParameterError

Location: TypeAlias = tuple[str | int, ...]
"""The names and indices that lead to a field, such as `("grids", 0, "variant")`."""

MOST_REPORTED = 20
"""The most faults that one answer lists."""

LONGEST_FIELD_NAME = 80
"""A name in a location is cut to this length, since it may be any text that a user typed."""


class Fault(BaseModel):
    """One thing that is wrong with a request."""

    loc: list[str | int] = Field(description="The part of the request, and then the field.")
    msg: str = Field(description="What is wrong. It starts with the field.")
    type: str = Field(description="The kind of fault, such as value_error or not_found.")


def encodable(text: str) -> str:
    """Return the text with `?` for half of a surrogate pair, which UTF-8 cannot hold."""
    return text.encode(errors="replace").decode()


def fault(location: Sequence[str | int], message: str, kind: str = "value_error") -> Fault:
    """Return a fault whose message starts with the field that `location` leads to."""
    parts = [
        part if isinstance(part, int) else encodable(part[:LONGEST_FIELD_NAME]) for part in location
    ]
    field = ".".join(str(part) for part in parts[1:])
    text = f"{field}: {message}" if field else message
    return Fault(loc=parts, msg=encodable(text), type=kind)


class Refused(ValueError):
    """A request that the service does not carry out."""

    kind: str
    """The `type` of its fault."""

    def __init__(self, message: str, *location: str | int) -> None:
        """Take as `location` the part of the request, "body" or "query", and then the field."""
        self.fault = fault(location, message, self.kind)
        super().__init__(self.fault.msg)


class Invalid(Refused):
    """The request is wrong in itself."""

    kind = "value_error"


class Forbidden(Refused):
    """The caller's role does not allow it."""

    kind = "forbidden"


class Missing(Refused):
    """The request names something that does not exist."""

    kind = "not_found"


class Conflict(Refused):
    """The request is sound, but does not fit what is stored."""

    kind = "conflict"


class Unavailable(Refused):
    """The same request may succeed later."""

    kind = "service_unavailable"


def invalid(message: str, *field: str | int) -> Invalid:
    """Return the error for a field of the request's body, or for the body as a whole."""
    return Invalid(message, "body", *field)


@contextmanager
def blaming(*location: str | int) -> Iterator[None]:
    """Turn an inner package's complaint about a problem or a parameter into one about a field."""
    try:
        yield
    except (ProblemError, ParameterError) as error:
        raise Invalid(str(error), *location) from None


def explained(error: ErrorDetails, *within: str) -> Fault:
    """Return one of Pydantic's errors as a fault, with a hint for a misspelt choice."""
    message = error["msg"].removeprefix("Value error, ")
    typed = error["input"]
    if error["type"] in ("literal_error", "enum") and isinstance(typed, str):
        choices = error["ctx"]["expected"].split("'")[1::2]  # what stands between quotes
        message += f", not {typed!r:.40}{hint(typed, choices, listed=False)}"
    location = [*within, *error["loc"]]
    if error["type"] == "field":  # raised by a whole model, through `schemas.fields.field_error`
        location.append(error["ctx"]["field"])
    return fault(location, message, error["type"])
