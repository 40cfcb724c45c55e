"""With the gateway stopped, a command plays its part for a while, for some devices only."""

import asyncio
import logging
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from gettext import gettext as _
from threading import Event

from elms import presence
from elms.errors import ElmsError
from elms.model.device import Device, DeviceStatus, DeviceType
from elms.model.role import Role
from elms.operations.device_commands import GLANCE
from elms.operations.overview import gateway_of
from elms.site import Site
from elms.store import devices as device_list
from elms.store import health
from elms.supervisor.roles import serve_of


@contextmanager
def attended(
    site: Site, chosen: Sequence[Device], patience: float, tell: Callable[[str], None]
) -> Iterator[Site]:
    """A site whose playout has the chosen devices: the running gateway's, or else our own."""
    # What was begun is taken back at these too, as at Ctrl-C.
    with _interrupted_by(signal.SIGTERM, signal.SIGHUP):
        if gateway_of(site):
            yield site
            return
        if site.store.is_shared:  # another host could start at any moment, and drive them too
            raise ElmsError(_("in a cluster only the gateway drives devices: start it first"))
        ours, callers = _limited(site, chosen)
        with _borrowed(ours), _serving(ours, _roles_for(chosen)):
            if callers:
                tell(_("Waiting up to {seconds:g} s for modems to call.").format(seconds=patience))
                _await_calls(ours, callers, patience)
            yield ours


def _limited(site: Site, chosen: Sequence[Device]) -> tuple[Site, set[str]]:
    """With the relays that their amplifiers need. Also gives those that must dial in."""
    relay_ids = {switch.relay_id for it in chosen for switch in (it.amplifier, it.zone) if switch}
    with site.store.reading() as db:
        needed = [*chosen, *device_list.get_many(db, relay_ids)]
    callers = {device.id for device in needed if device.link.startswith("dtu://")}
    settings = site.settings if callers else site.settings.model_copy(update={"dtu": None})
    return replace(site, settings=settings, only_devices=frozenset(it.id for it in needed)), callers


def _roles_for(chosen: Sequence[Device]) -> list[Role]:
    speaks = any(device.type is DeviceType.SPEAKER for device in chosen)
    return [Role.SCHEDULER, Role.PLAYOUT, *[Role.SPEECH] * speaks]


@contextmanager
def _borrowed(site: Site) -> Iterator[None]:
    data = site.settings.gateway.data
    with ExitStack() as stack:
        try:
            stack.enter_context(presence.sole_use(data))
        except presence.AlreadyRunning:
            raise ElmsError(_("another command is using the devices: try again later")) from None
        _forget_health(site, min(presence.last_seen(data) or site.clock(), site.clock()))
        presence.announce(data, presence.Presence(os.getpid(), site.clock()))
        try:
            yield
        finally:
            _forget_health(site, site.clock())


def _forget_health(site: Site, since: float) -> None:
    with site.store.writing() as db:
        health.forget(db, since)


@contextmanager
def _serving(site: Site, roles: Sequence[Role]) -> Iterator[None]:
    # The command reports each trouble itself, once.
    logging.basicConfig(handlers=[logging.NullHandler()])
    serves, stop = [serve_of(role) for role in roles], Event()

    async def serve_all() -> None:
        tasks = [asyncio.ensure_future(serve(site)) for serve in serves]
        while not stop.is_set():
            await asyncio.sleep(GLANCE)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        for task in tasks:
            if not task.cancelled():
                task.result()

    with ThreadPoolExecutor(1, "stand-in") as thread:
        running = thread.submit(asyncio.run, serve_all())
        try:
            yield
        finally:
            stop.set()
            running.result()


def _await_calls(site: Site, callers: set[str], patience: float) -> None:
    deadline = time.monotonic() + patience
    while callers and time.monotonic() < deadline:
        time.sleep(GLANCE)
        with site.store.reading() as db:
            states = health.every(db).values()
        callers -= {each.device_id for each in states if each.status is not DeviceStatus.OFFLINE}


@contextmanager
def _interrupted_by(*numbers: signal.Signals) -> Iterator[None]:
    usual = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in usual:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in usual:
            signal.signal(number, signal.SIG_DFL)
