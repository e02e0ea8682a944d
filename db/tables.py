"""The schema. A change here needs a migration in `migrations/versions`.

The model's records say what each column means. The comments here are on the columns that no record
has, or that have another name there.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy import Column
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.types import TypeEngine

from an2c.model.conditions import CONDITIONS
from an2c.model.revisions import Revision
from an2c.model.runs import CONSTRAINT_FIELDS, COUNTERS, MEASUREMENTS
from an2c.model.values import INFINITY, JsonObject, Parameters, Setting

Value = TypeVar("Value")

metadata = sa.MetaData()
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


class ParameterValues(sa.TypeDecorator[Parameters]):
    """A column of parameters' values as JSON, which has no number for an infinite κ_C.

    On Postgres it is JSONB, which is faster to filter, but keeps neither the order of the names
    nor that 1e30 was a float. Reading restores both.
    """

    impl = sa.JSON
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.JSON:
        return JSONB() if dialect.name == "postgresql" else sa.JSON()

    def process_bind_param(self, value: Parameters | None, dialect: sa.Dialect) -> Parameters:
        given = (value or {}).items()
        return {name: INFINITY if setting == math.inf else setting for name, setting in given}

    def process_result_value(self, value: Parameters | None, dialect: sa.Dialect) -> Parameters:
        return {name: _as_given(setting) for name, setting in sorted((value or {}).items())}


def _as_given(stored: Setting) -> Setting:
    """Undo what JSON does to floats. No whole parameter is as large as 2⁵³."""
    if stored == INFINITY:
        return math.inf
    if type(stored) is int and abs(stored) >= 2**53:
        return float(stored)
    return stored


class Revisions(sa.TypeDecorator[Mapping[str, Revision]]):
    """A column that holds the revision of each solver as JSON."""

    impl = sa.JSON
    cache_ok = True

    def process_bind_param(
        self, value: Mapping[str, Revision] | None, dialect: sa.Dialect
    ) -> JsonObject:
        return {solver: asdict(revision) for solver, revision in (value or {}).items()}

    def process_result_value(
        self, value: JsonObject | None, dialect: sa.Dialect
    ) -> Mapping[str, Revision]:
        return {solver: Revision(**fields) for solver, fields in (value or {}).items()}


def _owner(name: str, table: str) -> Column[int]:
    """Return a column that refers to the row with which this one is deleted."""
    return Column(name, Id, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), nullable=False)


def _required(name: str, kind: type[TypeEngine[Value]]) -> Column[Value]:
    return Column(name, kind, nullable=False)


def _conditions() -> Iterator[sa.schema.SchemaItem]:
    """Yield a column for each condition. It is NULL where an import does not state it."""
    kinds = {float: sa.Double, int: sa.BigInteger, str: sa.Text}
    for name, condition in CONDITIONS.items():
        yield Column(name, kinds[condition.kind])


sweeps = sa.Table(
    "sweeps",
    metadata,
    Column("id", Id, primary_key=True),
    _required("name", sa.Text),
    _required("kind", sa.Text),
    _required("state", sa.Text),
    Column("error", sa.Text),
    _required("total", sa.BigInteger),
    _required("done", sa.BigInteger),
    _required("solved", sa.BigInteger),
    _required("reused", sa.BigInteger),
    _required("round", sa.Integer),
    _required("created_at", sa.Double),
    Column("started_at", sa.Double),
    _required("done_at_start", sa.BigInteger),
    Column("finished_at", sa.Double),
    *_conditions(),
    _required("reuse", sa.Boolean),
    _required("history", sa.Boolean),
    Column("idempotency_key", sa.Text, unique=True),
    _required("plan", sa.JSON),  # a `SweepPlan`
    Column("remark", sa.Text),
    Column("held_until", sa.Double),
    Column("imported_at", sa.Double),
    Column("trusted", sa.Boolean, nullable=False, server_default=sa.true()),
    Column("owner", sa.Text),
    Column("priority", sa.Text, nullable=False, server_default="normal"),
    Column("tags", sa.JSON, nullable=False, server_default="[]"),
    Column("notes", sa.Text, nullable=False, server_default=""),
    Column("seconds_run", sa.Double, nullable=False, server_default="0"),
    Column("core_seconds", sa.Double, nullable=False, server_default="0"),
    Column("revisions", Revisions, nullable=False, server_default="{}"),
    sa.Index("sweeps_by_state", "state"),
    sa.Index("sweeps_by_kind", "kind"),
    sqlite_autoincrement=True,
)

# What the list of sweeps searches, derived from the other tables. See `db.listings`.
listings = sa.Table(
    "listings",
    metadata,
    Column("sweep_id", Id, sa.ForeignKey("sweeps.id", ondelete="CASCADE"), primary_key=True),
    _required("name_key", sa.Text),
    _required("owner_key", sa.Text),
    _required("tag_keys", sa.Text),
    _required("solver_keys", sa.Text),
    _required("words", sa.Text),
    _required("contents", sa.JSON),
    Column("advice", sa.JSON),
    Column("advice_stamp", sa.Text),
    Column("advice_due_at", sa.Double),
    _required("problem_keys", sa.Text),  # last, since SQLite reads through a row from its start
    sa.Index("listings_by_owner", "owner_key"),  # it also makes counting quick
)

# A revoked token keeps its row, so that a store that has had tokens always asks for one.
tokens = sa.Table(
    "tokens",
    metadata,
    Column("name", sa.Text, primary_key=True),
    _required("role", sa.Text),
    Column("digest", sa.Text, nullable=False, unique=True),
    _required("created_at", sa.Double),
    Column("revoked_at", sa.Double),
)

# The browsers that are signed in.
sessions = sa.Table(
    "sessions",
    metadata,
    Column("digest", sa.Text, primary_key=True),
    _required("expires_at", sa.Double),
)

# What each service has last said of its work. See `db.reports`.
reports = sa.Table(
    "reports",
    metadata,
    Column("service", sa.Text, primary_key=True),
    _required("written_at", sa.Double),
    _required("body", sa.Text),
)

# What the operator's webhook has yet to be told. See `db.outbox`.
outbox = sa.Table(
    "outbox",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("sweep_id", Id, nullable=False),  # no foreign key: a message outlives its sweep
    _required("event", sa.Text),
    _required("body", sa.Text),
    _required("created_at", sa.Double),
    _required("attempts", sa.Integer),
    Column("due_at", sa.Double),
    Column("error", sa.Text),
)

configs = sa.Table(
    "configs",
    metadata,
    Column("id", Id, primary_key=True),
    _owner("sweep_id", "sweeps"),
    _required("label", sa.Text),
    _required("variant", sa.Text),
    _required("parameters", ParameterValues),
    _required("family", sa.Text),  # the reuse key
    Column("kappa_c", sa.Double),
    _required("standing", sa.Text),
    Column("code", sa.Text),
    Column("round", sa.Integer),
    Column("repeat", sa.Integer, nullable=False, server_default="0"),
    sa.Index("configs_by_sweep", "sweep_id", "id"),
    sa.Index("configs_by_family", "family"),
    sa.Index("configs_by_code", "code", "variant", "id"),
    sqlite_autoincrement=True,
)

# The pending runs: one problem with some configurations. A row goes when its runs are recorded.
batches = sa.Table(
    "batches",
    metadata,
    Column("id", Id, primary_key=True),
    _owner("sweep_id", "sweeps"),
    _required("problem", sa.Text),
    _required("instance", sa.Text),
    _required("config_ids", sa.JSON),
    _required("cost", sa.Double),
    Column("token", sa.Text),
    _required("leased_until", sa.Double),  # when the claim on it lapses
    _required("errors", sa.Integer),
    Column("size", sa.Integer),  # how many configurations it has
    Column("round", sa.Integer),
    sa.Index("batches_by_cost", "sweep_id", "cost"),
    sqlite_autoincrement=True,
)

# What each round of a search ordered: a `SearchRound`.
rounds = sa.Table(
    "rounds",
    metadata,
    Column("sweep_id", Id, sa.ForeignKey("sweeps.id", ondelete="CASCADE"), primary_key=True),
    Column("number", sa.Integer, primary_key=True),
    _required("runs", sa.JSON),
    _required("hyperparameters", sa.JSON),
)

environments = sa.Table(
    "environments",
    metadata,
    Column("digest", sa.Text, primary_key=True),
    _required("versions", sa.JSON),
)

# Every size at which a problem has run, so that a filter on n can skip whole problems.
sizes = sa.Table(
    "sizes",
    metadata,
    Column("n", sa.BigInteger, primary_key=True),
    Column("name", sa.Text, primary_key=True),
)

# SQLite turns NaN into NULL, so it is written as NULL on Postgres too.
runs = sa.Table(
    "runs",
    metadata,
    Column("id", Id, primary_key=True),
    _owner("sweep_id", "sweeps"),
    _owner("config_id", "configs"),
    _required("problem", sa.Text),
    _required("instance", sa.Text),
    _required("name", sa.Text),  # of the problem, without any size
    Column("n", sa.BigInteger),
    Column("m", sa.BigInteger),
    _required("status", sa.Text),
    Column("message", sa.Text),
    *(Column(count, sa.BigInteger) for count in COUNTERS),
    *(Column(real, sa.Double) for real in MEASUREMENTS),
    _required("reused", sa.Boolean),
    Column("source_id", Id),  # no foreign key: a copy outlives its source
    Column("imported", sa.Boolean, nullable=False, server_default=sa.false()),
    Column("identity", sa.Text),
    Column("environment", sa.Text),  # a digest in `environments`
    Column("host", sa.Text),
    Column("x", sa.LargeBinary),
    Column("history", sa.LargeBinary),
    Column("marks", sa.LargeBinary),
    Column("code", sa.Text),
    Column("cause", sa.Text),
    Column("traceback", sa.Text),
    Column("output", sa.Text),
    Column("recorded", sa.Text),
    Column("iterations_returned", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.UniqueConstraint(
        "config_id", "instance", name="one_result_for_each_run", postgresql_include=["id"]
    ),
    sa.Index("runs_by_sweep", "sweep_id", "id", "n"),
    sa.Index("runs_by_name", "name", "id", "n"),
    sa.Index("runs_by_instance", "instance", "id"),
    sa.Index("runs_by_status", "status", "id"),
    sa.Index("runs_by_n", "n", "id"),
    sa.Index("runs_by_iterations", "iterations", "id"),
    sa.Index("runs_by_seconds", "seconds", "id"),
    sqlite_autoincrement=True,
)

IS_CONSTRAINED = sa.func.coalesce(*(runs.c[name] for name in CONSTRAINT_FIELDS)).is_not(None)
"""Whether a run is on a problem with general constraints. Only this spelling uses the index."""

sa.Index(
    "runs_with_constraints",
    runs.c.sweep_id,
    runs.c.instance,
    *(runs.c[name] for name in CONSTRAINT_FIELDS),  # with fewer, SQLite prefers another index
    sqlite_where=IS_CONSTRAINED,
    postgresql_where=IS_CONSTRAINED,
)
