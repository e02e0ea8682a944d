"""Turns keywords into the requests, queries and settings that the service takes."""

from collections.abc import Mapping
from typing import TypeVar, get_origin

from pydantic import BaseModel, ValidationError

from an2c.keywords import FilePath
from an2c.model.values import JsonObject
from an2c.plain_values import plain
from an2c.service.errors import MOST_REPORTED, explained
from an2c.service.settings import Settings

Model = TypeVar("Model", bound=BaseModel)


def checked(model: type[Model], keywords: Mapping[str, object]) -> Model:
    """Return the keywords as this request or query, or raise `ValueError` as a route would refuse.

    None stands for a field that is unset, and one value for a list of one, as in a query string.
    """
    fields = {name: value for name, value in plain(keywords).items() if value is not None}
    for name, field in model.model_fields.items():
        takes_list = get_origin(field.annotation) is list
        if takes_list and name in fields and not isinstance(fields[name], list):
            fields[name] = [fields[name]]
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        faults = [explained(item, "body") for item in error.errors()[:MOST_REPORTED]]
        raise ValueError("\n".join(fault.msg for fault in faults)) from None


def settings_with(db: FilePath | None, **given: str | int | None) -> Settings:
    """Return the settings with these values. The rest, and any that is None, come from `AN2C_*`."""
    given["database_url"] = db if db is None else str(db)
    values: JsonObject = {name: value for name, value in given.items() if value is not None}
    try:
        return Settings(**values)
    except ValidationError as error:
        faults = [": ".join([*map(str, item["loc"]), item["msg"]]) for item in error.errors()]
        raise ValueError("; ".join(faults).replace("Value error, ", "")) from None


def local_settings(db: FilePath | None, workers: int | None = None) -> Settings:
    """Return the settings for a service in this process, which listens on no address."""
    return settings_with(db, workers=workers)
