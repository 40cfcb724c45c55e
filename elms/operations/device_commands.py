"""Asking playout, which holds the links, to do something to devices."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from gettext import gettext as _

from elms.errors import ElmsError
from elms.model.device import Device
from elms.model.device_command import DeviceAction, DeviceCommand
from elms.model.role import Role
from elms.operations import inventory
from elms.operations.overview import is_running
from elms.site import Site
from elms.store import device_commands, history
from elms.store.events import Event

PATIENCE = 30.0
GLANCE = 0.05


def adjust(
    site: Site, devices: Collection[Device], action: DeviceAction, value: int, actor: str
) -> dict[str, str]:
    """Sets brightness, volume, power or clock. Gives each device's trouble, empty for none."""
    require_playout(site)
    detail = "" if action is DeviceAction.CLOCK else str(value)
    with site.store.writing() as db:
        noted = [Event(site.clock(), actor, f"set {action}", it.id, detail) for it in devices]
        history.add_events(db, noted)
    troubles = run(site, [device.id for device in devices], action, value)
    if action is DeviceAction.VOLUME:
        # Most loudspeakers are told their volume with every text, so only the list remembers it.
        obeyed = [device for device in devices if not troubles[device.id]]
        inventory.set_option(site, obeyed, "volume", str(value), actor)
    return troubles


def run(
    site: Site,
    ids: Collection[str],
    action: DeviceAction,
    value: int = 0,
    patience: float = PATIENCE,
) -> dict[str, str]:
    with _standing(site, ids, action, value, patience) as asked:
        return _outcomes(site, asked, patience)


@contextmanager
def tracing(
    site: Site, devices: Collection[Device], seconds: float
) -> Iterator[Callable[[], list[str]]]:
    """Gives a function that returns the frames since it was last called, a line for each."""
    one_on_each_link = {device.link: device.id for device in devices}.values()
    with (
        _standing(site, one_on_each_link, DeviceAction.TRACE, 0, seconds) as asked,
        ExitStack() as stack,
    ):
        troubles = _outcomes(site, asked, PATIENCE)
        files = []
        for errand in (each for each in asked if not troubles[each.device_id]):
            if (path := site.store.run_folder / errand.trace_file).exists():
                files.append(stack.enter_context(path.open(encoding="utf-8")))
            else:
                troubles[errand.device_id] = _("another host drives its link: trace it there")
        untraced = [f"{device_id}: {trouble}" for device_id, trouble in troubles.items() if trouble]

        def news() -> list[str]:
            lines = [*untraced, *(line.rstrip() for file in files for line in file.readlines())]
            untraced.clear()
            return lines

        yield news


def require_playout(site: Site) -> None:
    """A site that is limited to some devices belongs to a command that plays them itself."""
    if site.only_devices is None and not is_running(site, Role.PLAYOUT):
        raise ElmsError(_("the gateway's playout process is not running: see elms status"))


@contextmanager
def _standing(
    site: Site, ids: Collection[str], action: DeviceAction, value: int, seconds: float
) -> Iterator[list[DeviceCommand]]:
    with site.store.writing() as db:
        asked = [
            device_commands.add(db, each, action, value, site.clock() + seconds) for each in ids
        ]
    try:
        yield asked
    finally:
        with site.store.writing() as db:
            device_commands.remove(db, [errand.id for errand in asked])


def _outcomes(site: Site, asked: list[DeviceCommand], patience: float) -> dict[str, str]:
    deadline, done = time.monotonic() + patience, dict[str, str]()
    while len(done) < len(asked) and time.monotonic() < deadline:
        time.sleep(GLANCE)
        with site.store.reading() as db:
            stored = device_commands.every(db)
        latest = (stored.get(errand.id, errand) for errand in asked)
        done |= {each.device_id: each.trouble for each in latest if each.trouble is not None}
    late = _("its turn on the link did not come within {seconds:g} s").format(seconds=patience)
    return {errand.device_id: done.get(errand.device_id, late) for errand in asked}
