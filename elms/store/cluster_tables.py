"""The tables that only a cluster fills. On SQLite they stay empty."""

from sqlalchemy import Column, Double, Integer, LargeBinary, Table, Text

from elms.store.tables import metadata

leases = Table(
    "leases",
    metadata,
    Column("name", Text, primary_key=True),
    Column("holder", Text, nullable=False),
    Column("host", Text, nullable=False),
    Column("pid", Integer, nullable=False),
    # The server's process for the session that took the lock.
    Column("backend", Integer, nullable=False),
    Column("beat", Integer, nullable=False),
    Column("seen_at", Double, nullable=False),
    Column("about", Text, nullable=False),
)

audio_files = Table(
    "audio_files",
    metadata,
    Column("name", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
)
