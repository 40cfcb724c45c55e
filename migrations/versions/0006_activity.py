"""What each device may be playing."""

from alembic import op
from sqlalchemy import Column, Text

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "activities",
        Column("endpoint", Text, primary_key=True),
        Column("activity", Text, nullable=False),
    )
