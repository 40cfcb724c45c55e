"""An earthquake in the middle of a rainstorm warning, and what must come of each step."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, replace
from gettext import gettext as _
from typing import Self

from elms.model.countdown import ADVICE
from elms.operations import relays
from elms.sim.county import AREA, County, DevicePlace, Unit
from elms.sim.demo.storm import HILLS, TOWN, YELLOW, NotDelivered, until
from elms.sim.quake.centre import Centre
from elms.sim.quake.messages import Event, south_of
from elms.store import alerts, deliveries

_GATE = DevicePlace("onbon-bx", "城关镇政府门口", TOWN, 114.1270, 31.5612)
_MARKET = DevicePlace("modbus-led", "阳平镇集市", HILLS, 114.1031, 31.4705)
_KM = 50
_BETWEEN_REPORTS = 3


@dataclass(frozen=True)
class Earthquake:
    county: County
    centre: Centre
    tell: Callable[[str], None]
    screens: list[Unit]
    lift: Unit

    @classmethod
    async def of(cls, county: County, centre: Centre, tell: Callable[[str], None]) -> Self:
        screens = await county.add("serial", _GATE, baud=57_600) + await county.add("tcp", _MARKET)
        await county.add("rtp", DevicePlace("rtp", "城关镇河西村", TOWN, 114.0955, 31.5420))
        await county.add("dtu", DevicePlace("syn6288", "阳平镇村委会", HILLS, 114.06, 31.49))
        hospital = DevicePlace("modbus-relay", "县医院电梯", TOWN, 114.13, 31.565, {"lift": "1"})
        (lift,) = await county.add("tcp", hospital)
        return cls(county, centre, tell, screens, lift)

    async def play(self) -> None:
        """Raises NotDelivered at the first thing that does not happen."""
        await until(_("the gateway has subscribed"), self.centre.broker.has_subscriber.is_set)
        self.tell(_("The gateway has registered for early warnings. TMP warns of rain."))
        await self.county.tmp.publish(
            alert_id="0001-demo", level="Yellow", text=YELLOW, areas=[AREA]
        )
        await self._until_shown(YELLOW)
        await asyncio.sleep(1)
        event = await self._shake()
        await self._until_shown(ADVICE)
        await until(_("every device has played the early warning"), lambda: self._is_heard(event))
        await self._until_shown(YELLOW)
        self.tell(_("The rain warning is back. The lift stays out of service until it is reset."))
        if not self.lift.emulator.playing:
            raise NotDelivered(_("the lift's relay did not stay closed"))
        relays.reset(self.county.site, relays.closed_on(self.county.site, ()), "demo")
        await until(_("the lift's relay opens"), lambda: not self.lift.emulator.playing)
        await asyncio.sleep(0.2)
        self.tell(_("Every device was warned, and the centre has its reply."))

    async def _shake(self) -> Event:
        self.tell(_("An earthquake of intensity 8, {km} km south of the town!").format(km=_KM))
        event = Event(south_of((_GATE.lon, _GATE.lat), _KM))
        self.centre.send(event.report(1))
        await until(_("the lift's relay closes"), lambda: bool(self.lift.emulator.playing))
        await self._until_shown("烈度5度")
        await asyncio.sleep(_BETWEEN_REPORTS)
        self.tell(_("The final report finds it stronger. The count goes on."))
        self.centre.send(replace(event, intensity=9).report(255))
        await self._until_shown("烈度6度")
        await until(_("the centre has a reply"), lambda: bool(self.centre.replies))
        return event

    async def _until_shown(self, text: str) -> None:
        wanted = _("the screens show {text}").format(text=text)
        await until(wanted, lambda: all(text in each.emulator.playing for each in self.screens))

    def _is_heard(self, event: Event) -> bool:
        with self.county.site.store.reading() as db:
            record = alerts.get(db, f"eew-{event.id}")
            settled = deliveries.of(db, record.key) if record else []
        return sum(each.confirmed_at is not None for each in settled) == len(self.county.units) - 1
