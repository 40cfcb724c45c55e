import stat
import subprocess
import sys

import pytest

from elms.store import Store, StoreError, alarms, alerts
from elms.store.database import StoreDamaged
from elms.store.opening import STARTED_EMPTY, open_store
from tests.store.rig import (
    elms,
    no_room_beyond,
    publish,
    read,
    sql,
    states,
    wreck_page,
    wreck_table,
    writing,
)


@pytest.fixture
def database(tmp_path):
    with writing(tmp_path / "data") as db:
        publish(db, "a")
    return tmp_path / "data" / "elms.db"


def raised(data):
    return [alarm.key for alarm in read(data, alarms.raised)]


@pytest.mark.parametrize("name", ["data", "数据 100%?#x"])
def test_a_first_start_makes_a_durable_private_database(tmp_path, name):
    assert raised(tmp_path / name) == []
    assert not (tmp_path / name / "elms.db").stat().st_mode & stat.S_IRWXO
    with writing(tmp_path / name) as db:
        assert db.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert db.exec_driver_sql("PRAGMA synchronous").scalar() == 2


def test_commands_that_start_together_make_one_database(tmp_path):
    script = "import sys, pathlib, elms.store.opening as o; o.open_store(pathlib.Path(sys.argv[1]))"
    started = [subprocess.Popen([sys.executable, "-c", script, tmp_path]) for _ in range(3)]
    assert [process.wait() for process in started] == [0, 0, 0]
    assert raised(tmp_path) == []


@pytest.mark.parametrize(
    "harm",
    [
        lambda path: wreck_page(path, 1),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:10_000]),
        lambda path: path.write_bytes(bytes(path.stat().st_size)),
    ],
    ids=["header", "emptied", "cut short", "zeroed"],
)
def test_a_damaged_database_is_refused_and_left_as_it_is(database, harm):
    harm(database)
    before = database.read_bytes()
    for _attempt in range(2):
        with pytest.raises(StoreDamaged, match="elms restore"):
            open_store(database.parent)
    assert database.read_bytes() == before


def test_the_gateway_does_not_start_on_damage_that_lies_deeper(database, tmp_path):
    wreck_table(database, "deliveries")
    done = elms(tmp_path, "run")
    assert done.returncode == 1
    assert "is damaged" in done.stderr


def test_a_lost_database_is_not_replaced_in_silence(database):
    database.unlink()
    assert raised(database.parent) == raised(database.parent) == [STARTED_EMPTY]


def test_a_loss_is_still_told_if_the_first_new_database_could_not_be_made(database):
    database.unlink()
    with no_room_beyond(40_000), pytest.raises(StoreError):
        open_store(database.parent)
    assert raised(database.parent) == [STARTED_EMPTY]


def test_a_worker_never_makes_a_database(database):
    database.unlink()
    with Store(database.parent) as store, pytest.raises(StoreError), store.reading():
        pass
    assert not database.exists()


@pytest.mark.parametrize("table", ["accounts", "alembic_version"])
def test_a_foreign_database_is_refused_and_left_as_it_is(tmp_path, table):
    sql(path := tmp_path / "elms.db", f"CREATE TABLE {table} AS SELECT '0001' AS version_num")
    before = path.read_bytes()
    with pytest.raises(StoreError, match="not a database of ELMS"):
        open_store(tmp_path)
    assert path.read_bytes() == before


def test_a_newer_database_is_refused(database):
    sql(database, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match="newer release"):
        open_store(database.parent)


def test_a_data_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match=r"cannot use the data folder .*file"):
        open_store(tmp_path / "file")


def test_a_full_disk_refuses_writes_still_reads_and_recovers(database):
    stored = ["a"]
    with open_store(database.parent) as store:
        with no_room_beyond(300_000):
            with pytest.raises(StoreError) as refusal:
                for number in map(str, range(1000)):
                    with store.writing() as db:
                        publish(db, number, text="雨" * 3000)
                    stored.append(number)
            with store.reading() as db:
                seen = {record.id for record in alerts.latest(db)}
        assert not isinstance(refusal.value, StoreDamaged)
        assert seen == set(stored) != {"a"}
        with store.writing() as db:
            publish(db, "later")
    assert states(database.parent).keys() == {*stored, "later"}
    assert sql(database, "PRAGMA integrity_check") == [("ok",)]
