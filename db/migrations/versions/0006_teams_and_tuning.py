"""What a team needs of a shared store: who owns a sweep, and how urgent it is."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    _imports()
    _owners()
    _tags_and_listings()
    _tokens()
    _costs_and_hosts()
    _reports_and_outbox()
    _authors()
    _rounds()


def _imports() -> None:
    """Earlier sweeps ran here, unless they were imported from a table."""
    op.add_column("sweeps", sa.Column("imported_at", sa.Double()))
    op.add_column(
        "sweeps", sa.Column("trusted", sa.Boolean(), nullable=False, server_default=sa.true())
    )
    op.add_column(
        "runs", sa.Column("imported", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.execute("UPDATE sweeps SET imported_at = created_at, trusted = false WHERE kind = 'import'")
    op.execute(
        "UPDATE runs SET imported = true "
        "WHERE sweep_id IN (SELECT id FROM sweeps WHERE kind = 'import')"
    )


def _tags_and_listings() -> None:
    """Earlier sweeps have no tags or notes. Their listings are made when they are first listed."""
    op.add_column("sweeps", sa.Column("tags", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("sweeps", sa.Column("notes", sa.Text(), nullable=False, server_default=""))
    op.create_table(
        "listings",
        sa.Column(
            "sweep_id",
            sa.BigInteger().with_variant(sa.Integer(), "sqlite"),
            sa.ForeignKey("sweeps.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("name_key", sa.Text(), nullable=False),
        sa.Column("owner_key", sa.Text(), nullable=False),
        sa.Column("tag_keys", sa.Text(), nullable=False),
        sa.Column("solver_keys", sa.Text(), nullable=False),
        sa.Column("words", sa.Text(), nullable=False),
        sa.Column("contents", sa.JSON(), nullable=False),
        sa.Column("advice", sa.JSON()),
        sa.Column("advice_stamp", sa.Text()),
        sa.Column("advice_due_at", sa.Double()),
        sa.Column("problem_keys", sa.Text(), nullable=False),
    )
    op.create_index("listings_by_owner", "listings", ["owner_key"])
    op.create_index("sweeps_by_kind", "sweeps", ["kind"])


def _costs_and_hosts() -> None:
    """Of an earlier sweep that was resumed, only the time since then is known. No host is."""
    op.add_column("runs", sa.Column("host", sa.Text()))
    for name in ("seconds_run", "core_seconds"):
        op.add_column("sweeps", sa.Column(name, sa.Double(), nullable=False, server_default="0"))
    op.execute(
        "UPDATE sweeps SET seconds_run = finished_at - started_at WHERE finished_at > started_at"
    )
    op.execute(
        "UPDATE sweeps SET core_seconds = "
        "(SELECT coalesce(sum(seconds), 0) FROM runs WHERE sweep_id = sweeps.id AND NOT reused)"
    )


def _reports_and_outbox() -> None:
    op.create_table(
        "reports",
        sa.Column("service", sa.Text(), primary_key=True),
        sa.Column("written_at", sa.Double(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("sweep_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("due_at", sa.Double()),
        sa.Column("error", sa.Text()),
    )


def _tokens() -> None:
    op.create_table(
        "tokens",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False, unique=True),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("revoked_at", sa.Double()),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("expires_at", sa.Double(), nullable=False),
    )


def _owners() -> None:
    """Earlier sweeps have no owner, and the normal priority."""
    op.add_column("sweeps", sa.Column("owner", sa.Text()))
    op.add_column(
        "sweeps", sa.Column("priority", sa.Text(), nullable=False, server_default="normal")
    )


def _authors() -> None:
    """Earlier sweeps have no commits and no budget of k(n + 1), and their runs recorded nothing."""
    op.add_column("sweeps", sa.Column("max_simplex_gradients", sa.BigInteger()))
    op.add_column("sweeps", sa.Column("revisions", sa.JSON(), nullable=False, server_default="{}"))
    op.add_column("runs", sa.Column("recorded", sa.Text()))
    op.add_column(
        "runs",
        sa.Column("iterations_returned", sa.Boolean(), nullable=False, server_default=sa.false()),
    )


def _rounds() -> None:
    """A pending search has no rounds recorded. It finishes what is queued, and then goes on."""
    op.create_table(
        "rounds",
        sa.Column(
            "sweep_id",
            sa.BigInteger().with_variant(sa.Integer(), "sqlite"),
            sa.ForeignKey("sweeps.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("runs", sa.JSON(), nullable=False),
        sa.Column("hyperparameters", sa.JSON(), nullable=False),
    )
