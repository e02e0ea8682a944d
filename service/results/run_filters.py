"""From the words of a query to what the database can match."""

import base64
import json
import math
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import sqlalchemy as sa

from an2c.db import sweeps
from an2c.db.filters import Filter
from an2c.model.spelling import folded, hint, nearest
from an2c.problems import catalogue, problem_set
from an2c.problems.names import bare_name
from an2c.problems.spec import lookup
from an2c.service.errors import Invalid, blaming
from an2c.service.schemas.queries import RunsQuery, Subset
from an2c.service.schemas.request import built_in_parameters
from an2c.solver.registry import BUILT_IN
from an2c.workers.usercode.registry import Offer


def _variant_name(typed: str, offer: Offer) -> str:
    variant = BUILT_IN.get(folded(typed)) or offer.now().variants.get(folded(typed))
    return variant.name if variant else typed


def subset_filter(query: Subset, offer: Offer) -> dict[str, Any]:
    """Names that we do not know stay as they are: they may be an import's, or a site's own."""
    names, instances = list[str](), list[str]()
    for text in query.problem:
        _, sized, arguments = text.partition(":")
        spellings = [f"{bare_name(text)}{sized}{arguments}"]
        if spec := lookup(text, None if bare_name(text) in catalogue() else offer.now().problems):
            spellings = [spec.instance, spec.label] if sized else [spec.instance.partition(":")[0]]
        (instances if sized else names).extend(spellings)
    with blaming("query", "problem_set"):
        members = problem_set(query.problem_set) if query.problem_set else []
    return {
        "variants": [_variant_name(name, offer) for name in query.variant],
        "configs": query.config,
        "names": names,
        "instances": instances,
        "members": [spec.instance for spec in members],
    }


def parameter_name(typed: str, known: Collection[str], field: str) -> str:
    name = typed if typed in known else nearest(typed, known)
    if name is None or folded(name) != folded(typed):
        raise Invalid(f"unknown parameter {typed!r:.40}{hint(typed, known)}", "query", field)
    return name


def _range(name: str, text: str) -> tuple[str, float, float]:
    low, dots, high = text.partition("..")
    with suppress(ValueError):
        bounds = (float(low or "-inf"), float(high or "inf")) if dots else (float(text),) * 2
        if bounds[0] <= bounds[1]:
            return name, bounds[0], bounds[1]
    message = f"write {name}:VALUE or {name}:LOW..HIGH, not {name}:{text}"
    raise Invalid(message, "query", "parameter")


def runs_filter(
    connection: sa.Connection, query: RunsQuery, sweep_ids: list[int], offer: Offer
) -> Filter:
    """A user's parameter is known by what is stored, since its solver need not be loaded here."""
    ranges, words, ours = [], list[tuple[str, Any]](), built_in_parameters()
    kinds: dict[str, set[type]] = {}
    stored = sweeps.parameter_values(connection) if query.parameter else []
    offered = offer.now().variants.values() if query.parameter else ()
    for parameters in [*stored, *(v.defaults for v in offered if v.code)]:
        for name, value in parameters.items():
            kinds.setdefault(name, set()).add(type(value))
    for condition in query.parameter:
        typed, _, text = condition.replace("=", ":").partition(":")
        name = parameter_name(typed, [*ours, *kinds], "parameter")
        if bool in kinds.get(name, ()) and text.lower() in ("true", "false"):
            words.append((name, text.lower() == "true"))
        elif kinds.get(name, set()) & {str, type(None)} and re.fullmatch(
            r"(?!inf)[^\W\d][^.]*", text, re.I
        ):
            words.append((name, text))
        elif name in ours and isinstance(ours[name].domain, tuple):
            with blaming("query", "parameter"):
                words.append((name, ours[name].check(text)))
        else:
            ranges.append(_range(name, text))
    return Filter(
        sweeps=sweep_ids,
        statuses=[status.value for status in query.status],
        repeats=query.repeat,
        n_min=query.n_min,
        n_max=query.n_max,
        ranges=ranges,
        words=words,
        mixed=[name for name, found in kinds.items() if not found <= {int, float}],
        **subset_filter(query, offer),
    )


def cursor_after(sort: str, value: Any, row_id: int) -> str:
    return base64.urlsafe_b64encode(json.dumps([sort, value, row_id]).encode()).decode().rstrip("=")


def position(cursor: str | None, sort: str) -> tuple[Any, int] | None:
    """The sort value and id that a cursor points past."""
    if not cursor:
        return None
    with suppress(ValueError, TypeError, RecursionError):
        made_for, value, row_id = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        if sort.endswith("problem"):
            fits = isinstance(value, str) and value.isprintable()
        else:
            fits = (
                value is None or (type(value) is float and not math.isnan(value)) or _is_id(value)
            )
        if made_for == sort and fits and _is_id(row_id):
            return value, row_id
    raise Invalid("it is not the `next` of a page in this order", "query", "cursor")


def _is_id(value: Any) -> bool:
    return type(value) is int and 0 <= value < 2**63
