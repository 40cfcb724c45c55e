"""${message}"""

import sqlalchemy as sa
from alembic import op
${imports or ""}
revision = "${up_revision}"
down_revision = "${down_revision}"


# There is no downgrade: the way back is the backup that is made before an upgrade.
def upgrade() -> None:
    ${upgrades or "pass"}
