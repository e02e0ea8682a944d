"""What a run on a problem with general constraints adds. Earlier runs had none, so all is NULL."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("m", "constraint_evaluations", "jacobian_evaluations"):
        op.add_column("runs", sa.Column(name, sa.BigInteger()))
    op.add_column("runs", sa.Column("violation", sa.Double()))
