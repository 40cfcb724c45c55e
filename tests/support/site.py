"""A site on a temporary folder, whose processes run as tasks of the test."""

import asyncio
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import datetime
from functools import partial

from elms.config import load_settings
from elms.model.alert import Alert, Source
from elms.model.area import Area
from elms.model.device import Device, DeviceType
from elms.model.server import Server
from elms.model.times import BEIJING
from elms.site import Site
from elms.store import Store
from elms.store.opening import open_store
from elms.store.wake import ring
from tests.support.clock import FakeTimeLoop

NOON = datetime(2026, 7, 15, 12, tzinfo=BEIJING).timestamp()
HOUR = 3600
GATEWAY = '[gateway]\ncode = "0201"\narea = "420922"\n'
# The address of this test's PostgreSQL database, while it runs on one. See tests/conftest.py.
database = None


class WallClock:
    """Runs with the event loop's clock from `NOON`, and can be set."""

    def __init__(self):
        self._loop = asyncio.get_running_loop()
        self.set(NOON)

    def set(self, moment):
        self._base = moment - self._loop.time()

    def __call__(self):
        return self._base + self._loop.time()


def gateway_section():
    return GATEWAY + (f'database = "{database}"\n' if database else "")


def server():
    return Server(database) if database else None


def settings_in(folder, more=""):
    (path := folder / "elms.toml").write_text(gateway_section() + more, "utf-8")
    return load_settings(path)


def site_in(folder, more="", clock=None):
    settings = settings_in(folder, more)
    store = open_store(settings.gateway.data, settings.gateway.server)
    with suppress(RuntimeError):  # no loop is running
        if store.is_shared and isinstance(asyncio.get_running_loop(), FakeTimeLoop):
            _wake_by_pipes(store)
    return Site(settings, store, clock or WallClock())


def _wake_by_pipes(store):
    """The fake clock would jump while a NOTIFY was on its way."""
    writing = store.writing

    @contextmanager
    def writing_and_ringing():
        with writing() as db:
            yield db
            roles = db.info["wake"]
        for role in roles:
            ring(store._pipe(role))

    store.writing, store.bell = writing_and_ringing, partial(Store.bell, store)


@asynccontextmanager
async def running(*coroutines):
    """A process that fails fails the test."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(coroutine) for coroutine in coroutines]
        yield tasks
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


def an_alert(alert_id="a", codes=("420922",), text=None, **details):
    text = text or f"预警{alert_id}"
    usual = {
        "source": Source.PLATFORM,
        "area": Area(tuple(codes)),
        "starts_at": NOON - 60,
        "ends_at": NOON + HOUR,
        "priority": 0,
        "screen_text": text,
        "speech_text": text,
    }
    return Alert(id=alert_id, **usual | details)


def a_device(number=1, device_type=DeviceType.LED, **details):
    usual = {
        "driver": {"led": "onbon-bx", "speaker": "syn6288", "relay": "modbus-relay"}[device_type],
        "link": f"serial:///dev/bus{number}",
        "areas": ("420922100",),
        "lon": 114.127,
        "lat": 31.5612,
        "address": "城关镇",
    }
    return Device(f"0201{number:06}", DeviceType(device_type), **usual | details)
