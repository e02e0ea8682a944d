"""Finds the page of runs that a query asks for."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import NoneType

import sqlalchemy as sa

from an2c.db import configurations, runs
from an2c.db.constraints import ConstraintRange
from an2c.db.filters import ParameterRange, ParameterWord, RunFilter
from an2c.db.runs import Position
from an2c.model.spelling import hint
from an2c.service.errors import Invalid, blaming
from an2c.service.results.cursors import cursor_after, position
from an2c.service.results.subsets import parameter_name, stored_subset
from an2c.service.schemas.fields import Page
from an2c.service.schemas.queries import RunFilters, RunsQuery
from an2c.service.schemas.responses import Run, run_documents
from an2c.solver.registry import BUILT_IN, built_in_parameters
from an2c.workers.usercode.registry import CodeRegistry

WORD = re.compile(r"(?!inf)[^\W\d][^.]*", re.IGNORECASE)
"""Text that cannot be a number or a range: it starts with a letter, and has no dot."""


def page_of_runs(
    connection: sa.Connection, query: RunsQuery, sweep_ids: Sequence[int], code: CodeRegistry
) -> Page[Run]:
    """Return a page of these sweeps' runs, or of all sweeps' if none is given."""
    after = position(query.cursor, query.sort)
    wanted = replace(
        filter_for(connection, query, sweep_ids, code),
        violation_min=query.violation_min,
        violation_max=query.violation_max,
    )
    column = query.sort.removeprefix("-").replace("problem", "name")
    descending = query.sort.startswith("-")
    # One run more than the page holds tells whether another page follows.
    found = runs.page(connection, wanted, query.limit + 1, column, descending, after)
    shown = found[: query.limit]
    cursor = None
    if len(found) > len(shown):
        cursor = cursor_after(query.sort, *Position.after(shown[-1], column))
    items = list(run_documents(shown))
    return Page[Run].model_validate({"items": items, "next": cursor})


def filter_for(
    connection: sa.Connection, query: RunFilters, sweep_ids: Sequence[int], code: CodeRegistry
) -> RunFilter:
    """Turn the words of a query into what the database can match."""
    types = _types_of_users_parameters(connection, code) if query.parameter else {}
    tests = [_parameter_test(text, types) for text in query.parameter]
    subset = stored_subset(query, code)
    _refuse_unknown_variants(connection, subset.variants, code)
    return RunFilter(
        sweeps=sweep_ids,
        variants=subset.variants,
        labels=subset.labels,
        names=subset.names_among(partial(runs.problem_names, connection)),
        instances=subset.instances,
        set_members=subset.set_members,
        statuses=[status.value for status in query.status],
        repeats=query.repeat,
        n_min=query.n_min,
        n_max=query.n_max,
        m=ConstraintRange(query.m_min, query.m_max),
        ranges=[test for test in tests if isinstance(test, ParameterRange)],
        words=[test for test in tests if isinstance(test, ParameterWord)],
        not_always_numbers=[name for name, seen in types.items() if not seen <= {int, float}],
    )


def _types_of_users_parameters(
    connection: sa.Connection, code: CodeRegistry
) -> dict[str, set[type]]:
    """Return the types of value that each parameter of users' solvers is known to take."""
    # What is stored counts too, since the solver that made it need not be loaded here.
    stored = configurations.users_parameters(connection)
    loaded = [variant.defaults for variant in code.current().variants.values() if variant.code]
    types: dict[str, set[type]] = defaultdict(set)
    for parameters in [*stored, *loaded]:
        for name, value in parameters.items():
            types[name].add(type(value))
    return dict(types)


def _parameter_test(
    text: str, users_types: Mapping[str, set[type]]
) -> ParameterWord | ParameterRange:
    """Read a test such as `kappa_a:50`, `kappa_C:100..1e5` or `preconditioner:diagonal`."""
    typed, _, value = text.replace("=", ":").partition(":")
    ours = built_in_parameters()
    name = parameter_name(typed, [*ours, *users_types], "parameter")
    types = users_types.get(name, set())
    if bool in types and value.lower() in ("true", "false"):
        return ParameterWord(name, value.lower() == "true")
    if types & {str, NoneType} and WORD.fullmatch(value):
        return ParameterWord(name, value)
    if name in ours and isinstance(ours[name].domain, tuple):
        with blaming("query", "parameter"):
            return ParameterWord(name, ours[name].check(value))
    return _parameter_range(name, value)


def _parameter_range(name: str, text: str) -> ParameterRange:
    """Read one number, or a range `LOW..HIGH` of which either end may be left out."""
    low, dots, high = text.partition("..")
    with suppress(ValueError):
        if dots:
            found = ParameterRange(name, float(low or "-inf"), float(high or "inf"))
        else:
            found = ParameterRange(name, float(text), float(text))
        if found.low <= found.high:
            return found
    message = f"write {name}:VALUE or {name}:LOW..HIGH, not {name}:{text}"
    raise Invalid(message, "query", "parameter")


def _refuse_unknown_variants(
    connection: sa.Connection, variants: Sequence[str], code: CodeRegistry
) -> None:
    """Refuse a solver that is neither built in, loaded nor stored, since it is likely misspelt."""
    known = {variant.name for variant in BUILT_IN.values()}
    if known.issuperset(variants):
        return
    known |= configurations.variant_names(connection)
    known |= {variant.name for variant in code.current().variants.values()}
    for name in variants:
        if name not in known:
            raise Invalid(
                f"unknown variant {name!r}{hint(name, sorted(known))}", "query", "variant"
            )
