"""The first tables."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "environments",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("versions", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("digest"),
    )
    op.create_table(
        "sweeps",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("total", sa.BigInteger(), nullable=False),
        sa.Column("done", sa.BigInteger(), nullable=False),
        sa.Column("solved", sa.BigInteger(), nullable=False),
        sa.Column("reused", sa.BigInteger(), nullable=False),
        sa.Column("round", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("started_at", sa.Double()),
        sa.Column("done_at_start", sa.BigInteger(), nullable=False),
        sa.Column("finished_at", sa.Double()),
        sa.Column("backend", sa.Text()),
        sa.Column("tolerance", sa.Double()),
        sa.Column("max_iterations", sa.BigInteger()),
        sa.Column("time_limit", sa.Double()),
        sa.Column("memory_limit", sa.Double()),
        sa.Column("start_scale", sa.Double()),
        sa.Column("reuse", sa.Boolean(), nullable=False),
        sa.Column("history", sa.Boolean(), nullable=False),
        sa.Column("idempotency_key", sa.Text()),
        sa.Column("plan", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("idempotency_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("sweeps_by_state", "sweeps", ["state"])
    op.create_table(
        "batches",
        sa.Column("id", ID, nullable=False),
        sa.Column("sweep_id", ID, nullable=False),
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("instance", sa.Text(), nullable=False),
        sa.Column("config_ids", sa.JSON(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("token", sa.Text()),
        sa.Column("leased_until", sa.Double(), nullable=False),
        sa.Column("errors", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["sweep_id"], ["sweeps.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index("batches_by_cost", "batches", ["sweep_id", "cost"])
    op.create_table(
        "configs",
        sa.Column("id", ID, nullable=False),
        sa.Column("sweep_id", ID, nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("variant", sa.Text(), nullable=False),
        sa.Column("parameters", sa.JSON().with_variant(JSONB(), "postgresql"), nullable=False),
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("kappa_c", sa.Double()),
        sa.Column("standing", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["sweep_id"], ["sweeps.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index("configs_by_family", "configs", ["family"])
    op.create_index("configs_by_sweep", "configs", ["sweep_id", "id"])
    op.create_table(
        "runs",
        sa.Column("id", ID, nullable=False),
        sa.Column("sweep_id", ID, nullable=False),
        sa.Column("config_id", ID, nullable=False),
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("instance", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("n", sa.BigInteger()),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("iterations", sa.BigInteger()),
        sa.Column("function_evaluations", sa.BigInteger()),
        sa.Column("gradient_evaluations", sa.BigInteger()),
        sa.Column("hessian_evaluations", sa.BigInteger()),
        sa.Column("factorisations", sa.BigInteger()),
        sa.Column("products", sa.BigInteger()),
        sa.Column("eigenvalue_computations", sa.BigInteger()),
        sa.Column("regularised_steps", sa.BigInteger()),
        sa.Column("newton_steps", sa.BigInteger()),
        sa.Column("curvature_steps", sa.BigInteger()),
        sa.Column("second_order_steps", sa.BigInteger()),
        sa.Column("subproblem_steps", sa.BigInteger()),
        sa.Column("rejected_steps", sa.BigInteger()),
        sa.Column("f", sa.Double()),
        sa.Column("gradient_norm", sa.Double()),
        sa.Column("lambda_min", sa.Double()),
        sa.Column("curvature_ratio", sa.Double()),
        sa.Column("seconds", sa.Double()),
        sa.Column("reused", sa.Boolean(), nullable=False),
        sa.Column("source_id", ID),
        sa.Column("identity", sa.Text()),
        sa.Column("environment", sa.Text()),
        sa.Column("x", sa.LargeBinary()),
        sa.Column("history", sa.LargeBinary()),
        sa.ForeignKeyConstraint(["config_id"], ["configs.id"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["sweep_id"], ["sweeps.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("config_id", "instance", name="one_result_for_each_run"),
        sqlite_autoincrement=True,
    )
    op.create_index("runs_by_iterations", "runs", ["iterations", "id"])
    op.create_index("runs_by_n", "runs", ["n", "id"])
    op.create_index("runs_by_name", "runs", ["name", "id", "n"])
    op.create_index("runs_by_instance", "runs", ["instance", "id"])
    op.create_index("runs_by_seconds", "runs", ["seconds", "id"])
    op.create_index("runs_by_status", "runs", ["status", "id"])
    op.create_index("runs_by_sweep", "runs", ["sweep_id", "id", "n"])
