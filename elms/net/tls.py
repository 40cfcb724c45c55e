"""TLS contexts, from files in any form that `keyfiles` reads. None goes below TLS 1.2.

The link to TMP reads its files in the same way, and has its own stack for the sake of SM2.
"""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from gettext import gettext as _
from pathlib import Path

from elms.errors import ElmsError
from elms.net import keyfiles


def client_context(
    ca: Path | None = None,
    cert: Path | None = None,
    key: Path | None = None,
    password_file: Path | None = None,
) -> ssl.SSLContext:
    """Believes a server by `ca`, or with None by the system's authorities."""
    context = _context(ssl.PROTOCOL_TLS_CLIENT)
    if ca:
        trust(context, ca, password_file)
    else:
        context.load_default_certs()
    if cert:
        _identify(context, cert, key, password_file)
    return context


def server_context(
    cert: Path,
    key: Path | None = None,
    password_file: Path | None = None,
    caller_ca: Path | None = None,
) -> ssl.SSLContext:
    """With `caller_ca`, each caller must show a certificate from it."""
    context = _context(ssl.PROTOCOL_TLS_SERVER)
    _identify(context, cert, key, password_file)
    if caller_ca:
        context.verify_mode = ssl.CERT_REQUIRED
        trust(context, caller_ca, password_file)
    return context


def trust(context: ssl.SSLContext, ca: Path, password_file: Path | None = None) -> None:
    """Adds to the authorities that the context has."""
    authorities = keyfiles.certificates(ca, keyfiles.password_in(password_file))
    with _explained(ca):
        context.load_verify_locations(cadata=keyfiles.as_pem(authorities).decode())


@contextmanager
def pem_file(cert: Path, key: Path | None, password_file: Path | None) -> Iterator[str]:
    """The chain and its key, for a library that wants a PEM file. The key touches no disk."""
    pem = keyfiles.key_pair(cert, key, keyfiles.password_in(password_file)).as_pem()
    with os.fdopen(os.memfd_create("identity"), "wb", buffering=0) as file:
        file.write(pem)
        yield f"/proc/self/fd/{file.fileno()}"


def _context(protocol: int) -> ssl.SSLContext:
    context = ssl.SSLContext(protocol)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # An issuing CA may be given without its root.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def _identify(
    context: ssl.SSLContext, cert: Path, key: Path | None, password_file: Path | None
) -> None:
    with _explained(cert), pem_file(cert, key, password_file) as pem:
        context.load_cert_chain(pem)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = _("cannot use the certificate in {path}: {reason}")
        raise ElmsError(message.format(path=path, reason=error.strerror)) from None
