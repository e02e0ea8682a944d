"""Why a request is refused. The API turns these into responses; in Python they are raised."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from an2c.model.spelling import hint
from an2c.problems import ProblemError
from an2c.solver import ParameterError

MOST_REPORTED = 20


def fault(location: Sequence[str | int], message: str, kind: str = "value_error") -> dict[str, Any]:
    """The message starts with the field. Half of a surrogate pair would not survive as UTF-8."""
    parts = [
        p if isinstance(p, int) else p[:80].encode(errors="replace").decode() for p in location
    ]
    field = ".".join(str(part) for part in parts[1:])
    text = f"{field}: {message}" if field else message
    return {"loc": parts, "msg": text.encode(errors="replace").decode(), "type": kind}


class Refused(ValueError):
    """`location` is the part of the request, "body" or "query", and then the field."""

    kind: str

    def __init__(self, message: str, *location: str | int) -> None:
        self.fault = fault(location, message, self.kind)
        super().__init__(self.fault["msg"])


class Invalid(Refused):
    kind = "value_error"


class Missing(Refused):
    kind = "not_found"


class Conflict(Refused):
    """The request is sound, but does not fit what is stored."""

    kind = "conflict"


class Unavailable(Refused):
    """The same request may succeed later."""

    kind = "service_unavailable"


def invalid(message: str, *field: str | int) -> Invalid:
    return Invalid(message, "body", *field)


@contextmanager
def blaming(*location: str | int) -> Iterator[None]:
    """Turns an inner package's complaint into one about this field."""
    try:
        yield
    except (ProblemError, ParameterError) as error:
        raise Invalid(str(error), *location) from None


def explained(error: Any, *within: str) -> dict[str, Any]:
    """One of Pydantic's errors as a fault."""
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] in ("literal_error", "enum") and isinstance(error["input"], str):
        choices = error["ctx"]["expected"].split("'")[1::2]
        message += f", not {error['input']!r:.40}{hint(error['input'], choices, listed=False)}"
    field = [error["ctx"]["field"]] if error["type"] == "field" else []
    return fault([*within, *error["loc"], *field], message, error["type"])
