"""Adds the table `blocks`. It starts empty, and the daemon fills it as it runs."""

import sqlalchemy as sa
from alembic import op

revision = "pumpd_0003"
down_revision = "pumpd_0002"


def upgrade() -> None:
    op.create_table(
        "blocks",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("time_ms", "part", "gaps")),
        *(sa.Column(f"{of}{slot}", sa.REAL) for of in ("avg", "min", "max") for slot in range(32)),
    )
