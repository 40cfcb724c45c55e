"""What only PostgreSQL can get wrong."""

import asyncio
import json
import signal
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from elms.config import load_settings
from elms.errors import ElmsError
from elms.model.alert import Control
from elms.model.device_command import DeviceAction
from elms.model.role import Role
from elms.model.server import Server
from elms.store import (
    StoreError,
    alarms,
    alerts,
    device_commands,
    devices,
    events,
    facts,
    locks,
    tables,
)
from elms.store.database import wake
from elms.store.opening import STARTED_EMPTY, open_store
from tests.store.make_dump import populate
from tests.store.rig import control, elms, publish, read, rows, sql, states, writing
from tests.support import postgres as real
from tests.support.site import GATEWAY, NOON, a_device, server
from tests.support.waiting import eventually

pytestmark = pytest.mark.real_time


@pytest.fixture
def url(on_postgres):
    return on_postgres


@pytest.fixture
def store(tmp_path, url):
    with open_store(tmp_path / "data", server()) as store:
        yield store


def impatient(store, url=None):
    from elms.store.postgres.database import PostgresStore

    return PostgresStore(store.path.parent, Server(url) if url else store.server, patience=0.3)


def test_writers_take_turns_and_a_reader_sees_one_moment(store):
    def count():
        for _step in range(25):
            with store.writing() as db:
                facts.FULL_REPORTS.step(db)

    with store.reading() as before, ThreadPoolExecutor(4) as threads:
        assert facts.FULL_REPORTS.get(before) == 0
        for each in [threads.submit(count) for _writer in range(4)]:
            each.result()
        assert facts.FULL_REPORTS.get(before) == 0
    with store.reading() as db:
        assert facts.FULL_REPORTS.get(db) == 100


def test_a_writer_waits_only_so_long_and_holds_up_no_reader(store):
    with store.writing(), impatient(store) as other:
        with pytest.raises(StoreError, match="lock timeout"), other.writing():
            pass
        with other.reading() as db:
            assert alerts.latest(db) == []


def test_what_sqlite_takes_is_taken(store):
    with store.writing() as db:
        events.add(db, NOON, "a\0b", "100%s", "'); --", "\ud800")
        db.execute(select(func.setval("errands_id_seq", 2**31)))
        assert device_commands.add(db, "x", DeviceAction.POLL, 2**40, NOON).id == 2**31 + 1
        assert events.latest(db) == [events.Event(NOON, "a\ufffdb", "100%s", "'); --", "?")]


def test_nothing_is_written_without_the_lease(store):
    store.permit = lambda: False
    with pytest.raises(StoreError, match="lost its lease"), store.writing():
        pass


async def test_a_commit_rings_the_bell_even_after_the_connection_was_lost(store, url):
    async def is_rung(patience):
        began = time.monotonic()
        await bell.wait(patience)
        return time.monotonic() - began < patience

    with store.bell(Role.LINK) as bell:
        for _connection in range(2):
            assert await is_rung(30), "it rings on connecting, for whatever it has missed"
            with pytest.raises(ZeroDivisionError):
                await store.write(lambda db: wake(db, Role.LINK) or 1 / 0)
            await store.write(wake, Role.SPEECH)
            assert not await is_rung(0.2)
            await store.write(wake, Role.LINK)
            assert await is_rung(30)
            others = "datname = current_database() AND pid != pg_backend_pid()"
            real.run(url, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}")


async def test_a_silent_server_is_given_up_on_and_found_again(store, url):
    def cut_then_ask(db):
        loop.call_soon_threadsafe(cable.cut)
        time.sleep(0.2)
        publish(db, "lost")

    loop = asyncio.get_running_loop()
    async with real.Cable(url) as cable:
        with impatient(store, cable.url) as far:
            with pytest.raises(StoreError, match="does not answer"):
                await far.write(cut_then_ask)
            with pytest.raises(StoreError, match="timeout"):
                await far.read(alerts.latest)
            cable.mend()
            assert await far.read(alerts.latest) == []


FREEZER = """
import os, pathlib, signal, sys
from elms.model.server import Server
from elms.store.opening import open_store
with open_store(pathlib.Path(sys.argv[1]), Server(sys.argv[2])).writing() as db:
    session = db.connection.driver_connection
    with session.pipeline():
        session.execute("INSERT INTO facts VALUES ('half', '1')").execute("SELECT 1").fetchone()
        print(flush=True)
        os.kill(os.getpid(), signal.SIGSTOP)
"""


def test_a_writer_frozen_in_mid_batch_is_put_out(store, url, tmp_path):
    from elms.store.postgres.lease_keeper import LeaseKeeper

    command = [sys.executable, "-c", FREEZER, tmp_path / "other", url]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as frozen, LeaseKeeper(store, "a"):
        try:
            assert frozen.stdout.readline()
            with store.writing() as db:
                assert db.execute(select(tables.facts)).all() == []
        finally:
            frozen.send_signal(signal.SIGKILL)


async def test_a_lock_freed_early_is_not_taken_while_its_holder_may_trust_it(store, url):
    from elms.store.postgres.lease_keeper import LeaseKeeper

    async with real.Cable(url) as cable:
        with (
            impatient(store, cable.url) as far,
            LeaseKeeper(store, "b") as second,
            LeaseKeeper(far, "a") as first,
        ):
            first.want(["link"])
            await eventually(lambda: first.tenure.holds("link"))
            second.want(["link"])
            cable.cut()
            real.run(url, "SELECT pg_terminate_backend(backend::int) FROM leases")
            await eventually(lambda: second.tenure.holds("link"))
            assert not first.tenure.holds("link")
            cable.mend()
            await eventually(lambda: first.tenure.is_held())
            assert not (first.tenure.holds("link") or first.is_cut_off)
            second.want([])
            await eventually(lambda: first.tenure.holds("link"))
            await asyncio.to_thread(first.__exit__)


def test_hosts_that_start_together_make_one_database(tmp_path, url):
    script = (
        "import sys, pathlib; from elms.model.server import Server; import elms.store.opening as o;"
        "o.open_store(pathlib.Path(sys.argv[1]), Server(sys.argv[2]))"
    )
    started = [subprocess.Popen([sys.executable, "-c", script, tmp_path / it, url]) for it in "abc"]
    assert [process.wait() for process in started] == [0, 0, 0]
    assert read(tmp_path / "a", alarms.raised) == []


def test_an_upgrade_waits_for_older_hosts_keeps_a_backup_and_shuts_them_out(
    tmp_path, store, url, next_release, monkeypatch
):
    monkeypatch.setattr(locks, "PATIENCE", 0.5)
    data, older = tmp_path / "data", tables.REVISION
    with store.writing() as db:
        publish(db, "a")
    next_release('op.execute("DELETE FROM alerts"); op.execute("nonsense")')
    with pytest.raises(StoreError, match="older release of ELMS is running"):
        open_store(data, server())
    store.close()
    with pytest.raises(StoreError, match="nonsense"):
        open_store(data, server())
    next_release()
    assert (states(data), rows(data, "SELECT * FROM novelty")) == ({"a": "live"}, [])
    kept = max((data / "backups").iterdir())
    assert sql(kept, "SELECT id, version_num FROM alerts, alembic_version") == [("a", older)]
    monkeypatch.setattr(tables, "REVISION", older)
    with pytest.raises(StoreError, match="newer release"), store.reading():
        pass


def test_a_foreign_or_lost_database_is_not_used_in_silence(tmp_path, postgres, store):
    real.run(foreign := postgres.new_database(), "CREATE TABLE accounts (name text)")
    latin = postgres.new_database(options="ENCODING LATIN1 TEMPLATE template0")
    for address, complaint in (foreign, "not a database of ELMS"), (latin, "UTF8"):
        with pytest.raises(StoreError, match=complaint):
            open_store(tmp_path, Server(address))
    with open_store(tmp_path / "data", Server(postgres.new_database())) as new, new.reading() as db:
        assert [alarm.key for alarm in alarms.raised(db)] == [STARTED_EMPTY]


def test_a_site_moves_whole_and_only_the_new_one_runs(tmp_path, url):
    data, settings = tmp_path / "data", tmp_path / "elms.toml"
    with open_store(data) as old:
        with old.writing() as db:
            populate(db)
            device_commands.remove(
                db, [gone := device_commands.add(db, "x", DeviceAction.POLL, 0, NOON).id]
            )
        assert "elms cluster move" in elms(tmp_path, "status").stderr
        assert "is in use" in elms(tmp_path, "cluster", "move").stderr
    before = (data / "elms.db").read_bytes()
    assert "Copied and checked" in elms(tmp_path, "cluster", "move").stdout
    assert (data / "elms.db").read_bytes() == before
    for name in tables.metadata.tables.keys() - {"events", "facts"}:
        query = f"SELECT count(*) FROM {name}"
        assert rows(data, query) == sql(data / "elms.db", query), name
    with writing(data) as db:
        assert device_commands.add(db, "x", DeviceAction.POLL, 0, NOON).id == gone + 1
        publish(db, "later")
    assert "holds a site already" in elms(tmp_path, "cluster", "move").stderr
    assert "later" in states(data)
    settings.write_text(GATEWAY)
    for command in ["run"], ["backup"]:
        assert "was moved to PostgreSQL" in elms(tmp_path, *command).stderr


def test_a_backup_is_a_sqlite_file_and_a_restore_keeps_what_came_since(tmp_path, store):
    data, file = tmp_path / "data", tmp_path / "copy.db"
    with store.writing() as db:
        devices.save(db, [a_device(1)])
        publish(db, "a", ends_at=time.time() + 3600)
    assert elms(tmp_path, "backup", file).returncode == 0
    assert (sql(file, "SELECT id FROM alerts"), file.stat().st_mode & 0o77) == ([("a",)], 0)
    with store.writing() as db:
        devices.remove(db, [a_device(1).id])
        control(db, "a", Control.REVOKE)
        publish(db, "b")
    assert "stop the gateway on every host" in elms(tmp_path, "restore", file).stderr
    store.close()
    assert "were carried over" in elms(tmp_path, "restore", file).stdout
    assert (states(data), read(data, devices.every)) == (
        {"a": "revoked", "b": "live"},
        [a_device(1)],
    )
    (kept,) = (data / "backups").iterdir()
    assert sql(kept, "SELECT count(*) FROM devices") == [(0,)]


def test_the_password_comes_from_a_file_and_is_shown_nowhere(tmp_path, postgres):
    url, settings = postgres.new_database("guarded"), tmp_path / "elms.toml"
    more = '\n[speech]\nvoices = ["espeak"]\n'
    settings.write_text(f'{GATEWAY}database = "{url}"\ndatabase_password_file = "pw"{more}')
    (tmp_path / "pw").write_text("not this one\n")
    refusal = elms(tmp_path, "status").stderr
    assert "password authentication failed" in refusal and "not this one" not in refusal
    (tmp_path / "pw").write_text(real.PASSWORD + "\n")
    done = elms(tmp_path, "doctor", "--json", "--bundle", tmp_path / "bundle.zip")
    assert {"topic": "database", "level": "ok", "message": url, "remedy": ""} in json.loads(
        done.stdout
    )
    with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
        assert not any(real.PASSWORD.encode() in bundle.read(it) for it in bundle.namelist())


@pytest.mark.parametrize(
    "address",
    ["u:hunter2@127.0.0.1/d", "u:hunter2/x@127.0.0.1/d", "127.0.0.1/d?pass%77ord=hunter2"],
)
def test_a_password_in_the_address_is_refused_and_not_repeated(tmp_path, address):
    (path := tmp_path / "elms.toml").write_text(f'{GATEWAY}database = "postgresql://{address}"\n')
    with pytest.raises(ElmsError, match="database_password_file") as refusal:
        load_settings(path)
    assert "hunter2" not in str(refusal.value)


def test_a_site_on_sqlite_loads_nothing_of_postgresql(tmp_path):
    (tmp_path / "elms.toml").write_text(GATEWAY)
    script = (
        "import sys, elms.cli, elms.supervisor.gateway, elms.supervisor.worker as worker\n"
        "[worker.serve_of(role) for role in ('link', 'scheduler', 'speech', 'playout')]\n"
        "try: elms.cli.main(['status'])\n"
        "finally: print([name for name in sys.modules if 'psycopg' in name], file=sys.stderr)"
    )
    command = [sys.executable, "-c", script]
    elms(tmp_path, "status")  # Alembic, which makes the database, loads every dialect
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "[]\n")
