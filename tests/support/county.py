"""The real processes as tasks on the fake clock, with emulated devices on links in memory."""

import asyncio
from contextlib import asynccontextmanager
from unittest.mock import patch

from lxml import etree
from sqlalchemy import select

from drivers.emulators.bus import Bus
from drivers.registry import driver_class, emulator_class
from elms.model.alert import Control
from elms.playout import process as playout
from elms.playout import roster
from elms.reporter import process as reporter
from elms.scheduler import process as scheduler
from elms.speech import process as speech
from elms.store import alarms, alerts, deliveries, devices, health, tables
from tests.support.bench import MemoryLinks
from tests.support.site import a_device, an_alert, site_in

# Enough for the reporter to fill the outbox. Nothing dials it.
PLATFORM = '[platform]\nhost = "127.0.0.1"\ntlcp_proxy = true\nsecret_file = "secret.txt"\n'


class County:
    def __init__(self, folder, settings=""):
        self.site = site_in(folder, PLATFORM + settings)
        self.clock = self.site.clock
        self.buses = {}
        self.tasks = {}

    def add(self, driver="onbon-bx", link=None, unit=None, emulator=None, options=None, **details):
        """Gives the emulator, with the device as its `device`."""
        number = sum(len(bus.emulators) for bus in self.buses.values()) + 1
        link = link or f"serial:///dev/bus{number}"
        emulated = emulator_class(driver)(unit or 1, "serial", emulator)
        self.buses.setdefault(link, Bus([], baud=57600)).emulators.append(emulated)
        options = emulated.driver_options() | (options or {})
        wiring = {"driver": driver, "link": link, "unit": unit, "options": options}
        emulated.device = a_device(number, driver_class(driver).type, **wiring, **details)
        self.write(devices.save, [emulated.device])
        return emulated

    def start(self, *roles):
        for role in roles:
            if role == "playout":
                self.links = MemoryLinks(self.buses)
                serving = playout.serve(self.site, self.links)
            else:
                module = {"scheduler": scheduler, "speech": speech, "reporter": reporter}[role]
                serving = module.serve(self.site)
            self.tasks[role] = asyncio.create_task(serving)

    async def stop(self, *roles):
        """A process that has failed fails the test."""
        tasks = [self.tasks.pop(role) for role in roles or list(self.tasks)]
        for task in tasks:
            task.cancel()
        for ending in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(ending, Exception):
                raise ending

    async def kill_playout(self):
        """It gets no word to any device on its way out."""
        emulators = [each for bus in self.buses.values() for each in bus.emulators]
        silences = [each.faults.silent for each in emulators]
        for each in emulators:
            each.faults.silent = True
        with patch.object(roster, "_LAST_CHANCE", 0):
            await self.stop("playout")
        for each, silent in zip(emulators, silences, strict=True):
            each.faults.silent = silent

    @asynccontextmanager
    async def running(self, *more_roles):
        self.start("scheduler", "playout", *more_roles)
        try:
            await asyncio.sleep(1)
            yield self
        finally:
            await self.stop()

    def read(self, query, *arguments):
        with self.site.store.reading() as db:
            return query(db, *arguments)

    def write(self, query, *arguments):
        with self.site.store.writing() as db:
            return query(db, *arguments)

    def publish(self, alert_id="a", lasts=3600, **details):
        now = self.clock()
        alert = an_alert(alert_id, **{"starts_at": now, "ends_at": now + lasts} | details)
        return self.write(alerts.publish, alert, now, now, "test")

    def order(self, control, alert_id="a"):
        self.write(alerts.control, alert_id, Control(control), self.clock(), self.clock(), "test")

    def status(self, emulated):
        state = self.read(health.every).get(emulated.device.id)
        return state and state.status

    def delivery(self, emulated, alert_id="a"):
        settled = self.read(deliveries.of, self.read(alerts.get, alert_id).key)
        return next((each for each in settled if each.device_id == emulated.device.id), None)

    def confirmed(self, emulated, alert_id="a"):
        delivery = self.delivery(emulated, alert_id)
        return delivery is not None and delivery.confirmed_at is not None

    def alarms(self):
        return {alarm.key: alarm.message for alarm in self.read(alarms.raised)}

    def take_reports(self, info_type):
        """Out of the outbox, as the link would."""
        outbox = tables.outbox
        with self.site.store.writing() as db:
            bags = db.scalars(select(outbox.c.bag).where(outbox.c.info_type == info_type)).all()
            db.execute(outbox.delete().where(outbox.c.info_type == info_type))
        return [etree.fromstring(bag) for bag in bags]
