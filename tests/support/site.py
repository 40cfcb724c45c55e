"""A site on a temporary folder, whose processes run as tasks of the test."""

import asyncio
from contextlib import asynccontextmanager, suppress
from datetime import datetime

from elms.config import load_settings
from elms.model.alert import Alert, Source
from elms.model.area import Area
from elms.model.device import Device, DeviceType
from elms.model.times import BEIJING
from elms.site import Site
from elms.store.opening import open_store

NOON = datetime(2026, 7, 15, 12, tzinfo=BEIJING).timestamp()
HOUR = 3600
GATEWAY = '[gateway]\ncode = "0201"\narea = "420922"\n'


class WallClock:
    """Runs with the event loop's clock from `NOON`, and can be set."""

    def __init__(self):
        self._loop = asyncio.get_running_loop()
        self.set(NOON)

    def set(self, moment):
        self._base = moment - self._loop.time()

    def __call__(self):
        return self._base + self._loop.time()


def settings_in(folder, more=""):
    (path := folder / "elms.toml").write_text(GATEWAY + more, "utf-8")
    return load_settings(path)


def site_in(folder, more="", clock=None):
    settings = settings_in(folder, more)
    return Site(settings, open_store(settings.gateway.data), clock or WallClock())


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
