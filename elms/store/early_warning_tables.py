"""The tables of earthquake early warning."""

from sqlalchemy import Boolean, Column, Double, Integer, Table, Text

from elms.store.tables import metadata

early_warnings = Table(
    "early_warnings",
    metadata,
    Column("id", Text, primary_key=True),
    Column("received_at", Double, nullable=False),
    Column("serial", Integer, nullable=False),
    Column("reports", Integer, nullable=False),
    Column("cancelled", Boolean, nullable=False),
)

letters = Table(
    "letters",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("at", Double, nullable=False),
    Column("letter", Text, nullable=False),
)

latches = Table(
    "latches",
    metadata,
    Column("device_id", Text, primary_key=True),
    Column("channel", Integer, primary_key=True),
    Column("cause", Text, nullable=False),
    Column("closed_at", Double, nullable=False),
    Column("reset_at", Double),
    Column("confirmed_at", Double),
)
