"""The tables of quick reports and of SMS.

Each row is one value as JSON, under an id that two databases cannot give to different things.
The other columns repeat what queries need.
"""

from sqlalchemy import Column, Double, Integer, Table, Text

from elms.store.tables import metadata

quick_reports = Table(
    "quick_reports",
    metadata,
    Column("id", Text, primary_key=True),
    Column("quake", Text, nullable=False, index=True),
    Column("origin", Double, index=True),
    Column("received_at", Double, nullable=False, index=True),
    Column("value", Text, nullable=False),
)

triggers = Table(
    "triggers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("quake", Text, nullable=False, index=True),
    Column("stale_at", Double, nullable=False, index=True),
    Column("state", Text, nullable=False),
    Column("value", Text, nullable=False),
)

contacts = Table(
    "contacts",
    metadata,
    Column("phone", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

sms = Table(
    "sms",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("topic", Text, nullable=False, index=True),
    Column("phone", Text, nullable=False, index=True),
    Column("state", Text, nullable=False, index=True),
    Column("priority", Integer, nullable=False),
    Column("queued_at", Double, nullable=False, index=True),
    Column("due_at", Double, nullable=False),
    Column("expires_at", Double, nullable=False, index=True),
    Column("value", Text, nullable=False),
)
