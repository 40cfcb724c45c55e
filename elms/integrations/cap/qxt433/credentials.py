"""Certificates and the token (4.5). They are read when needed, so new ones need no restart."""

import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from gettext import gettext as _
from pathlib import Path

from elms.config.feeds import Qxt433Settings
from elms.errors import ElmsError
from elms.formats.text_file import read_text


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
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    _load(context, settings.cert, settings.key)
    if settings.caller_ca:
        context.verify_mode = ssl.CERT_REQUIRED
        with _explained(settings.caller_ca):
            context.load_verify_locations(settings.caller_ca)
    return context


def client_context(settings: Qxt433Settings) -> ssl.SSLContext:
    with _explained(settings.ca):
        context = ssl.create_default_context(cafile=settings.ca)
    if settings.client_cert:
        _load(context, settings.client_cert, settings.client_key)
    return context


def edition(*paths: Path | None) -> list[tuple[int, int]]:
    """Differs once any of the files has been replaced."""
    found = []
    for path in filter(None, paths):
        with suppress(OSError):
            status = path.stat()
            found.append((status.st_ino, status.st_ctime_ns))
    return found


def _load(context: ssl.SSLContext, cert: Path, key: Path | None) -> None:
    with _explained(cert, key):
        # With no password given, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(cert, key, password="")


@contextmanager
def _explained(*paths: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        unfit = _("it must be PEM, and a key must be its certificate's own and have no password")
        reason = unfit if isinstance(error, ssl.SSLError) else error.strerror
        files = ", ".join(str(path) for path in paths if path)
        message = _("cannot use {files}: {reason}")
        raise ElmsError(message.format(files=files, reason=reason)) from None
