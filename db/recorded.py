"""Queries on the numbers that solvers record of themselves, which each run holds as JSON text."""

from collections.abc import Collection

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from an2c.db.sql import is_sqlite, unindexed
from an2c.db.tables import IS_CONSTRAINED, configs, runs, sweeps
from an2c.model.metrics import recorded_name
from an2c.model.runs import CONSTRAINT_COUNTERS, Status
from an2c.model.sweeps import ACTIVE_STATES

_CALLS = runs.c.function_evaluations + runs.c.gradient_evaluations


class _NumberIn(sa.FunctionElement[float]):
    """The number under a name in a JSON text, which is NULL if there is anything else."""

    type = sa.Double()
    inherit_cache = True


@compiles(_NumberIn, "sqlite")
def _number_on_sqlite(element: _NumberIn, compiler: SQLCompiler, **options: bool) -> str:
    text, name = element.clauses
    path = sa.literal('$."').concat(name).concat('"')
    is_number = sa.func.json_type(text, path).in_([sa.literal("integer"), sa.literal("real")])
    return compiler.process(sa.case((is_number, sa.func.json_extract(text, path))), **options)


@compiles(_NumberIn, "postgresql")
def _number_on_postgres(element: _NumberIn, compiler: SQLCompiler, **options: bool) -> str:
    text, name = (compiler.process(clause, **options) for clause in element.clauses)
    value = f"(CAST({text} AS json) -> {name})"
    number = f"CAST(CAST({value} AS text) AS double precision)"
    return f"CASE WHEN json_typeof({value}) = 'number' THEN {number} END"


def cost_column(term: str, at_checkpoints: bool = False) -> sa.ColumnElement[float]:
    """Return what a run cost in one term of a measure, which is NULL where that is not known.

    A recorded value is a cost if it is finite and not negative. `at_checkpoints` says that the
    cost will be read from the run's checkpoints, which know nothing of a returned `nit`.
    """
    if term == "iterations" and at_checkpoints:
        return sa.case((~runs.c.iterations_returned, runs.c.iterations))
    if term in CONSTRAINT_COUNTERS:
        # Without constraints there is none to evaluate. Someone else's table may just not say.
        is_ours = ~runs.c.imported | runs.c.code.is_not(None)
        return sa.case((IS_CONSTRAINED, runs.c[term]), (is_ours, 0))
    name = recorded_name(term)
    if name is None:
        return runs.c[term]
    value = _NumberIn(runs.c.recorded, sa.literal(name))
    # A solver is not called at all if the start is a solution.
    return sa.case((value >= 0, value), (_CALLS == 0, 0.0))


def names(connection: sa.Connection, sweep_ids: Collection[int]) -> list[str]:
    """Return, in alphabetical order, the names under which these sweeps' runs have recorded."""
    with_users_solvers = sa.select(configs.c.sweep_id).where(
        configs.c.sweep_id.in_(sweep_ids), configs.c.code > ""
    )
    if is_sqlite(connection):
        entries = sa.func.json_each(runs.c.recorded).table_valued("key")
    else:
        entries = sa.func.json_each(sa.cast(runs.c.recorded, sa.JSON)).table_valued("key")
    query = sa.select(entries.c.key).select_from(runs).join(entries, sa.true())
    query = query.where(runs.c.sweep_id.in_(with_users_solvers), runs.c.recorded.is_not(None))
    return sorted(connection.scalars(query.distinct()))


def may_gain_names(connection: sa.Connection, sweep_ids: Collection[int]) -> bool:
    """Return whether one of these sweeps is running users' code that has solved nothing yet."""
    has_solved = sa.exists().where(
        runs.c.sweep_id == sweeps.c.id, unindexed(runs.c.status) == Status.SOLVED, _CALLS > 0
    )
    query = sa.select(sweeps.c.id).where(
        sweeps.c.id.in_(sweep_ids),
        sweeps.c.state.in_(ACTIVE_STATES),
        sweeps.c.held_until.is_not(None),
        ~has_solved,
    )
    return connection.scalar(query.limit(1)) is not None
