"""What a team needs of a shared store: who owns a sweep, and how urgent it is."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    _imports()
    _owners()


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


def _owners() -> None:
    """Earlier sweeps have no owner, and the normal priority."""
    op.add_column("sweeps", sa.Column("owner", sa.Text()))
    op.add_column(
        "sweeps", sa.Column("priority", sa.Text(), nullable=False, server_default="normal")
    )
