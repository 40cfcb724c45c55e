"""A text as the pages of one kind of screen, worked out once for all screens of that kind."""

import logging
import re
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial

from drivers.contract import Screen
from drivers.text import TEXTS_REMEMBERED
from elms.model.device import Device

log = logging.getLogger(__name__)

# Gives no pages for a text that the screen cannot show.
Paginate = Callable[[str], Sequence[str]]

_CHINESE = re.compile(r"[\u4e00-\u9fff]")


class Paging:
    def __init__(self) -> None:
        self._by_kind: dict[Hashable, Paginate] = {}

    def for_screen(self, device: Device, screen: Screen) -> Paginate:
        kind = device.driver, screen.wiring.address.scheme, *device.driver_options.items()
        if kind not in self._by_kind:
            self._by_kind[kind] = lru_cache(TEXTS_REMEMBERED)(partial(_pages, screen))
        return self._by_kind[kind]


def _pages(screen: Screen, text: str) -> Sequence[str]:
    try:
        pages = screen.paginate(text)
    except Exception:  # one text that a driver chokes on must fail alone
        log.exception("The driver of %s cannot page %r", screen.wiring.name, text)
        return ()
    return pages if any(pages) and _is_left_readable(text, pages) else ()


def _is_left_readable(text: str, pages: Sequence[str]) -> bool:
    """Controllers lack scripts such as Uyghur, and what is left of such a text is no warning."""
    if _CHINESE.search(text):
        return True
    return 2 * sum(map(str.isalpha, "".join(pages))) >= sum(map(str.isalpha, text))
