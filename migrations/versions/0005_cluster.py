"""Leases, and audio on its way between hosts."""

from alembic import op
from sqlalchemy import Column, Double, Integer, LargeBinary, Text

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "leases",
        Column("name", Text, primary_key=True),
        Column("holder", Text, nullable=False),
        Column("host", Text, nullable=False),
        Column("pid", Integer, nullable=False),
        Column("backend", Integer, nullable=False),
        Column("beat", Integer, nullable=False),
        Column("seen_at", Double, nullable=False),
        Column("about", Text, nullable=False),
    )
    op.create_table(
        "audio_files",
        Column("name", Text, primary_key=True),
        Column("digest", Text, nullable=False),
        Column("data", LargeBinary, nullable=False),
    )
