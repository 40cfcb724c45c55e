"""The schema. A change here needs a migration; a test compares the two."""

from sqlalchemy import JSON, Boolean, Column, Double, Index, Integer, MetaData, Table, Text

REVISION = "0006"

metadata = MetaData()

alerts = Table(
    "alerts",
    metadata,
    Column("id", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    # Live, paused or revoked. Expiry is apart, since a wrong clock can cause it and be corrected.
    Column("state", Text, nullable=False),
    Column("started", Boolean, nullable=False),
    Column("expired", Boolean, nullable=False),
    # The scheduler has seen it end, and need not read it again.
    Column("closed", Boolean, nullable=False, index=True),
    Column("received_at", Double, nullable=False, index=True),
    Column("revoked_as_of", Double),
    Column("source", Text),
    Column("ends_at", Double, index=True),
    Column("alert", Text),
)

requests = Table(
    "requests",
    metadata,
    Column("key", Text, primary_key=True),
    Column("echo", Integer, nullable=False),
    Column("at", Double, nullable=False),
)

devices = Table(
    "devices",
    metadata,
    Column("id", Text, primary_key=True),
    Column("type", Text, nullable=False),
    Column("driver", Text, nullable=False),
    Column("link", Text, nullable=False),
    Column("unit", Integer),
    Column("areas", Text, nullable=False),
    Column("lon", Double),
    Column("lat", Double),
    Column("address", Text, nullable=False),
    Column("options", JSON, nullable=False),
)

playlists = Table(
    "playlists",
    metadata,
    # A digest of the playlist, so that a reader fetches only those that it lacks.
    Column("id", Text, primary_key=True),
    Column("device_type", Text, nullable=False),
    Column("playlist", Text, nullable=False),
)

recordings = Table(
    "recordings",
    metadata,
    Column("id", Text, primary_key=True),
    Column("recording", Text, nullable=False),
)

# For each alert and type of device: whom it is meant for, and what TMP was last told.
tallies = Table(
    "tallies",
    metadata,
    Column("alert_id", Text, primary_key=True),
    Column("device_type", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("device_ids", JSON, nullable=False),
    Column("total", Integer, nullable=False),
    Column("due_at", Double),
    Column("ended", Boolean, nullable=False),
    # The count may differ from the one reported.
    Column("pending", Boolean, nullable=False, index=True),
    Column("reported_at", Double),
    Column("reported_total", Integer),
    Column("reported_confirmed", Integer),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("alert_id", Text, primary_key=True),
    Column("revision", Integer, primary_key=True),
    Column("device_id", Text, primary_key=True),
    Column("tried_at", Double, nullable=False),
    Column("confirmed_at", Double),
    Column("trouble", Text, nullable=False),
    Column("plays", Integer, nullable=False),
    Column("played_at", Double),
    sqlite_with_rowid=False,
)

health = Table(
    "health",
    metadata,
    Column("device_id", Text, primary_key=True),
    Column("status", Integer, nullable=False),
    Column("since", Double, nullable=False),
    Column("trouble", Text, nullable=False),
    Column("playing", JSON, nullable=False),
)

# Only for controllers that have something to play, or to be rid of.
activities = Table(
    "activities",
    metadata,
    Column("endpoint", Text, primary_key=True),
    Column("activity", Text, nullable=False),
)

# Every change of a device's status. No status means that the gateway was not watching.
status_changes = Table(
    "status_changes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device_id", Text, nullable=False),
    Column("at", Double, nullable=False),
    Column("status", Integer),
    Column("trouble", Text, nullable=False),
    Index("ix_status_changes_device", "device_id", "at"),
)

outbox = Table(
    "outbox",
    metadata,
    # Never used twice, so that the answer to an older report cannot strike off a newer one.
    Column("id", Integer, primary_key=True),
    Column("subject", Text, nullable=False, unique=True),
    Column("info_type", Text, nullable=False),
    Column("batch", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("refusals", Integer, nullable=False),
    Column("due_at", Double, nullable=False),
    Column("bag", Text, nullable=False),
    sqlite_autoincrement=True,
)

errands = Table(
    "errands",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device_id", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("value", Integer, nullable=False),
    Column("deadline", Double, nullable=False),
    Column("trouble", Text),
    sqlite_autoincrement=True,
)

facts = Table(
    "facts",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

alarms = Table(
    "alarms",
    metadata,
    Column("key", Text, primary_key=True),
    Column("message", Text, nullable=False),
    Column("since", Double, nullable=False),
)

events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("at", Double, nullable=False, index=True),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("subject", Text, nullable=False, index=True),
    Column("detail", Text, nullable=False),
)

accounts = Table(
    "accounts",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password_hash", Text, nullable=False),
    Column("changed_at", Double, nullable=False),
)
