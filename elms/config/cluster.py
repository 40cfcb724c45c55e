"""The values that only a site on PostgreSQL sets."""

import re
import socket
from gettext import gettext as _
from typing import Annotated
from urllib.parse import unquote

from pydantic import AfterValidator


def _database_url(url: str) -> str:
    if not re.fullmatch(r"postgres(ql)?://[!-~]*", url):
        raise ValueError(_("must be an address such as postgresql://elms@db.example/elms"))
    if re.search(r"://[^/@]*:[^@]*@|password\s*=", unquote(url), re.I):
        raise ValueError(_("must hold no password: put that in database_password_file"))
    return url


def this_host() -> str:
    return socket.gethostname().lower()


DatabaseUrl = Annotated[str, AfterValidator(_database_url)]
