"""The certificate authorities by which a server is believed."""

import ssl
from gettext import gettext as _
from pathlib import Path

from elms.errors import ElmsError


def trusting(ca: Path | None) -> ssl.SSLContext:
    """With None, the system's."""
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        message = _("cannot use the certificates in {path}: {reason}")
        raise ElmsError(message.format(path=ca, reason=error.strerror)) from None
