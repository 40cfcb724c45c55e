"""Which link a caller belongs to. Every step takes the same time however many are listed."""

from collections import Counter
from gettext import gettext as _

from drivers.errors import WiringError
from drivers.links.dialect import Dialect, Greeting
from drivers.links.dialled import DialledLink


class RegistrationIndex:
    """Finds the link that a caller's first bytes register for."""

    def __init__(self) -> None:
        self._pages: dict[type[Dialect], dict[bytes, DialledLink]] = {}
        # For each length that an unframed name has: how the longer names begin.
        self._beginnings: dict[int, Counter[bytes]] = {}
        self._unframed: dict[bytes, DialledLink] = {}

    def add(self, link: DialledLink) -> None:
        dialect = link.dialect
        page = self._pages.setdefault(type(dialect), {})
        if other := page.get(dialect.name):
            message = _("{link} is the same caller as {other}: write both alike")
            raise WiringError("link", message.format(link=link.address, other=other.address))
        if not dialect.framed:
            self._refuse_overlap(link)
            self._unframed[dialect.name] = link
            self._count_beginnings(dialect.name, +1)
        page[dialect.name] = link

    def remove(self, link: DialledLink) -> None:
        dialect = link.dialect
        del self._pages[type(dialect)][dialect.name]
        if not dialect.framed:
            del self._unframed[dialect.name]
            self._count_beginnings(dialect.name, -1)

    def look_up(self, opening: bytes) -> tuple[DialledLink, Greeting] | None:
        for dialect in sorted(self._pages, key=lambda dialect: not dialect.framed):
            for greeting in dialect.greetings(opening):
                if link := self._pages[dialect].get(greeting.name):
                    return link, greeting
        return None

    def _refuse_overlap(self, link: DialledLink) -> None:
        name = link.dialect.name
        size = len(name)
        if size not in self._beginnings:
            longer = (other for other in self._unframed if len(other) > size)
            self._beginnings[size] = Counter(other[:size] for other in longer)
        for length in self._beginnings:
            if other := self._unframed.get(name[:length]):
                message = _("{link} begins with the registration of {other}: change one of them")
                raise WiringError("link", message.format(link=link.address, other=other.address))
        if self._beginnings[size][name]:
            message = _("another modem's registration begins with {link}: change one of them")
            raise WiringError("link", message.format(link=link.address))

    def _count_beginnings(self, name: bytes, change: int) -> None:
        for length, beginnings in self._beginnings.items():
            if length < len(name):
                beginnings[name[:length]] += change


# The released name.
Directory = RegistrationIndex
