"""What a team needs of a shared store: who owns a sweep, and how urgent it is."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    _owners()


def _owners() -> None:
    """Earlier sweeps have no owner, and the normal priority."""
    op.add_column("sweeps", sa.Column("owner", sa.Text()))
    op.add_column(
        "sweeps", sa.Column("priority", sa.Text(), nullable=False, server_default="normal")
    )
