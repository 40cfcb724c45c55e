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
from elms.console.auth import Door, TurnedAway
from elms.console.compose import Unfit
from elms.console.guard import Guard
from elms.console.request import Handler, Office, Refusal, Visit, go_to, url
from elms.console.snapshot import Lookout
from elms.console.trials import Trials
from elms.console.words import LANGUAGES
from elms.errors import ElmsError
from elms.integrations.seismic import pages as seismic
from elms.model.times import DAY
from elms.site import Site
from elms.store import StoreError

log = logging.getLogger(__name__)


class Who(Enum):
    ANYBODY = auto()
    VIEWER = auto()
    OPERATOR = auto()


ROUTES: list[tuple[str, str, Who, Handler]] = [
    ("GET", "/healthz", Who.ANYBODY, probes.healthz),
    ("GET", "/metrics", Who.ANYBODY, probes.metrics),
    ("GET", "/login", Who.ANYBODY, login.show),
    ("POST", "/login", Who.ANYBODY, login.submit),
    ("POST", "/logout", Who.VIEWER, login.log_out),
    ("GET", "/", Who.VIEWER, pages.overview),
    ("GET", "/alert", Who.VIEWER, pages.alert),
    ("GET", "/device", Who.VIEWER, pages.device),
    ("GET", "/history", Who.VIEWER, pages.history),
    ("GET", "/audit", Who.VIEWER, pages.audit),
    ("GET", "/places", Who.VIEWER, pages.places),
    ("GET", "/sound", Who.VIEWER, sound.listen),
    ("GET", "/seismic", Who.VIEWER, seismic.station),
    ("GET", "/seismic/event", Who.VIEWER, seismic.event),
    ("GET", "/seismic/set", Who.OPERATOR, seismic.edit),
    ("POST", "/seismic/set", Who.OPERATOR, orders.ask_to_adjust),
    ("POST", "/control", Who.OPERATOR, orders.ask_to_control),
    ("POST", "/test", Who.OPERATOR, orders.ask_to_test),
    ("POST", "/reset", Who.OPERATOR, orders.ask_to_reset),
    ("GET", "/send", Who.OPERATOR, orders.write),
    ("POST", "/send", Who.OPERATOR, orders.ask_to_send),
    ("GET", "/confirm", Who.OPERATOR, orders.show_offer),
    ("POST", "/confirm", Who.OPERATOR, orders.confirm),
]


def office_of(
    site: Site, settings: ConsoleSettings, timer: Callable[[], float] = time.monotonic
) -> Office:
    door = Door(site, settings.idle_minutes * 60, timer)
    return Office(site, settings, timer, door, Lookout(site), Trials(site))


def application(office: Office) -> ASGIApp:
    static = Mount("/static", StaticFiles(packages=[("elms.console", "static")]))
    routes = [_route(*each) for each in ROUTES]
    app = Starlette(routes=[*routes, static], exception_handlers={404: _not_found})
    app.router.redirect_slashes = False
    app.state.office = office
    return Guard(app, [*office.settings.hosts, office.settings.address[0].lower()])


def _route(method: str, path: str, who: Who, handle: Handler) -> Route:
    async def endpoint(request: Request) -> Response:
        visit = Visit(request)
        try:
            if method == "GET" and "language" in visit.query:
                return _switch_language(visit)
            await _check(visit, who)
            return await handle(visit)
        except TurnedAway as why:
            address = url("/login", why=str(why))
            return Response(address, 401) if visit.is_live_update else go_to(address)
        except (Refusal, Unfit, ElmsError, ClientDisconnect) as error:
            return _refuse(visit, error)

    return Route(path, endpoint, methods=[method])


async def _check(visit: Visit, who: Who) -> None:
    if who is Who.ANYBODY:
        return
    await visit.admit()
    if who is Who.OPERATOR and not visit.session.may_operate:
        raise Refusal(403, "viewer")
    if visit.request.method == "POST":
        await visit.read_form(visit.session.csrf)


def _switch_language(visit: Visit) -> Response:
    response = go_to(visit.here())
    if (language := visit.query["language"]) in LANGUAGES:
        visit.set_cookie(response, "language", language, 365 * DAY)
    return response


def _refuse(visit: Visit, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return visit.page("refusal", error.status, word=f"refusal.{error.word}", detail="")
    if isinstance(error, StoreError):  # its message names our files, and anybody may be asking
        if not visit.is_live_update:
            log.error("%s", error)
        return visit.page("refusal", 503, word="refusal.store", detail="")
    if isinstance(error, Unfit):
        return visit.page("refusal", 409, word=f"unfit.{error}", detail="")
    return visit.page("refusal", 409, word="refusal.other", detail=str(error))


async def _not_found(request: Request, _error: Exception) -> Response:
    return _refuse(Visit(request), Refusal(404, "no_page"))
