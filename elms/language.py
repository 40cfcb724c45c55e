"""Messages in the user's language, which gettext takes from LANGUAGE, LC_ALL or LANG."""

import gettext
from pathlib import Path

DOMAIN = "elms"
LOCALES = Path(__file__).with_name("locale")


def install() -> None:
    gettext.bindtextdomain(DOMAIN, LOCALES)
    gettext.textdomain(DOMAIN)
