"""A real PostgreSQL of the test's own, on a socket in a private folder and on no port."""

import asyncio
import ctypes
import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from tests.support import needs
from tests.support.waiting import until

_PR_SET_PDEATHSIG = 1
SOCKET = ".s.PGSQL.5432"
PASSWORD = "se cret/#@:1"
# Every role but `guarded` gets in with no password.
_ACCESS = "local all guarded scram-sha-256\nlocal all all trust\n"


def _programs():
    debians = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return Path(debians[-1] if debians else needs.program("initdb", "postgresql")).parent


class Postgres:
    def __init__(self, durable=False):
        needs.module("psycopg", "postgres")
        self._programs, self._durable, self._numbers = _programs(), durable, itertools.count()
        self._as = {}
        if os.geteuid() == 0:  # it refuses to run as root
            user = pwd.getpwnam("nobody")
            self._as = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        self._process = None

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="elms-pg-"))
        if self._as:
            os.chown(self.folder, self._as["user"], self._as["group"])
        options = "--no-sync", "--encoding=UTF8", "--locale=C", "--username=elms", "--auth=trust"
        command = [self._programs / "initdb", *options, "data"]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True, **self._as)
        (self.folder / "data" / "pg_hba.conf").write_text(_ACCESS)
        self.start()
        self.run(f"CREATE ROLE guarded LOGIN PASSWORD '{PASSWORD}'")
        return self

    def __exit__(self, *_error):
        self.crash()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        command = [self._programs / "postgres", "-D", "data", "-k", self.folder, "-h", ""]
        command += ["-c", f"fsync={'on' if self._durable else 'off'}", "-c", "max_connections=200"]
        prctl = ctypes.CDLL(None).prctl
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                command,
                cwd=self.folder,
                stderr=log,
                # It must not outlive a test run that is killed.
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGQUIT),
                **self._as,
            )
        until(self._answers)

    def crash(self):
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()

    def url(self, name, user="elms"):
        return f"postgresql://{user}@/{name}?host={self.folder}"

    def new_database(self, owner="elms", options=""):
        name = f"site{next(self._numbers)}"
        self.run(f"CREATE DATABASE {name} OWNER {owner} {options}")
        return self.url(name, owner)

    def drop(self, url):
        self.run(f"DROP DATABASE {urlsplit(url).path[1:]} WITH (FORCE)")

    def run(self, statement):
        return run(self.url("postgres"), statement)

    def _answers(self):
        import psycopg

        assert self._process.poll() is None, (self.folder / "log").read_text()
        with suppress(psycopg.OperationalError):
            return self.run("SELECT 1")


def run(url, statement):
    import psycopg

    with psycopg.connect(url, autocommit=True) as session:
        cursor = session.execute(statement)
        return cursor.fetchall() if cursor.description else None


class Cable:
    """The network between one host and the server. Once cut it drops all, and tells neither end."""

    def __init__(self, url):
        self._start, _, self._server = url.rpartition("=")
        self._whole, self._calls = asyncio.Event(), set()
        self.mend()

    async def __aenter__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="elms-cable-")
        self.url = f"{self._start}={self._folder.name}"
        self._listener = await asyncio.start_unix_server(
            self._call, f"{self._folder.name}/{SOCKET}"
        )
        return self

    async def __aexit__(self, *_error):
        self._listener.close()
        for call in self._calls:
            call.cancel()
        await asyncio.gather(*self._calls)
        self._folder.cleanup()

    def cut(self):
        self._whole.clear()

    def mend(self):
        self._whole.set()

    async def _call(self, reader, writer):
        self._calls.add(asyncio.current_task())
        with suppress(OSError, asyncio.CancelledError):
            await self._whole.wait()
            theirs, onward = await asyncio.open_unix_connection(f"{self._server}/{SOCKET}")
            await asyncio.gather(self._carry(reader, onward), self._carry(theirs, writer))
        writer.close()

    async def _carry(self, reader, writer):
        try:
            while True:
                data = await reader.read(65_536)
                await self._whole.wait()
                if not data:
                    return
                writer.write(data)
        except OSError:
            await self._whole.wait()
        finally:
            writer.close()
