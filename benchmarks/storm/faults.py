"""What goes wrong in the night, and what the operator does to the device list."""

import asyncio
import math
from contextlib import contextmanager

from sqlalchemy import func

from benchmarks.storm.county import TOWNSHIPS
from benchmarks.storm.gateway import ROLES
from benchmarks.storm.judge.timeline import CLOCK, SCREEN, STOPPED, TMP, Damaged, Outage
from benchmarks.storm.units import now
from elms.store import alerts, tables
from tests.support.site import NOON, an_alert

# Three heartbeats teach the gateway TMP's clock. One more may have been on its way.
_BEATS_TO_LEARN = 4


class Faults:
    def __init__(self, dice, county, gateway, tmp, timeline):
        self._dice, self._county, self._gateway = dice, county, gateway
        self._tmp, self._timeline = tmp, timeline
        self._broken = set()
        # The share of failing devices and links that stay broken to the end of the night.
        self.lasting = 0.0

    async def power_cut(self):
        if unit := self._any_unit():
            await self._without_power(unit)

    async def _without_power(self, unit):
        parts = [unit.name, unit.wire.name] if unit.powers_its_link else [unit.name]
        with self._outage("power cut", *parts):
            unit.set_power(False)
            if unit.powers_its_link:
                unit.wire.cut(noticed=False)
            await self._for_a_while()
            unit.set_power(True)
            if unit.powers_its_link:
                unit.wire.mend()

    async def cut_cable(self):
        if unit := self._any_unit():
            with self._outage("cable cut", unit.name):
                unit.set_cable(False)
                await self._for_a_while()
                unit.set_cable(True)

    async def link_outage(self):
        if wire := self._any(self._county.wires):
            with self._outage("link down", wire.name):
                wire.cut(noticed=self._dice.random() < 0.5)
                await self._for_a_while()
                wire.mend()

    async def flapping_modem(self):
        wire = self._any([each for each in self._county.wires if each.line.redial])
        for _drop in range(self._dice.randint(2, 6) if wire else 0):
            if wire.name in self._broken:
                return
            with self._outage("call dropped", wire.name):
                wire.cut(noticed=self._dice.random() < 0.5)
                await asyncio.sleep(self._dice.uniform(3, 15))
                wire.mend()
            await asyncio.sleep(self._dice.uniform(10, 40))

    async def tmp_outage(self):
        if TMP not in self._broken:
            with self._outage("link down", TMP):
                self._tmp.path.cut(noticed=self._dice.random() < 0.5)
                await asyncio.sleep(self._dice.uniform(10, 150))
                self._tmp.path.mend()
                await self._heartbeats(1)

    async def restart(self):
        if self._broken.isdisjoint(ROLES):
            with self._outage(STOPPED, *ROLES):
                await self._gateway.stop(*ROLES[:-1])
                await self._gateway.stop(ROLES[-1])
                await asyncio.sleep(self._dice.choice([2, 10, 90]))
                self._gateway.start(*ROLES)

    async def kill(self):
        roles = self._dice.choice([ROLES, ["playout"], *([each] for each in ROLES)])
        if self._broken.isdisjoint(roles):
            with self._outage("killed", *roles):
                self._gateway.kill(*roles)
                await asyncio.sleep(self._dice.uniform(1, 10))
                self._gateway.start(*roles)

    async def hang(self):
        role = self._dice.choice(["scheduler", "playout", *ROLES])
        if role not in self._broken:
            with self._outage("hung", role):
                self._gateway.hang(role)
                await asyncio.sleep(self._dice.uniform(10, 150))
                if self._dice.random() < 0.5:
                    self._gateway.resume(role)
                else:
                    self._gateway.kill(role)
                    self._gateway.start(role)

    async def clock_step(self):
        """Until the gateway can have learnt TMP's clock, it cannot know what is in force."""
        if CLOCK not in self._broken:
            error = self._dice.choice([0, -7200, -300, 300, 7200])
            with self._outage(f"set {error:+} s from TMP's", CLOCK):
                self._gateway.clock.set(NOON + now() + error)
                await self._heartbeats(_BEATS_TO_LEARN)

    def damaged_packet(self):
        self._tmp.send_damaged()

    def unreadable_row(self):
        old, new = self._dice.choice([('"priority"', '"rank"'), ('"area":', "")])
        self._timeline.append(Damaged(now(), self._store_alert(old, new), f"{old} is {new!r}"))

    def unknown_source(self):
        self._store_alert('"tmp"', '"hydrology"')

    def _store_alert(self, old, new):
        """For another county, and with a change to its JSON. Gives its id."""
        alert_id, moment = f"ROW{now():.2f}Z", self._gateway.clock()
        alert = an_alert(alert_id, ["110101"], starts_at=moment, ends_at=moment + 86_400)

        def write(db):
            alerts.publish(db, alert, moment, moment, "storm")
            row = tables.alerts.update().where(tables.alerts.c.id == alert_id)
            db.execute(row.values(alert=func.replace(tables.alerts.c.alert, old, new)))

        self._gateway.write(write)
        return alert_id

    def add_screen(self):
        if spares := self._county.spares:
            self._county.add(spares.pop(0), self._dice.choice(list(TOWNSHIPS)))

    def remove_screens(self):
        """One, or all of a link."""
        if device_id := self._any_screen():
            listed, whole_link = self._county.listed, self._dice.random() < 0.3
            wire = listed[device_id][0].wire
            neighbours = [it for it in self._screens() if listed[it][0].wire is wire]
            self._county.spares += map(
                self._county.remove, neighbours if whole_link else [device_id]
            )

    async def rewire_screen(self):
        """Half the time, the list is changed before the new screen is switched on."""
        county = self._county
        if county.spares and (device_id := self._any_screen()):
            (old, township), new = county.listed[device_id], county.spares.pop(0)
            county.add(new, township, device_id)
            county.spares.append(old)
            if self._dice.random() < 0.5 and self._broken.isdisjoint([new.name, new.wire.name]):
                await self._without_power(new)

    def _screens(self):
        return [key for key, (it, _at) in self._county.listed.items() if it.facts.kind == SCREEN]

    def _any_screen(self):
        return self._dice.choice(self._screens() or [None])

    def _any_unit(self):
        units = [each for each in self._county.units if each.can_fail]
        wire = self._any(
            [wire for wire in self._county.wires if any(it.wire is wire for it in units)]
        )
        return self._any([each for each in units if each.wire is wire])

    def _any(self, parts):
        return self._dice.choice([it for it in parts if it.name not in self._broken] or [None])

    async def _for_a_while(self):
        if self._dice.random() < self.lasting:
            await asyncio.Event().wait()
        await asyncio.sleep(self._dice.choice([12, 25, 60, 150, 400]) * self._dice.uniform(1, 1.3))

    async def _heartbeats(self, number):
        self._tmp.good_beats = 0
        while self._tmp.good_beats < number:
            await asyncio.sleep(2)

    @contextmanager
    def _outage(self, cause, *parts):
        outage = Outage(now(), math.inf, parts, cause)
        self._timeline.append(outage)
        self._broken.update(parts)
        yield
        outage.until = now()
        self._broken.difference_update(parts)
