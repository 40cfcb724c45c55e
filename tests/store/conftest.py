import shutil
from pathlib import Path

import pytest

import migrations
from elms.store import opening, tables

NEXT = """
from alembic import op
revision, down_revision = "next", {head!r}
def upgrade():
    op.execute("CREATE TABLE novelty (name TEXT)")
    {more}
"""


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Calling it turns this process into a release that has one more migration."""
    folder, head = tmp_path / "migrations", tables.REVISION
    shutil.copytree(Path(migrations.__file__).parent, folder)

    def install(more=""):
        (folder / "versions" / "next.py").write_text(NEXT.format(head=head, more=more))
        monkeypatch.setattr(opening, "files", lambda _package: folder)
        monkeypatch.setattr(tables, "REVISION", "next")

    return install
