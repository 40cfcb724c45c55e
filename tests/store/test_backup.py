import os
import stat
import threading

import pytest

from elms.store import StoreError, backup
from elms.store.database import StoreDamaged
from elms.store.opening import open_store
from tests.store.rig import elms, no_room_beyond, publish, sql, wreck_table, writing


@pytest.fixture
def database(tmp_path):
    with writing(tmp_path / "data") as db:
        publish(db, "a")
    return tmp_path / "data" / "elms.db"


@pytest.fixture
def target(tmp_path):
    (tmp_path / "备份").mkdir()
    return tmp_path / "备份" / "copy.db"


def test_a_backup_is_one_private_file(database, tmp_path):
    done = elms(tmp_path, "backup")
    (file,) = (tmp_path / "data" / "backups").iterdir()
    assert (done.returncode, done.stdout) == (0, f"Backed up to {file}\n")
    assert [stat.S_IMODE(it.stat().st_mode) for it in (file, file.parent)] == [0o600, 0o700]
    assert sql(file, "SELECT id FROM alerts") == [("a",)]
    assert sql(file, "PRAGMA journal_mode") == [("delete",)]


def test_a_backup_is_of_one_moment_however_much_is_written(database, target):
    stop, stored = threading.Event(), ["a"]

    def keep_publishing():
        with open_store(database.parent) as store:
            while not stop.is_set():
                with store.writing() as db:
                    publish(db, alert_id := str(len(stored)))
                stored.append(alert_id)

    (writer := threading.Thread(target=keep_publishing)).start()
    try:
        while (before := len(stored)) < 200 and writer.is_alive():
            backup.write(database, target)
            counts = "SELECT (SELECT count(*) FROM alerts), (SELECT count(*) FROM events)"
            ((alerts, events),) = sql(target, counts)
            assert alerts == events >= before
    finally:
        stop.set()
        writer.join()
    assert len(stored) >= 200


def test_a_full_disk_leaves_the_last_backup_and_no_half_of_a_new_one(database, target):
    target.write_text("the last one")
    with no_room_beyond(50_000), pytest.raises(StoreError, match="cannot write the backup"):
        backup.write(database, target)
    assert [each.read_text() for each in target.parent.iterdir()] == ["the last one"]


@pytest.mark.parametrize(
    "harm", [lambda it: wreck_table(it, "alerts"), lambda it: it.write_text("")]
)
def test_damage_is_not_backed_up(database, target, harm):
    harm(database)
    with pytest.raises(StoreDamaged):
        backup.write(database, target)
    assert list(target.parent.iterdir()) == []


def test_a_backup_neither_makes_nor_migrates_a_database(database, tmp_path, target):
    sql(database, "UPDATE alembic_version SET version_num = 'other'")
    assert elms(tmp_path, "backup", target).returncode == 0
    assert sql(target, "SELECT * FROM alembic_version") == [("other",)]
    database.unlink()
    assert "there is no database" in elms(tmp_path, "backup").stderr
    assert not database.exists()


def test_nothing_is_overwritten_unasked_and_the_database_never(database, tmp_path, target):
    target.write_text("notes")
    assert "--force" in elms(tmp_path, "backup", target).stderr
    assert target.read_text() == "notes"
    assert elms(tmp_path, "backup", target, "--force").returncode == 0
    assert "the database itself" in elms(tmp_path, "backup", database, "--force").stderr
    assert "No such file" in elms(tmp_path, "backup", tmp_path / "no" / "x.db").stderr


def test_only_old_routine_backups_are_thinned_out(database, tmp_path, target):
    folder = target.parent
    spared = {"elms-29990101-000000.db", "elms-mine.db", "replaced-20200101-000000.db"}
    for name in *spared, "elms-20200101-000000.db", "elms-29980101-000000.db", ".elms-backup-x":
        (folder / name).touch()
        os.utime(folder / name, (0, 0))
    newest = elms(tmp_path, "backup", folder, "--keep", 2).stdout.strip().rpartition("/")[2]
    assert {each.name for each in folder.iterdir()} == {*spared, newest}
