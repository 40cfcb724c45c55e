"""One request: who makes it, whether they may, and the page that they get."""

import secrets
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from elms import __version__
from elms.config import Settings
from elms.config.sections import ConsoleSettings
from elms.console.auth import Authenticator, Session
from elms.console.listing import FILTERS, Search
from elms.console.snapshot import SnapshotCache
from elms.console.trials import DeviceTests
from elms.console.words import LANGUAGES, Words, preferred
from elms.integrations import TABLE, switched_on
from elms.operations.overview import status_name
from elms.site import Site

# Marks the script's own requests, which show that the page is open but not that anybody is there.
LIVE_HEADER = "X-Elms-Live"
_PARAMETERS = "id", "q", "only", "page", "offer"
_LONGEST_FORM = 200_000
_LONGEST_SEARCH = 100


class PageError(Exception):
    """A request that is refused, with its HTTP status and the word that says why."""

    def __init__(self, status: int, word: str) -> None:
        self.status, self.word = status, word


@dataclass(frozen=True)
class ConsoleContext:
    """The parts of the console that all requests share."""

    site: Site
    settings: ConsoleSettings
    timer: Callable[[], float]
    door: Authenticator
    lookout: SnapshotCache
    trials: DeviceTests


class PageRequest:
    """One HTTP request, with its session, its form and its language."""

    def __init__(self, request: Request) -> None:
        self.request, self.query = request, _parsed(request.scope["query_string"])
        self.office: ConsoleContext = request.app.state.office
        self.site = self.office.site
        self.form = QueryParams()
        self._session: Session | None = None

    @property
    def session(self) -> Session:
        assert self._session, "only for pages that need a login"
        return self._session

    @property
    def is_live_update(self) -> bool:
        return LIVE_HEADER in self.request.headers

    @property
    def words(self) -> Words:
        language = self.cookie("language")
        if language not in LANGUAGES:
            language = preferred(self.request.headers.get("accept-language", ""))
        return Words(language, self.site.clock())

    @property
    def search(self) -> Search:
        text, only, page = (self.query.get(name, "").strip() for name in ("q", "only", "page"))
        number = int(page) if page.isdecimal() and len(page) < 7 else 1
        return Search(text[:_LONGEST_SEARCH], only if only in FILTERS else "", max(number, 1))

    async def admit(self) -> None:
        token = self.cookie("session")
        self._session = await self.office.door.admit(token, is_activity=not self.is_live_update)

    async def read_form(self, csrf: str) -> None:
        body = bytearray()
        async for chunk in self.request.stream():
            body += chunk
            if len(body) > _LONGEST_FORM:
                raise PageError(413, "too_long")
        self.form = _parsed(body)
        if not (csrf and secrets.compare_digest(self.form.get("csrf", "").encode(), csrf.encode())):
            raise PageError(403, "forged")

    def cookie(self, name: str) -> str:
        return self.request.cookies.get(self._cookie_name(name), "")

    def set_cookie(self, to: Response, name: str, value: str, seconds: int | None = None) -> None:
        secure = self.office.settings.cert is not None
        to.set_cookie(self._cookie_name(name), value, seconds, secure=secure, httponly=True)

    def page(self, template: str, status: int = 200, **values: object) -> Response:
        common = {
            "t": self.words,
            "session": self._session,
            "settings": self.site.settings,
            "path": self.request.url.path,
            "here": self.here,
            "scene": None,
        }
        html = _templates().get_template(f"{template}.html").render(common | values)
        return HTMLResponse(html, status)

    def here(self, **changes: object) -> str:
        """This page's address, with some of its query changed."""
        kept = {name: self.query.get(name) for name in _PARAMETERS}
        return url(self.request.url.path, **kept | changes)

    def _cookie_name(self, name: str) -> str:
        # Browsers share cookies among the ports of a host.
        return f"elms_{self.office.settings.address[1]}_{name}"


Handler = Callable[[PageRequest], Awaitable[Response]]


def url(path: str, /, **query: Any) -> str:
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given)}" if given else path


def go_to(address: str) -> Response:
    return RedirectResponse(address, 303)


def _parsed(encoded: bytes | bytearray) -> QueryParams:
    """Without NUL, which PostgreSQL refuses in any text."""
    pairs = QueryParams(encoded.decode(errors="replace")).multi_items()
    return QueryParams([(name, value.replace("\0", "\ufffd")) for name, value in pairs])


def _menu(settings: Settings, may_operate: bool) -> list[tuple[str, str]]:
    """Each address, and its name among the words of `page`."""
    added = [(each.pages[0].path, each.name) for each in switched_on(settings) if each.pages]
    menu = [("/", "overview"), *added, ("/history", "history"), ("/audit", "audit")]
    return menu + [("/send", "send")] * may_operate


@cache
def _templates() -> Environment:
    folders = Path(__file__).parent, *(each.folder for each in TABLE)
    environment = Environment(
        loader=FileSystemLoader([each / "templates" for each in folders]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {
        "url": url,
        "menu": _menu,
        "status_name": status_name,
        "filters": FILTERS,
        "version": __version__,
    }
    return environment
