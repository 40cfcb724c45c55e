"""Connections that give up on a silent server, and that store whatever SQLite would."""

import time
from collections.abc import Callable, Generator
from gettext import gettext as _
from typing import Any, TypeVar

import psycopg
from psycopg.adapt import Dumper
from sqlalchemy import Engine, Integer, QueuePool, create_engine, event
from sqlalchemy.exc import DisconnectionError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.schema import CreateColumn

from elms.errors import ElmsError
from elms.formats.text_file import read_text
from elms.model.server import Server
from elms.store.database import StoreError

T = TypeVar("T")

# Seconds for what a sound server does at once: to take a call, or to answer a ping.
PROMPTLY = 3
# The first that has idle_session_timeout.
_OLDEST_RELEASE = 14
_SESSION = {
    "client_min_messages": "error",
    "idle_session_timeout": "0",
    "idle_in_transaction_session_timeout": "10min",
    # So that the sessions of a host that has lost its power end too.
    "tcp_keepalives_idle": "10",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


class Session(psycopg.Connection[Any]):
    """A connection to PostgreSQL, with deadlines of its own.

    TCP's own time-outs miss a server that is frozen, whose kernel still answers.
    """

    # Seconds: as a rule, and until the next ping.
    patience: float = PROMPTLY
    longest_silence: float = PROMPTLY

    def wait(self, gen: Generator[Any, Any, T], *args: Any, **kwargs: Any) -> T:
        try:
            return super().wait(_impatiently(gen, self.longest_silence), *args, **kwargs)
        except TimeoutError:
            self.pgconn.finish()
            raise psycopg.OperationalError(_("the server does not answer")) from None

    def ping(self) -> None:
        self.longest_silence = PROMPTLY
        try:
            self.execute("", prepare=False)
        finally:
            self.longest_silence = self.patience

    def configure(self, **settings: str) -> None:
        query = "SELECT set_config(n, v, false) FROM unnest(%s::text[], %s::text[]) AS s(n, v)"
        self.execute(query, [list(settings), list(settings.values())])


def connect(server: Server) -> Session:
    session = Session.connect(
        server.url,
        password=_password(server),
        autocommit=True,  # we begin transactions ourselves
        connect_timeout=PROMPTLY,
        client_encoding="UTF8",
        # Of several hosts in the address, the one that is the primary now.
        target_session_attrs="read-write",
        fallback_application_name="elms",
    )
    try:
        _check_server(session, server)
        session.configure(**_SESSION)
        # TMP is answered once a commit returns, whatever the server's own default.
        session.execute(
            "SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )
    except BaseException:
        session.close()
        raise
    session.adapters.register_dumper(str, _Text)
    return session


def engine_of(creator: Callable[[], Session]) -> Engine:
    engine = create_engine(
        "postgresql+psycopg://",
        creator=creator,
        poolclass=QueuePool,
        pool_size=2,
        max_overflow=-1,
        use_native_hstore=False,
    )
    # Without the casts that would narrow each value to 32 bits, or widen one that must not be.
    kinds = engine.dialect.colspecs
    engine.dialect.colspecs = {kind: kinds[kind] for kind in kinds if kind is not Integer}
    event.listen(engine, "checkout", _replace_if_dead)
    return engine


def reason_of(error: BaseException | None) -> str:
    """In one line, and without the row that the server may quote."""
    primary = error.diag.message_primary if isinstance(error, psycopg.Error) else None
    return " ".join((primary or str(error).partition("\n")[0]).split())


def _impatiently(steps: Generator[Any, Any, T], patience: float) -> Generator[Any, Any, T]:
    """psycopg sends in what the socket is ready for, and a zero at intervals while it is not."""
    try:
        awaited, heard_at = next(steps), time.monotonic()
        while True:
            ready = yield awaited
            if ready:
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > patience:
                raise TimeoutError
            awaited = steps.send(ready)
    except StopIteration as end:
        result: T = end.value
        return result


def _replace_if_dead(session: Session, *_pool: object) -> None:
    try:
        session.ping()
    except psycopg.Error as error:
        raise DisconnectionError from error


def _password(server: Server) -> str | None:
    """With None, libpq looks in ~/.pgpass."""
    try:
        return read_text(server.password_file).strip() if server.password_file else None
    except ElmsError as error:
        raise StoreError(str(error)) from None


def _check_server(session: Session, server: Server) -> None:
    is_recent = session.info.server_version >= _OLDEST_RELEASE * 10_000
    if not is_recent or session.info.parameter_status("server_encoding") != "UTF8":
        message = _("{url} must be on PostgreSQL {release} or later, with the encoding UTF8")
        raise StoreError(message.format(url=server.url, release=_OLDEST_RELEASE))


def storable(text: str) -> str:
    """PostgreSQL refuses a NUL, and one in a device's answer must not hold up a whole batch."""
    return text.replace("\0", "\ufffd")


class _Text(Dumper):
    def dump(self, obj: str) -> bytes:
        return storable(obj).encode(errors="replace")


@compiles(Integer, "postgresql")
def _integer(*_what: Any, **_how: Any) -> str:
    """As wide as SQLite's: a province's outbox would use up 32 bits."""
    return "BIGINT"


@compiles(CreateColumn, "postgresql")
def _column(column: CreateColumn, compiler: Any, **how: Any) -> str:
    return str(compiler.visit_create_column(column, **how)).replace(" SERIAL", " BIGSERIAL")
