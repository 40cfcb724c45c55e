"""Certificates and the token (4.5). They are read when needed, so new ones need no restart."""

import re
import ssl
from contextlib import suppress
from gettext import gettext as _
from pathlib import Path

from elms.config.feeds import Qxt433Settings
from elms.errors import ElmsError
from elms.formats.text_file import read_text
from elms.net import tls


def bearer(settings: Qxt433Settings) -> bytes | None:
    """The value of the Authorization header."""
    if settings.token_file is None:
        return None
    if not re.fullmatch("[!-~]{16,1000}", token := read_text(settings.token_file).strip()):
        message = _("{path} must hold a token of at least 16 letters, digits or marks, in one line")
        raise ElmsError(message.format(path=settings.token_file))
    return f"Bearer {token}".encode()


def server_context(settings: Qxt433Settings) -> ssl.SSLContext:
    assert settings.cert
    password = settings.cert_password_file
    return tls.server_context(settings.cert, settings.key, password, settings.caller_ca)


def client_context(settings: Qxt433Settings) -> ssl.SSLContext:
    password = settings.cert_password_file
    return tls.client_context(settings.ca, settings.client_cert, settings.client_key, password)


def edition(*paths: Path | None) -> list[tuple[int, int]]:
    """Differs once any of the files has been replaced."""
    found = []
    for path in filter(None, paths):
        with suppress(OSError):
            status = path.stat()
            found.append((status.st_ino, status.st_ctime_ns))
    return found
