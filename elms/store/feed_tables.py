"""The part of the schema that holds CAP messages, and what their routes are owed."""

from sqlalchemy import JSON, Boolean, Column, Double, Integer, LargeBinary, Table, Text

from elms.store.tables import metadata

# All that we know under one CAP identifier. The columns are the fields of `Issue`.
issues = Table(
    "issues",
    metadata,
    Column("name", Text, primary_key=True),
    Column("identifier", Text, nullable=False, index=True),
    Column("issuer", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("event", Text, nullable=False, index=True),
    Column("heard_at", Double, nullable=False, index=True),
    Column("sent_at", Double),
    Column("superseded", Boolean, nullable=False),
    Column("cancelled", Boolean, nullable=False),
    Column("revoked_as_of", Double),
    Column("tmp_holds", Boolean, nullable=False),
    Column("in_force", Boolean, nullable=False),
)

# Each route's wording of an issue.
copies = Table(
    "copies",
    metadata,
    Column("issue", Text, primary_key=True),
    Column("route", Text, primary_key=True),
    Column("own_id", Text, primary_key=True),
    Column("alert_id", Text, nullable=False, index=True),
    Column("since_revision", Integer, nullable=False),
    # The order in which the copies of one alert came.
    Column("turn", Integer, nullable=False),
    Column("sent_at", Double, nullable=False),
    Column("end_is_assumed", Boolean, nullable=False),
    Column("alert", Text, nullable=False),
    # What the route was last told, and whether there may be news for it.
    Column("reported", JSON, nullable=False),
    Column("pending", Boolean, nullable=False, index=True),
)

attachments = Table(
    "attachments",
    metadata,
    Column("sha1", Text, primary_key=True),
    Column("needed_until", Double, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

# Receipts and files to send, and messages to fetch. Each stays until it is done.
chores = Table(
    "chores",
    metadata,
    # Never used twice, so that the end of an older one cannot strike off a newer.
    Column("id", Integer, primary_key=True),
    Column("route", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False, index=True),
    Column("body", Text, nullable=False),
    Column("made_at", Double, nullable=False),
    sqlite_autoincrement=True,
)

# The devices as the national platform was last told of them (GB/T 34283, 4.4).
filings = Table(
    "filings",
    metadata,
    Column("device_id", Text, primary_key=True),
    Column("client_id", Text, nullable=False),
    Column("set_up_at", Double, nullable=False),
    Column("entry", Text, nullable=False),
)
