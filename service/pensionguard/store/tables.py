"""The tables as they are today. A change here needs a migration, and a test holds the two together."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()

# Times are seconds since 1970 on the database's clock.
jobs = Table(
    "jobs",
    metadata,
    Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),  # in order of arrival
    Column("id", Text, nullable=False),
    Column("owner", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("size_class", Integer, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("error", Text),  # a problem reply
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("idempotency_key", Text),
    Column("input_digest", Text),  # of the input as it was sent, before a seed was drawn
    Column("attempts", Integer, nullable=False),  # claims since the job last got any further
    Column("epoch", Integer, nullable=False),  # all claims so far: only the latest may write
    Column("lease_until", Double, nullable=False),
    Column("name", Text),
    Column("summary", Text),
    Column("file_names", Text),  # JSON, by the files' ids. It outlasts the files.
    Column("search_text", Text),  # the name and the files' names, in one letter case
    Column("callback_url", Text),
    Column("callback_status", Text),
    Column("callback_error", Text),
    Column("callback_attempts", Integer),
    Column("callback_due", Double),  # the next attempt, if the job has ended; null unless one is to come
    UniqueConstraint("id", name="jobs_id"),
    UniqueConstraint("owner", "idempotency_key", name="jobs_idempotency"),
    Index("jobs_by_status", "status", "owner"),
    Index("jobs_by_owner", "owner", "number"),
    Index("jobs_by_callback", "callback_due"),
    sqlite_autoincrement=True,
)

# Apart from the jobs, so that a heartbeat or a list never touches megabytes.
job_data = Table(
    "job_data",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),  # input, submitted, checkpoint or result
    Column("content", LargeBinary, nullable=False),
)

# The content is in the data directory, under the id.
files = Table(
    "files",
    metadata,
    Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("id", Text, nullable=False),
    Column("owner", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("sha256", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("made_by", Text),  # the job whose result it is part of, or "request"; null for an upload
    UniqueConstraint("id", name="files_id"),
    Index("files_by_owner", "owner", "number"),
    Index("files_by_maker", "made_by"),
    sqlite_autoincrement=True,
)

# The files that a job reads.
job_files = Table(
    "job_files",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("file_id", Text, ForeignKey("files.id", ondelete="CASCADE"), primary_key=True),
    Index("job_files_by_file", "file_id"),
)
