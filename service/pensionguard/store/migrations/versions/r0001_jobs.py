"""Jobs and their data."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("id", "owner", "kind", "status")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("size_class", "attempts", "epoch")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("progress", "created_at", "lease_until")),
        *(sa.Column(name, sa.Double) for name in ("started_at", "finished_at")),
        *(sa.Column(name, sa.Text) for name in ("error", "idempotency_key", "input_digest")),
        sa.UniqueConstraint("id", name="jobs_id"),
        sa.UniqueConstraint("owner", "idempotency_key", name="jobs_idempotency"),
        sqlite_autoincrement=True,
    )
    op.create_index("jobs_by_status", "jobs", ["status", "owner"])
    op.create_index("jobs_by_owner", "jobs", ["owner", "number"])
    op.create_table(
        "job_data",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
