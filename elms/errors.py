"""The one exception that commands show as a message instead of a traceback."""

from gettext import gettext as _


class ElmsError(Exception):
    """Something that the user can mend. The message names the place and the cause."""


def needs_extra(extra: str) -> str:
    """By path, never by name: ELMS is on no package index."""
    message = _('needs the extra {extra}: pip install ".[{extra}]", or install.sh --extras {extra}')
    return message.format(extra=extra)
