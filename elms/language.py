"""Messages in the user's language, which gettext takes from LANGUAGE, LC_ALL, LC_MESSAGES or LANG.

After adding or changing a message, run scripts/translations.
"""

import gettext
from pathlib import Path
from typing import Any

DOMAIN = "elms"
LOCALES = Path(__file__).with_name("locale")

_search = gettext.translation


def N_(message: str) -> str:
    """Marks a message for the catalogue, without translating it yet."""
    return message


def install() -> None:
    _use(_search(DOMAIN, LOCALES, fallback=True))


def use_english() -> None:
    _use(gettext.NullTranslations())


def is_chinese() -> bool:
    return gettext.translation(DOMAIN, fallback=True).info().get("language") == "zh_CN"


def _use(catalogue: gettext.NullTranslations) -> None:
    """Left to itself, gettext searches the disk for the catalogue again for every message."""

    def translation(domain: str, *where: Any, **how: Any) -> Any:
        return catalogue if domain == DOMAIN else _search(domain, *where, **how)

    gettext.translation = translation
    gettext.textdomain(DOMAIN)
