"""What an operator can do. Each deed is asked for, shown as it will be done, and then confirmed."""

import asyncio

from sqlalchemy import Connection
from starlette.responses import Response

from elms.console import compose
from elms.console.compose import AlertForm, InvalidForm
from elms.console.confirmations import (
    GOOD_FOR,
    AlertControl,
    IntegrationAction,
    LatchReset,
    OperatorAction,
    PendingConfirmation,
)
from elms.console.pages import spread_named, with_scene
from elms.console.request import PageError, PageRequest, go_to, url
from elms.console.snapshot import Snapshot
from elms.errors import ElmsError
from elms.model.alert import AlertKey, Control, Record, State
from elms.model.device import Device, DeviceType
from elms.operations import actions, relays, trial
from elms.store import StoreError, alerts, latches


async def ask_to_control(visit: PageRequest) -> Response:
    try:
        key = AlertKey(visit.form["id"], int(visit.form["revision"]))
        return ask_to_confirm(visit, AlertControl(Control(visit.form["control"]), key))
    except (KeyError, ValueError):
        raise PageError(400, "not_understood") from None


async def ask_to_test(visit: PageRequest) -> Response:
    fleet = (await visit.office.lookout.scene()).fleet
    if (device := fleet.devices.get(visit.form.get("id", ""))) is None:
        raise PageError(404, "no_device")
    return ask_to_confirm(visit, device)


async def ask_to_reset(visit: PageRequest) -> Response:
    fleet, device_id = (await visit.office.lookout.scene()).fleet, visit.form.get("id", "")
    if not (held := await visit.site.store.read(latches.closed, device_id)):
        raise PageError(409, "not_latched")
    return ask_to_confirm(visit, LatchReset(fleet.get(device_id, DeviceType.RELAY), held))


async def write(visit: PageRequest) -> Response:
    """Blank, or as it was when the operator turned back from the confirmation."""
    offer = visit.session.offers.get(visit.query.get("offer", ""))
    given = offer.wish if offer and isinstance(offer.wish, AlertForm) else AlertForm()
    return await _form(visit, given)


async def ask_to_send(visit: PageRequest) -> Response:
    given = AlertForm.from_form(visit.form)
    try:
        await asyncio.to_thread(_reach, visit, given)
    except InvalidForm as why:
        return await _form(visit, given, str(why))
    except StoreError:
        raise
    except ElmsError as error:
        return await _form(visit, given, "other", str(error))
    return ask_to_confirm(visit, given)


@with_scene
def show_offer(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    offer = _open_offer(visit, visit.query.get("offer", ""))
    if offer.result:
        return go_to(offer.result)
    if isinstance(wish := offer.wish, AlertControl):
        _check_unchanged(db, wish)
        spread = spread_named(visit, scene, db, wish.key.id)
        return visit.page("confirm_control", offer=offer, spread=spread)
    if isinstance(wish, Device):
        return visit.page("confirm_test", offer=offer, text=trial.TEXT)
    if isinstance(wish, LatchReset):
        return visit.page("confirm_reset", offer=offer)
    if isinstance(wish, IntegrationAction):
        return visit.page(wish.template, offer=offer)
    reach = _reach(visit, wish)
    return visit.page(
        "confirm_send",
        offer=offer,
        draft=wish.draft(visit.site.clock()),
        reach=reach,
        doubtful=sum(len(ids - scene.online) for ids in reach.values()),
        townships=compose.townships(scene.fleet.devices.values()),
    )


async def confirm(visit: PageRequest) -> Response:
    offer = _open_offer(visit, visit.form.get("offer", ""))
    async with offer.turn:  # a double click sends one warning
        if not offer.result:
            offer.result = await _carry_out(visit, offer.wish)
            visit.office.lookout.look_again()
    return go_to(offer.result)


async def _carry_out(visit: PageRequest, wish: OperatorAction) -> str:
    site, actor = visit.site, visit.session.actor
    if isinstance(wish, Device):
        if not visit.office.trials.has_room_for(wish):
            raise PageError(409, "testing")
        visit.office.trials.start(wish, actor)
        return url("/device", id=wish.id)
    if isinstance(wish, LatchReset):
        if not await asyncio.to_thread(relays.reset, site, wish.latches, actor):
            raise PageError(409, "not_latched")
        return url("/")
    if isinstance(wish, IntegrationAction):
        return await asyncio.to_thread(wish.carry_out, site, actor)
    if isinstance(wish, AlertControl):
        record = await site.store.write(_obey, wish, site.clock(), actor)
    else:
        record = await asyncio.to_thread(actions.send, site, wish.draft(site.clock()), actor)
    return url("/alert", id=record.id)


def ask_to_confirm(visit: PageRequest, wish: OperatorAction) -> Response:
    return go_to(url("/confirm", offer=visit.session.offers.make(wish, visit.office.timer()).token))


def _open_offer(visit: PageRequest, token: str) -> PendingConfirmation:
    offer = visit.session.offers.get(token)
    if offer is None or (not offer.result and visit.office.timer() - offer.made_at > GOOD_FOR):
        raise PageError(410, "lapsed")
    return offer


def _obey(db: Connection, order: AlertControl, now: float, actor: str) -> Record:
    _check_unchanged(db, order)
    return actions.control_in(db, order.key.id, order.control, now, actor)


def _check_unchanged(db: Connection, order: AlertControl) -> None:
    """TMP may have raised a yellow warning to red while the operator was thinking."""
    if (record := alerts.get(db, order.key.id)) is None:
        raise PageError(404, "no_alert")
    if record.key != order.key or record.state in (State.REVOKED, State.EXPIRED):
        raise PageError(409, "changed")


def _reach(visit: PageRequest, given: AlertForm) -> dict[DeviceType, frozenset[str]]:
    reach = actions.reach(visit.site, given.draft(visit.site.clock()))
    if not any(reach.values()):
        raise InvalidForm("nobody")
    return reach


async def _form(visit: PageRequest, given: AlertForm, why: str = "", detail: str = "") -> Response:
    fleet = (await visit.office.lookout.scene()).fleet
    townships = await asyncio.to_thread(compose.townships, fleet.devices.values())
    values = {"given": given, "why": why, "detail": detail, "townships": townships}
    return visit.page("send", 422 if why else 200, choices=compose, **values)
