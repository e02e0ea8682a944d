"""Runs on problems with general constraints, and the two metrics that count their evaluations."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    _runs()
    _searches()


def _runs() -> None:
    """Earlier runs had no general constraints, which is what NULL says."""
    for name in ("m", "constraint_evaluations", "jacobian_evaluations"):
        op.add_column("runs", sa.Column(name, sa.BigInteger()))
    op.add_column("runs", sa.Column("violation", sa.Double()))
    is_constrained = sa.text(
        "coalesce(m, violation, constraint_evaluations, jacobian_evaluations) IS NOT NULL"
    )
    op.create_index(
        "runs_with_constraints",
        "runs",
        [
            "sweep_id",
            "instance",
            "m",
            "violation",
            "constraint_evaluations",
            "jacobian_evaluations",
        ],
        sqlite_where=is_constrained,
        postgresql_where=is_constrained,
    )


def _searches() -> None:
    """An earlier search for fewer `constraints` or `jacobians` meant what its solver recorded."""
    sweeps = sa.table("sweeps", sa.column("id"), sa.column("kind"), sa.column("plan", sa.JSON))
    connection = op.get_bind()
    searches = sa.select(sweeps.c.id, sweeps.c.plan).where(sweeps.c.kind == "search")
    for sweep_id, plan in connection.execute(searches).all():
        search = plan["request"]["search"]
        if search["metric"].lower() in ("constraints", "jacobians"):
            search["metric"] = f"recorded_{search['metric']}"
            connection.execute(sweeps.update().where(sweeps.c.id == sweep_id).values(plan=plan))
