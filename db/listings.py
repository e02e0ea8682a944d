"""The table that the list of sweeps searches. It has a row for each sweep, derived from the others.

A sweep's own row holds its whole plan, and its solvers and problems are spread over other tables.
A listing has them as text, already in lower case, since SQLite changes the case only of ASCII.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.runs import Position
from an2c.db.sql import among, insert_if_new, is_sqlite
from an2c.db.tables import configs, listings, runs, sweeps
from an2c.model.listings import Contents, KeptAdvice, Listing, Order, SweepFilter
from an2c.model.plans import SweepPlan
from an2c.model.spelling import folded
from an2c.model.sweeps import SweepKind
from an2c.model.values import JsonObject
from an2c.problems.sets import set_of_exactly

FIRST_PROBLEMS = 5

_LONGEST_ID = 15  # digits

_JOINED = listings.join(sweeps, sweeps.c.id == listings.c.sweep_id)


class SearchProgress(NamedTuple):
    """How far a stored search has got."""

    sweep_id: int

    solvers: list[str]
    """As `folded` spells them."""

    done: int


def _key(text: str) -> str:
    """Return text as it is compared: in lower case, and without what cannot be seen."""
    lowered = unicodedata.normalize("NFKC", text).casefold()
    return "".join(character for character in lowered if character.isprintable())


def _lines(keys: Iterable[str]) -> str:
    """Return keys with a line's end before and after each, so that one can be found as a whole."""
    return "\n".join(["", *dict.fromkeys(keys), ""])


# Writing


def write(connection: sa.Connection, sweep_id: int) -> None:
    """Make or renew the listing of a sweep that is new or locked. Its advice stays."""
    for row in _rows(connection, [sweep_id]):
        insert_if_new(connection, listings, [row])
        connection.execute(listings.update().where(listings.c.sweep_id == sweep_id), row)


def unlisted(connection: sa.Connection) -> Sequence[int]:
    """Return the ids of the sweeps that have no listing, as those of an earlier release."""
    counts = [sa.select(sa.func.count()).select_from(table) for table in (sweeps, listings)]
    if connection.scalar(sa.select(counts[0].scalar_subquery() - counts[1].scalar_subquery())) == 0:
        return []
    is_listed = sa.exists().where(listings.c.sweep_id == sweeps.c.id)
    return connection.scalars(sa.select(sweeps.c.id).where(~is_listed).order_by(sweeps.c.id)).all()


def add(connection: sa.Connection, sweep_ids: Collection[int]) -> None:
    """Make the listings that these sweeps lack."""
    if rows := list(_rows(connection, sweep_ids)):
        insert_if_new(connection, listings, rows)


def keep_advice(connection: sa.Connection, by_sweep: Mapping[int, KeptAdvice]) -> None:
    """Store the advice of these sweeps, less any that has been deleted."""
    for sweep_id, kept in sorted(by_sweep.items()):
        statement = listings.update().where(listings.c.sweep_id == sweep_id)
        connection.execute(
            statement.values(advice=kept.advice, advice_stamp=kept.stamp, advice_due_at=kept.due_at)
        )


def _rows(connection: sa.Connection, sweep_ids: Collection[int]) -> Iterator[JsonObject]:
    """Yield the listing of each of these sweeps, and keep the sweeps from being deleted."""
    columns = [sweeps.c[name] for name in ("id", "name", "owner", "tags", "notes", "plan")]
    query = sa.select(*columns).where(among(connection, sweeps.c.id, sweep_ids))
    found = connection.execute(query.with_for_update(read=True, key_share=True)).all()
    plans = {sweep.id: SweepPlan.from_json(sweep.plan) for sweep in found}
    without_plan = [sweep_id for sweep_id, plan in plans.items() if not plan.problems]
    stored_variants = _distinct(connection, configs, "variant", plans)
    stored_problems = _distinct(connection, runs, "problem", without_plan)
    for sweep in found:
        plan = plans[sweep.id]
        planned_variants = [grid["variant"] for grid in plan.request.get("grids", ())]
        variants = list(dict.fromkeys([*planned_variants, *stored_variants[sweep.id]]))
        problems = [planned.problem for planned in plan.problems] or stored_problems[sweep.id]
        contents = Contents(
            variants=variants,
            problems=len(problems),
            problem_set=set_of_exactly(problems),
            first_problems=problems[:FIRST_PROBLEMS],
        )
        owner = sweep.owner or ""
        texts = [sweep.name, owner, contents.problem_set or "", *sweep.tags, *variants]
        spellings = {*problems, *(planned.instance for planned in plan.problems)}
        spellings |= {problem.partition(":")[0] for problem in spellings}
        yield {
            "sweep_id": sweep.id,
            "name_key": _key(sweep.name),
            "owner_key": _key(owner),
            "tag_keys": _lines(map(_key, sweep.tags)),
            "solver_keys": _lines(map(folded, variants)),
            "words": _lines(map(_key, [*texts, *sweep.notes.split()])),
            "contents": asdict(contents),
            "problem_keys": _lines(sorted(problem.casefold() for problem in spellings)),
        }


def _distinct(
    connection: sa.Connection, table: sa.Table, column: str, sweep_ids: Collection[int]
) -> defaultdict[int, list[str]]:
    """Return, by sweep, the distinct values of a column in the order in which they were stored."""
    by_sweep = defaultdict(list)
    if sweep_ids:
        pair = (table.c.sweep_id, table.c[column])
        query = sa.select(*pair).where(among(connection, table.c.sweep_id, sweep_ids))
        for sweep_id, value in connection.execute(
            query.group_by(*pair).order_by(sa.func.min(table.c.id))
        ):
            by_sweep[sweep_id].append(value)
    return by_sweep


# Reading


def page(
    connection: sa.Connection,
    wanted: SweepFilter,
    order: Order,
    descending: bool,
    limit: int,
    after: Position | None,
) -> list[Position]:
    """Return the sort value and the id of each sweep on a page. Ties go in the order of the ids."""
    sweep_id = listings.c.sweep_id
    # Postgres would sort by the rules of a language, and SQLite sorts by code points.
    collation = "BINARY" if is_sqlite(connection) else "C"
    value = {
        "id": sweep_id,
        "name": listings.c.name_key.collate(collation),
        "owner": listings.c.owner_key.collate(collation),
        "runs": sweeps.c.total,
    }[order]
    query = sa.select(value.label("value"), sweep_id)
    query = query.select_from(_source(wanted, order)).where(*_conditions(connection, wanted))
    keys = [sweep_id] if order == "id" else [value, sweep_id]
    if after:
        passed = [after.id] if order == "id" else [after.value, after.id]
        last = sa.tuple_(*map(sa.literal, passed))
        query = query.where(sa.tuple_(*keys) < last if descending else sa.tuple_(*keys) > last)
    query = query.order_by(*(key.desc() if descending else key for key in keys)).limit(limit)
    return [Position(*row) for row in connection.execute(query)]


def count(connection: sa.Connection, wanted: SweepFilter) -> int:
    """Return how many sweeps pass a filter."""
    query = sa.select(sa.func.count()).select_from(_source(wanted, "id"))
    return connection.execute(query.where(*_conditions(connection, wanted))).scalar_one()


def by_id(connection: sa.Connection, sweep_ids: Collection[int]) -> dict[int, Listing]:
    """Return the listings of these sweeps, less any that has been deleted."""
    names = ("sweep_id", "contents", "advice", "advice_stamp", "advice_due_at")
    query = sa.select(*(listings.c[name] for name in names))
    found = {}
    for row in connection.execute(query.where(among(connection, listings.c.sweep_id, sweep_ids))):
        kept = KeptAdvice(row.advice, row.advice_stamp, row.advice_due_at)
        found[row.sweep_id] = Listing(Contents(**row.contents), kept if kept.stamp else None)
    return found


def searches_before(connection: sa.Connection, sweep_id: int) -> list[SearchProgress]:
    """Return the searches that have lower ids than this, the oldest first."""
    query = (
        sa.select(sweeps.c.id, listings.c.solver_keys, sweeps.c.done)
        .select_from(_JOINED)
        .where(sweeps.c.kind == SweepKind.SEARCH, sweeps.c.id < sweep_id)
        .order_by(sweeps.c.id)
    )
    return [
        SearchProgress(search_id, solver_keys.split(), done)
        for search_id, solver_keys, done in connection.execute(query)
    ]


def _source(wanted: SweepFilter, order: Order) -> sa.FromClause:
    """Return the tables to read, which are the listings alone wherever those will do."""
    return _JOINED if wanted.state or wanted.kind or order == "runs" else listings


def _conditions(connection: sa.Connection, wanted: SweepFilter) -> Iterator[sa.ColumnElement[bool]]:
    position_in = sa.func.instr if is_sqlite(connection) else sa.func.strpos

    def holds(column: str, text: str) -> sa.ColumnElement[bool]:
        return position_in(listings.c[column], text) > 0

    if wanted.state:
        yield sweeps.c.state == wanted.state
    if wanted.kind:
        yield sweeps.c.kind == wanted.kind
    if wanted.owners:
        yield listings.c.owner_key.in_([_key(owner) for owner in wanted.owners])
    for tag in wanted.tags:
        yield holds("tag_keys", _lines([_key(tag)]))
    if wanted.variants:
        yield sa.or_(*(holds("solver_keys", _lines([folded(name)])) for name in wanted.variants))
    if wanted.problems:
        yield sa.or_(
            *(holds("problem_keys", _lines([name.casefold()])) for name in wanted.problems)
        )
    for word in map(_key, wanted.words):
        places = [holds("words", word), holds("problem_keys", word)]
        digits = word.removeprefix("#")
        if digits.isdecimal() and len(digits) <= _LONGEST_ID:
            places.append(listings.c.sweep_id == int(digits))
        yield sa.or_(*places)
