"""The records and the log over FTPS, to be read and nothing else (6.10.4)."""

import asyncio
import hmac
import logging
import os
import threading
from gettext import gettext as _
from pathlib import Path, PurePosixPath
from typing import Any

from OpenSSL import SSL
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.exceptions import AuthenticationFailed, FilesystemError
from pyftpdlib.filesystems import AbstractedFS
from pyftpdlib.handlers import TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from elms.config.seismic import FtpSettings
from elms.errors import ElmsError
from elms.formats.text_file import read_text
from elms.net.tls import pem_file

log = logging.getLogger(__name__)

SHORTEST_PASSWORD = 10
_MOST_CONNECTIONS, _MOST_FROM_ONE, _PASSIVE_PORTS = 32, 8, 10
_LOGS = "logs"
# In active mode a client would have us connect to a port of its choice.
_REFUSED = "PORT", "EPRT"


async def serve(settings: FtpSettings, folder: Path, logs: Path) -> None:
    """On a thread of its own, until cancelled. Raises ElmsError or OSError if it cannot start."""
    server, stop = await asyncio.to_thread(_server, settings, folder, logs), threading.Event()

    def run() -> None:
        with server:
            while not stop.is_set():
                server.ioloop.loop(timeout=0.5, blocking=False)

    thread = threading.Thread(target=run, name="ftp", daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            await asyncio.sleep(1)
        raise ElmsError(_("it has failed: see the log"))
    finally:
        stop.set()


def _server(settings: FtpSettings, folder: Path, logs: Path) -> Any:
    (folder / _LOGS).mkdir(parents=True, exist_ok=True)
    first = settings.passive_port

    class Files(_Files):
        log_folder = logs.resolve()

    class Handler(TLS_FTPHandler):  # type: ignore[misc]
        authorizer, abstracted_fs = _Login(settings, folder), Files
        ssl_context, certfile = _tls(settings), str(settings.cert)
        tls_control_required = tls_data_required = True
        banner = "ELMS"
        passive_ports = list(range(first, first + _PASSIVE_PORTS)) if first else None
        proto_cmds = {k: v for k, v in TLS_FTPHandler.proto_cmds.items() if k not in _REFUSED}  # noqa: RUF012

        def on_login_failed(self, _user: str, _password: str) -> None:
            log.warning("An FTP login from %s was refused", self.remote_ip)

        def on_file_sent(self, file: str) -> None:
            log.info("%s has fetched %s", self.remote_ip, self.fs.fs2ftp(file))

    server = FTPServer(settings.listen, Handler, ioloop=IOLoop())
    server.max_cons, server.max_cons_per_ip = _MOST_CONNECTIONS, _MOST_FROM_ONE
    return server


def _tls(settings: FtpSettings) -> SSL.Context:
    """The FTP library takes only pyOpenSSL's kind of context."""
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    with pem_file(settings.cert, settings.key, settings.cert_password_file) as pem:
        try:
            context.use_certificate_chain_file(pem)
            context.use_privatekey_file(pem)
        except SSL.Error as error:
            message = _("cannot use the certificate in {path}: {reason}")
            raise ElmsError(message.format(path=settings.cert, reason=error)) from None
    return context


class _Login(DummyAuthorizer):  # type: ignore[misc]
    def __init__(self, settings: FtpSettings, folder: Path) -> None:
        super().__init__()
        password = read_text(settings.password_file).strip()
        if len(password) < SHORTEST_PASSWORD:
            message = _("{path} must hold a password of {least} characters or more")
            raise ElmsError(message.format(path=settings.password_file, least=SHORTEST_PASSWORD))
        self._known = f"{settings.user}\n{password}".encode()
        self.add_user(settings.user, "", str(folder.resolve()), perm="elr")

    def validate_authentication(self, username: str, password: str, _handler: object) -> None:
        given = f"{username}\n{password}".encode(errors="replace")
        if not hmac.compare_digest(given, self._known):
            raise AuthenticationFailed("Authentication failed.")


class _Files(AbstractedFS):  # type: ignore[misc]
    """The records' folder, with the gateway's log as /logs. A symbolic link is never followed."""

    log_folder: Path

    def ftp2fs(self, path: str) -> str:
        match [it for it in PurePosixPath(self.ftpnorm(path)).parts if it.strip("/")]:
            case [first, *rest] if first == _LOGS:
                return str(self.log_folder.joinpath(*rest))
            case parts:
                return str(Path(self.root, *parts))

    def fs2ftp(self, path: str) -> str:
        for folder, name in (self.log_folder, _LOGS), (Path(self.root), ""):
            if Path(path).is_relative_to(folder):
                return str(PurePosixPath("/", name, Path(path).relative_to(folder)))
        return "/"

    def validpath(self, path: str) -> bool:
        is_inside = any(Path(path).is_relative_to(it) for it in (self.root, self.log_folder))
        return is_inside and "\0" not in path and os.path.realpath(path) == path

    def listdir(self, path: str) -> list[str]:
        return sorted(it.name for it in Path(path).iterdir() if not it.is_symlink())

    listdirinfo = listdir

    def chdir(self, path: str) -> None:
        """Without moving the whole process there."""
        if not Path(path).is_dir():
            raise FilesystemError("No such directory")
        self.cwd = self.fs2ftp(path)
