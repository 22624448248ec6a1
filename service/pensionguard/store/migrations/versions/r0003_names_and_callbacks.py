"""A job's name, summary, file names and callback."""

import json
import unicodedata
from collections import defaultdict

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("name", "summary", "file_names", "search_text"):
        op.add_column("jobs", sa.Column(name, sa.Text))
    for name in ("callback_url", "callback_status", "callback_error"):
        op.add_column("jobs", sa.Column(name, sa.Text))
    op.add_column("jobs", sa.Column("callback_attempts", sa.Integer))
    op.add_column("jobs", sa.Column("callback_due", sa.Double))
    op.create_index("jobs_by_callback", "jobs", ["callback_due"])
    _name_the_files_of_old_jobs(op.get_bind())


def _name_the_files_of_old_jobs(connection: sa.Connection) -> None:
    """Only the uploads that are still there can be named."""
    names: dict[str, dict[str, str]] = defaultdict(dict)
    read = "SELECT job_id, file_id, name FROM job_files JOIN files ON files.id = file_id ORDER BY number"
    for job_id, file_id, name in connection.execute(sa.text(read)):
        names[job_id][file_id] = name
    rows = [
        {
            "id": job_id,
            "names": json.dumps(of_job),
            "text": unicodedata.normalize("NFC", "\x1f".join(of_job.values()).casefold()),
        }
        for job_id, of_job in names.items()
    ]
    if rows:
        write = "UPDATE jobs SET file_names = :names, search_text = :text WHERE id = :id"
        connection.execute(sa.text(write), rows)
