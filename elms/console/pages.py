"""The pages that only look. Each is drawn off the event loop, from the snapshot and the store."""

import asyncio
from collections.abc import Callable

from sqlalchemy import Connection
from starlette.responses import Response

from elms.console import queries
from elms.console.listing import PAGE, listing, rows
from elms.console.request import Handler, PageError, PageRequest
from elms.console.snapshot import AlertCoverage, Snapshot, spread_of
from elms.operations import progress
from elms.store import alerts, events, latches

_MOST_CARDS = 30
_MOST_EVENTS = 50


def with_scene(draw: Callable[[PageRequest, Snapshot, Connection], Response]) -> Handler:
    async def handle(visit: PageRequest) -> Response:
        scene = await visit.office.lookout.scene()

        def read() -> Response:
            with visit.site.store.reading() as db:
                return draw(visit, scene, db)

        return await asyncio.to_thread(read)

    return handle


def spread_named(
    visit: PageRequest, scene: Snapshot, db: Connection, alert_id: str
) -> AlertCoverage:
    if live := next((each for each in scene.spreads if each.key.id == alert_id), None):
        return live
    record = alerts.get(db, alert_id)
    for found in progress.of(visit.site, db, [record] if record else []):
        return spread_of(db, found)
    raise PageError(404, "no_alert")


@with_scene
def overview(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    found = listing(db, scene, visit.search)
    values = {"listing": found, "most_cards": _MOST_CARDS, "latched": latches.closed(db)}
    return visit.page("overview", 200, scene=scene, **values)


@with_scene
def alert(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    spread = spread_named(visit, scene, db, visit.query.get("id", ""))
    found, happened = listing(db, scene, visit.search, spread), events.latest(db, spread.key.id, 20)
    return visit.page("alert", scene=scene, spread=spread, listing=found, events=happened)


@with_scene
def device(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    if (found := scene.fleet.devices.get(visit.query.get("id", ""))) is None:
        raise PageError(404, "no_device")
    return visit.page(
        "device",
        scene=scene,
        row=rows(db, scene, [found], scene.spreads)[0],
        changes=queries.status_changes(db, found.id, 10),
        latched=latches.closed(db, found.id),
        trial=visit.office.trials.latest.get(found.id),
    )


@with_scene
def history(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    search = visit.search
    records = queries.alerts_holding(db, search.text, search.skip, PAGE + 1)
    found, has_more = progress.of(visit.site, db, records[:PAGE]), len(records) > PAGE
    return visit.page("history", scene=scene, search=search, records=found, has_more=has_more)


@with_scene
def audit(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    search = visit.search
    skip = (search.page - 1) * _MOST_EVENTS
    actions = visit.words.names_holding("action", search.text)
    found = queries.events_holding(db, search.text, actions, skip, _MOST_EVENTS + 1)
    shown, has_more = found[:_MOST_EVENTS], len(found) > _MOST_EVENTS
    return visit.page("audit", scene=scene, search=search, records=shown, has_more=has_more)


@with_scene
def places(_visit: PageRequest, scene: Snapshot, _db: Connection) -> Response:
    return Response(scene.fleet.places_json, media_type="application/json")
