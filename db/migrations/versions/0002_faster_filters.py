"""Faster filters: the sizes at which each problem has run, and ids beside configurations."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "sizes",
        sa.Column("n", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("n", "name"),
    )
    op.execute("INSERT INTO sizes (n, name) SELECT DISTINCT n, name FROM runs WHERE n IS NOT NULL")
    if op.get_bind().dialect.name == "postgresql":  # SQLite's indexes all hold the id
        op.execute(
            "ALTER TABLE runs DROP CONSTRAINT one_result_for_each_run, "
            "ADD CONSTRAINT one_result_for_each_run UNIQUE (config_id, instance) INCLUDE (id)"
        )
