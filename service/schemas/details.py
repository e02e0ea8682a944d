"""A sweep's owner, tags, notes and priority. They describe it, and change none of its runs."""

import hashlib
import unicodedata
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    JsonValue,
    WithJsonSchema,
    model_validator,
)

from an2c.service.schemas.fields import AnyCase, Strict, Text, as_list, at_most, field_error
from an2c.service.schemas.tokens import LONGEST_NAME, checked_name

PriorityName: TypeAlias = Literal["low", "normal", "high"]

MOST_TAGS = 50
LONGEST_TAG = 60
LONGEST_NOTES = 10_000


def _split_tags(given: JsonValue) -> JsonValue:
    """Return the tags in one text or several, and leave anything else for Pydantic to refuse."""
    items: list[JsonValue] = as_list(given)
    texts = [item for item in items if isinstance(item, str)]
    if len(texts) < len(items):
        return given
    by_key: dict[str, str] = {}
    for tag in ",".join(texts).split(","):
        if len(tag := tag.strip()) > LONGEST_TAG:
            raise ValueError(f"a tag has at most {LONGEST_TAG} characters, unlike {tag!r:.40}…")
        if tag:
            by_key.setdefault(tag.casefold(), tag)
    return [*by_key.values()]


def _plain_lines(text: str) -> str:
    """Return text with one kind of line end, and refuse any other control character but tabs."""
    text = text.replace("\r\n", "\n").strip()
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in set(text) - {"\n", "\t"}):
        raise ValueError("it must be plain text, without control characters")
    return text


def _name_or_none(typed: str | None) -> str | None:
    return checked_name(typed) if typed and typed.strip() else None


Tags = Annotated[
    list[Text],
    BeforeValidator(_split_tags),
    at_most(MOST_TAGS),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]
"""Tags in a list, or in text with commas between them. Two that differ only in case are one."""

Notes = Annotated[str, Field(max_length=LONGEST_NOTES), AfterValidator(_plain_lines)]

Owner = Annotated[str | None, Field(max_length=LONGEST_NAME), AfterValidator(_name_or_none)]


class SweepDetails(BaseModel):
    """The fields of a request that describe its sweep."""

    owner: Owner = Field(
        None,
        description="This is the name of the sweep's owner. The default is the name of the token "
        "that submits it, and only an admin may name someone else.",
    )
    tags: Tags = Field(default=[], description="You can find the sweep later by these labels.")
    notes: Notes = Field(
        "",
        description="This text is shown with the sweep. You can find a sweep by words in its "
        "notes.",
    )
    priority: Annotated[PriorityName, AnyCase] = Field(
        "normal", description="This is the sweep's priority among the sweeps of the same owner."
    )

    def details_digest(self) -> str:
        """Return what tells two requests' details apart, or nothing if this one has none."""
        given = self.model_dump_json(include=set(SweepDetails.model_fields), exclude_defaults=True)
        return "" if given == "{}" else hashlib.sha256(given.encode()).hexdigest()


class SweepChange(Strict):
    """A change of a stored sweep. A field that is left out stays, and null clears one."""

    name: Text | None = Field(None, description="The sweep takes this name.")
    owner: Owner = Field(
        None, description="This becomes the sweep's owner. Only an admin may change the owner."
    )
    tags: Tags | None = Field(None, description="These tags replace those that it has.")
    notes: Notes | None = Field(None, description="These notes replace those that it has.")
    priority: Annotated[PriorityName | None, AnyCase] = Field(
        None, description="This becomes the sweep's priority among the sweeps of the same owner."
    )

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set:
            raise ValueError(f"give at least one of {', '.join(type(self).model_fields)}")
        for name in ("name", "priority"):
            if name in self.model_fields_set and not getattr(self, name):
                raise field_error(name, "it cannot be empty")
        return self
