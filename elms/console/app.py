"""Every address of the console, and who may use it."""

import logging
import time
from collections.abc import Callable
from enum import Enum, auto

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from elms.config.sections import ConsoleSettings
from elms.console import login, orders, pages, probes, sound
from elms.console.auth import Authenticator, NotLoggedIn
from elms.console.compose import InvalidForm
from elms.console.guard import SecurityMiddleware
from elms.console.request import ConsoleContext, Handler, PageError, PageRequest, go_to, url
from elms.console.snapshot import SnapshotCache
from elms.console.trials import DeviceTests
from elms.console.words import LANGUAGES
from elms.errors import ElmsError
from elms.integrations import TABLE, Integration, Page
from elms.model.times import DAY
from elms.site import Site
from elms.store import StoreError

log = logging.getLogger(__name__)


class AccessLevel(Enum):
    """Who may use a route."""

    ANYBODY = auto()
    VIEWER = auto()
    OPERATOR = auto()


def _route_of(integration: Integration, page: Page) -> tuple[str, str, AccessLevel, Handler]:
    async def handle(visit: PageRequest) -> Response:
        handler: Handler = integration.load(page.handler)
        return await handler(visit)

    who = AccessLevel.OPERATOR if page.is_for_operators else AccessLevel.VIEWER
    return page.method, page.path, who, handle


ROUTES: list[tuple[str, str, AccessLevel, Handler]] = [
    ("GET", "/healthz", AccessLevel.ANYBODY, probes.healthz),
    ("GET", "/metrics", AccessLevel.ANYBODY, probes.metrics),
    ("GET", "/login", AccessLevel.ANYBODY, login.show),
    ("POST", "/login", AccessLevel.ANYBODY, login.submit),
    ("POST", "/logout", AccessLevel.VIEWER, login.log_out),
    ("GET", "/", AccessLevel.VIEWER, pages.overview),
    ("GET", "/alert", AccessLevel.VIEWER, pages.alert),
    ("GET", "/device", AccessLevel.VIEWER, pages.device),
    ("GET", "/history", AccessLevel.VIEWER, pages.history),
    ("GET", "/audit", AccessLevel.VIEWER, pages.audit),
    ("GET", "/places", AccessLevel.VIEWER, pages.places),
    ("GET", "/sound", AccessLevel.VIEWER, sound.listen),
    ("POST", "/control", AccessLevel.OPERATOR, orders.ask_to_control),
    ("POST", "/test", AccessLevel.OPERATOR, orders.ask_to_test),
    ("POST", "/reset", AccessLevel.OPERATOR, orders.ask_to_reset),
    ("GET", "/send", AccessLevel.OPERATOR, orders.write),
    ("POST", "/send", AccessLevel.OPERATOR, orders.ask_to_send),
    ("GET", "/confirm", AccessLevel.OPERATOR, orders.show_offer),
    ("POST", "/confirm", AccessLevel.OPERATOR, orders.confirm),
    *(_route_of(integration, page) for integration in TABLE for page in integration.pages),
]


def office_of(
    site: Site, settings: ConsoleSettings, timer: Callable[[], float] = time.monotonic
) -> ConsoleContext:
    door = Authenticator(site, settings.idle_minutes * 60, timer)
    return ConsoleContext(site, settings, timer, door, SnapshotCache(site), DeviceTests(site))


def application(office: ConsoleContext) -> ASGIApp:
    static = Mount("/static", StaticFiles(packages=[("elms.console", "static")]))
    routes = [_route(*each) for each in ROUTES]
    app = Starlette(routes=[*routes, static], exception_handlers={404: _not_found})
    app.router.redirect_slashes = False
    app.state.office = office
    return SecurityMiddleware(app, [*office.settings.hosts, office.settings.address[0].lower()])


def _route(method: str, path: str, who: AccessLevel, handle: Handler) -> Route:
    async def endpoint(request: Request) -> Response:
        visit = PageRequest(request)
        try:
            if method == "GET" and "language" in visit.query:
                return _switch_language(visit)
            await _check(visit, who)
            return await handle(visit)
        except NotLoggedIn as why:
            address = url("/login", why=str(why))
            return Response(address, 401) if visit.is_live_update else go_to(address)
        except (PageError, InvalidForm, ElmsError, ClientDisconnect) as error:
            return _refuse(visit, error)

    return Route(path, endpoint, methods=[method])


async def _check(visit: PageRequest, who: AccessLevel) -> None:
    if who is AccessLevel.ANYBODY:
        return
    await visit.admit()
    if who is AccessLevel.OPERATOR and not visit.session.may_operate:
        raise PageError(403, "viewer")
    if visit.request.method == "POST":
        await visit.read_form(visit.session.csrf)


def _switch_language(visit: PageRequest) -> Response:
    response = go_to(visit.here())
    if (language := visit.query["language"]) in LANGUAGES:
        visit.set_cookie(response, "language", language, 365 * DAY)
    return response


def _refuse(visit: PageRequest, error: Exception) -> Response:
    if isinstance(error, PageError):
        return visit.page("refusal", error.status, word=f"refusal.{error.word}", detail="")
    if isinstance(error, StoreError):  # its message names our files, and anybody may be asking
        if not visit.is_live_update:
            log.error("%s", error)
        return visit.page("refusal", 503, word="refusal.store", detail="")
    if isinstance(error, InvalidForm):
        return visit.page("refusal", 409, word=f"unfit.{error}", detail="")
    return visit.page("refusal", 409, word="refusal.other", detail=str(error))


async def _not_found(request: Request, _error: Exception) -> Response:
    return _refuse(PageRequest(request), PageError(404, "no_page"))
