"""Passwords are read at each use, so that one can be changed without a restart."""

from gettext import gettext as _
from pathlib import Path

from elms.errors import ElmsError
from elms.formats.text_file import read_text


def password_in(path: Path) -> str:
    if not (password := read_text(path).strip()).isprintable():
        raise ElmsError(_("{path} must hold the password alone, on one line").format(path=path))
    return password
