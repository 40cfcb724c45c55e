import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import create_engine

import migrations
from elms.model.alert import Level
from elms.model.delivery import Count
from elms.store import (
    StoreError,
    accounts,
    alarms,
    alerts,
    deliveries,
    device_commands,
    devices,
    events,
    facts,
    health,
    locks,
    outbox,
    playlists,
    recordings,
    requests,
    restoring,
    tables,
)
from elms.store.backup import write
from elms.store.opening import alembic_config, open_store
from tests.store.make_dump import AUDIENCE, DUMPS, FLEET, KEY, TEXT
from tests.store.rig import publish, read, sql, states, writing
from tests.support.site import NOON, server

SCRIPTS = ScriptDirectory.from_config(alembic_config())
RELEASED = [script.revision for script in SCRIPTS.walk_revisions()]


def differences(db):
    return compare_metadata(MigrationContext.configure(db), tables.metadata)


def table_kinds(db):
    """What Alembic does not compare."""
    made = db.exec_driver_sql("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
    return {
        (name, word)
        for name, text in made
        for word in ("AUTOINCREMENT", "WITHOUT ROWID")
        if word in text
    }


def test_the_migrations_make_what_the_tables_say(tmp_path):
    assert SCRIPTS.get_heads() == [tables.REVISION]
    assert read(tmp_path, differences) == []
    with create_engine("sqlite://").begin() as db:
        tables.metadata.create_all(db)
        assert read(tmp_path, table_kinds) == table_kinds(db)


@pytest.mark.parametrize("revision", sorted({RELEASED[0], *(it.stem for it in DUMPS.iterdir())}))
def test_a_populated_database_of_each_schema_opens_whole(tmp_path, revision, either_database):
    with closing(sqlite3.connect(tmp_path / "elms.db")) as db:
        db.executescript((DUMPS / f"{revision}.sql").read_text("utf-8"))
    if either_database:
        from elms.store.postgres.moving import move_in

        move_in(tmp_path, server(), "a", NOON, "test")
    held = {"live": "live", "paused": "paused", "revoked": "revoked", "never seen": "revoked"}
    assert states(tmp_path) == held
    with writing(tmp_path) as db:
        assert differences(db) == [], "an unreleased schema? Run: python -m tests.store.make_dump"
        assert devices.every(db) == FLEET
        alert = alerts.get(db, "live").alert
        assert (alert.screen_text, alert.level, alert.daily_hours[0].end) == (TEXT, Level.RED, 1320)
        assert alerts.get(db, "paused").alert.area.polygons
        assert deliveries.count(db, AUDIENCE) == Count(1, 1, 1)
        assert health.every(db)[FLEET[0].id].playing == (KEY,)
        assert [each.at(NOON)[0].text for each in playlists.current(db).values()] == [TEXT]
        assert recordings.get_many(db, ["sound"])["sound"].words == TEXT
        assert outbox.next_parcel(db, NOON).content == "<bagInfo/>"
        assert requests.echo_of(db, "request") == 0
        assert accounts.every(db)["值班员"].role == "operator"
        assert device_commands.every(db)[1].value == 50
        assert [alarm.key for alarm in alarms.raised(db)] == ["low-disk"]
        assert [event.action for event in events.latest(db, "revoked")] == ["revoke", "publish"]
        assert (facts.CONVENTION.get(db).charset, facts.LOGINS.get(db).failed) == ("gbk", 1)


@pytest.fixture
def data(tmp_path):
    with writing(tmp_path / "data") as db:
        publish(db, "a")
    return tmp_path / "data"


def revision_in(path):
    return sql(path, "SELECT version_num FROM alembic_version")[0][0]


def test_an_upgrade_backs_up_and_then_migrates(data, next_release):
    next_release()
    assert states(data) == {"a": "live"}
    (kept,) = (data / "backups").iterdir()
    assert (revision_in(kept), revision_in(data / "elms.db")) == (RELEASED[0], "next")
    assert sql(kept, "SELECT id FROM alerts") == [("a",)]
    assert read(data, events.latest)[0].detail == str(kept)


def test_a_migration_that_fails_leaves_no_trace(data, next_release):
    next_release('op.execute("DELETE FROM alerts"); op.execute("nonsense")')
    with pytest.raises(StoreError):
        open_store(data)
    assert revision_in(data / "elms.db") == RELEASED[0]
    assert sql(data / "elms.db", "SELECT id FROM alerts") == [("a",)]
    assert sql(data / "elms.db", "SELECT * FROM sqlite_master WHERE name = 'novelty'") == []


def test_nothing_is_migrated_without_a_backup(data, next_release):
    (data / "backups").write_text("in the way")
    next_release()
    with pytest.raises(StoreError):
        open_store(data)
    assert revision_in(data / "elms.db") == RELEASED[0]


def test_nothing_is_migrated_under_an_older_release(data, next_release, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE", 0)
    with open_store(data):
        next_release()
        with pytest.raises(StoreError, match="older release of ELMS is running"):
            open_store(data)
        assert revision_in(data / "elms.db") == RELEASED[0]
    assert states(data) == {"a": "live"}


def test_an_older_backup_is_migrated_as_it_is_restored(data, tmp_path, next_release):
    write(data / "elms.db", file := tmp_path / "old.db")
    with writing(data) as db:
        publish(db, "b")
    next_release()
    restoring.restore(data, file, NOON, "test")
    assert (revision_in(file), revision_in(data / "elms.db")) == (RELEASED[0], "next")
    assert states(data) == {"a": "live", "b": "live"}


def test_going_back_to_an_older_release_keeps_the_alerts(data, next_release, monkeypatch):
    next_release()
    with writing(data) as db:
        publish(db, "b")
    monkeypatch.undo()
    (kept,) = (data / "backups").iterdir()
    assert restoring.restore(data, kept, NOON, "test").is_complete
    assert states(data) == {"a": "live", "b": "live"}


def test_the_next_migration_is_drafted_from_the_tables(tmp_path):
    shutil.copytree(Path(migrations.__file__).parent, tmp_path / "migrations")
    script = (
        "import runpy, sqlalchemy as sa, elms.store.tables as t;"
        "t.alarms.append_column(sa.Column('note', sa.Text)); runpy.run_module('migrations')"
    )
    subprocess.run([sys.executable, "-c", script, "Add a note."], cwd=tmp_path, check=True)
    (draft,) = tmp_path.glob(f"migrations/versions/{int(tables.REVISION) + 1:04}_add_a_note.py")
    assert f'down_revision = "{tables.REVISION}"' in draft.read_text()
    assert "add_column(sa.Column('note'" in draft.read_text()
