"""CAP messages, their copies by each route, and what those routes are owed."""

from alembic import op
from sqlalchemy import JSON, Boolean, Column, Double, Integer, LargeBinary, Text

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "issues",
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
    op.create_table(
        "copies",
        Column("issue", Text, primary_key=True),
        Column("route", Text, primary_key=True),
        Column("own_id", Text, primary_key=True),
        Column("alert_id", Text, nullable=False, index=True),
        Column("since_revision", Integer, nullable=False),
        Column("turn", Integer, nullable=False),
        Column("sent_at", Double, nullable=False),
        Column("end_is_assumed", Boolean, nullable=False),
        Column("alert", Text, nullable=False),
        Column("reported", JSON, nullable=False),
        Column("pending", Boolean, nullable=False, index=True),
    )
    op.create_table(
        "attachments",
        Column("sha1", Text, primary_key=True),
        Column("needed_until", Double, nullable=False),
        Column("content", LargeBinary, nullable=False),
    )
    op.create_table(
        "chores",
        Column("id", Integer, primary_key=True),
        Column("route", Text, nullable=False),
        Column("kind", Text, nullable=False),
        Column("subject", Text, nullable=False, index=True),
        Column("body", Text, nullable=False),
        Column("made_at", Double, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "filings",
        Column("device_id", Text, primary_key=True),
        Column("client_id", Text, nullable=False),
        Column("set_up_at", Double, nullable=False),
        Column("entry", Text, nullable=False),
    )
