"""Earthquake early warnings, letters to their centre, and latched relays."""

from alembic import op
from sqlalchemy import Boolean, Column, Double, Integer, Text

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "early_warnings",
        Column("id", Text, primary_key=True),
        Column("received_at", Double, nullable=False),
        Column("serial", Integer, nullable=False),
        Column("reports", Integer, nullable=False),
        Column("cancelled", Boolean, nullable=False),
    )
    op.create_table(
        "letters",
        Column("id", Integer, primary_key=True),
        Column("at", Double, nullable=False),
        Column("letter", Text, nullable=False),
    )
    op.create_table(
        "latches",
        Column("device_id", Text, primary_key=True),
        Column("channel", Integer, primary_key=True),
        Column("cause", Text, nullable=False),
        Column("closed_at", Double, nullable=False),
        Column("reset_at", Double),
        Column("confirmed_at", Double),
    )
