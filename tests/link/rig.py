"""The link and the simulator, joined by real TLS on loopback."""

import asyncio
import socket
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from elms.formats.qxt625 import writing
from elms.formats.qxt625.codes import InfoType
from elms.link.process import serve
from elms.model.delivery import Count
from elms.model.device import DeviceStatus, DeviceType
from elms.sim.certificates import make_certificates
from elms.sim.platform import Platform
from elms.store import alarms, alerts, facts, outbox
from tests.support.site import WallClock, a_device, an_alert, site_in
from tests.support.waiting import eventually

FILES = {"ca": "ca.pem", "cert": "client.pem", "key": "client.key", "secret_file": "secret.txt"}


def platform_section(port=12000, **changes):
    given = {"host": "127.0.0.1", "port": port} | FILES | changes
    lines = (f"{name} = {value!r}" for name, value in given.items() if value is not None)
    return "\n".join(["[platform]", *lines, ""]).replace("True", "true")


def closed_port():
    """A socket that holds a port of ours on which nobody listens."""
    holder = socket.socket()
    holder.bind(("127.0.0.1", 0))
    return holder


class Rig:
    def __init__(self, folder, port, clock, settings):
        self.folder, self.clock = folder, clock
        self.site = site_in(folder, platform_section(port, **settings), clock)
        self._task = None

    def start(self):
        self._task = asyncio.create_task(serve(self.site))

    async def stop(self):
        """A link that has failed fails the test."""
        if task := self._task:
            self._task = None
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def restart(self):
        await self.stop()
        self.start()

    async def up(self):
        await eventually(lambda: self.state.up and self.tmp.is_connected)

    async def close(self):
        await self.stop()
        self.site.store.close()

    def read(self, query, *args):
        with self.site.store.reading() as db:
            return query(db, *args)

    def write(self, query, *args):
        with self.site.store.writing() as db:
            return query(db, *args)

    def record(self, alert_id):
        return self.read(alerts.get, alert_id)

    @property
    def state(self):
        return self.read(facts.LINK.get)

    @property
    def alarms(self):
        return {alarm.key: alarm.message for alarm in self.read(alarms.raised)}

    def queue_count(self, alert_id, confirmed=1, total=2):
        count = Count(total=total, confirmed=confirmed, settled=total)
        bag = writing.delivery_bag(an_alert(alert_id), "0201", ["420922"], DeviceType.LED, count)
        self.write(outbox.put, [outbox.Report(alert_id, InfoType.DELIVERY_REPORT, alert_id, bag)])

    def queue_status(self, devices):
        reports = [
            outbox.Report(
                device.id,
                InfoType.STATUS_REPORT,
                "",
                writing.status_bag(device, DeviceStatus.ONLINE, []),
            )
            for device in map(a_device, range(1, devices + 1))
        ]
        self.write(outbox.put, reports)


@asynccontextmanager
async def rigged(folder, settings=None, *, start=True, **platform):
    """Logged in already, unless `start` is off. TMP has a wall clock of its own."""
    if not (folder / "ca.pem").exists():
        make_certificates(folder)
    async with AsyncExitStack() as stack:
        tmp = await stack.enter_async_context(Platform(folder, clock=WallClock(), **platform))
        rig = Rig(folder, tmp.port, WallClock(), settings or {})
        rig.tmp = tmp
        stack.push_async_callback(rig.close)
        if start:
            rig.start()
            await rig.up()
        yield rig, tmp
        assert tmp.faults == []


@asynccontextmanager
async def dialling(folder, port, clock=None, **settings):
    """The link alone, towards a server of the test's own."""
    rig = Rig(folder, port, clock or WallClock(), settings)
    rig.start()
    try:
        yield rig
    finally:
        await rig.close()
