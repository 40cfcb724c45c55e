"""The county, the storm, and what must come of each step."""

import asyncio
from collections.abc import Callable, Iterable
from gettext import gettext as _
from typing import Self

from elms.errors import ElmsError
from elms.model.alert import Control
from elms.model.area import Area
from elms.model.device import DeviceStatus, DeviceType
from elms.operations import actions
from elms.sim.county import AREA, County, DevicePlace, Unit
from elms.store import alerts, deliveries

TOWN, HILLS = "420922100", "420922101"
NOTICE = "汛期请勿下河游泳。"
YELLOW = "暴雨黄色预警，请注意防范。"
RED = "暴雨红色预警：雨量将超100mm，河边群众立即转移。"
# Only a demo that is failing waits this long.
_PATIENCE = 40
_TIME_TO_LOOK = 1.5


class NotDelivered(ElmsError):
    pass


async def build(county: County) -> Unit:
    """Gives the screen that is dead."""
    gate = DevicePlace("onbon-bx", "城关镇政府门口", TOWN, 114.1270, 31.5612)
    bridge = DevicePlace("onbon-bx", "城关镇澴河大桥", TOWN, 114.1635, 31.5448, {"timeout": "0.5"})
    _gate, dead = await county.add("serial", gate, bridge, baud=57_600)
    dead.emulator.faults.silent = True
    await county.add("tcp", DevicePlace("modbus-led", "城关镇汽车站", TOWN, 114.1382, 31.5903))
    await county.add("tcp", DevicePlace("huidu", "阳平镇集市", HILLS, 114.1031, 31.4705))
    await county.add("rtp", DevicePlace("rtp", "城关镇河西村", TOWN, 114.0955, 31.5420))
    (relay,) = await county.add(
        "tcp", DevicePlace("modbus-relay", "阳平镇村委会", HILLS, 114.06, 31.49)
    )
    amplifier = {"amplifier": f"{relay.device.id}:1", "warm_up": "0.5"}
    await county.add("dtu", DevicePlace("syn6288", "阳平镇村委会", HILLS, 114.06, 31.49, amplifier))
    return dead


class Storm:
    def __init__(self, county: County, dead: Unit, tell: Callable[[str], None]) -> None:
        self._county, self._tmp, self._dead, self._tell = county, county.tmp, dead, tell
        self._all = [each for each in county.units if each.device.type is not DeviceType.RELAY]
        self._town = [each for each in self._all if TOWN in each.device.areas]

    @classmethod
    async def of(cls, county: County, tell: Callable[[str], None]) -> Self:
        return cls(county, await build(county), tell)

    async def play(self) -> None:
        """Raises NotDelivered at the first thing that does not happen."""
        self._tell(_("The gateway has logged in over mutual TLS. One screen is dead."))
        notice_id = await self._notice()
        await self._warn(_("TMP publishes a yellow warning for the county."), "Yellow", YELLOW)
        await self._warn(_("TMP publishes a red one for the town, which displaces it."), "Red", RED)
        await self._order(_("TMP pauses the red warning."), "pause", "Red", YELLOW)
        await self._order(_("TMP resumes it."), "resume", "Red", RED)
        await self._order(_("TMP revokes it."), "revoke", "Red", YELLOW)
        await self._order(_("TMP revokes the yellow warning."), "revoke", "Yellow", NOTICE)
        self._tell(_("The notice is withdrawn."))
        actions.control(self._county.site, notice_id, Control.REVOKE, "demo")
        await until(_("every device is idle"), self._is_quiet)
        await until(_("TMP knows which screen is dead"), self._statuses_are_true)
        if not (self._counts_are_true("Yellow") and self._counts_are_true("Red")):
            raise NotDelivered(_("TMP was left with a wrong count"))
        self._tell(_("All was delivered, and TMP's counts are right."))

    async def _notice(self) -> str:
        self._tell(_("The duty officer posts a notice."))
        site, now = self._county.site, self._county.site.clock()
        draft = actions.Draft(text=NOTICE, area=Area((AREA,)), starts_at=now, ends_at=now + 3600)
        notice_id = actions.send(site, actions.notice(draft), "demo").id
        await self._until_played(notice_id, NOTICE, self._all)
        return notice_id

    async def _warn(self, headline: str, level: str, text: str) -> None:
        self._tell(headline)
        area, units = (TOWN, self._town) if level == "Red" else (AREA, self._all)
        details = {"type_code": "11B03", "type_name": "暴雨", "areas": [area], "level": level}
        _check(await self._tmp.publish(alert_id=_id_of(level), text=text, **details))
        await self._until_played(_id_of(level), text, units)
        await until(_("TMP has the right counts"), lambda: self._counts_are_true(level))

    async def _order(self, headline: str, control: str, level: str, then_shown: str) -> None:
        self._tell(headline)
        _check(await getattr(self._tmp, control)(_id_of(level)))
        await self._until_shown(then_shown, self._town)
        await asyncio.sleep(_TIME_TO_LOOK)

    async def _until_shown(self, text: str, units: Iterable[Unit]) -> None:
        screens = [each.emulator for each in self._alive(units, DeviceType.LED)]
        wanted = _("the screens show {text}").format(text=text)
        await until(wanted, lambda: all(screen.playing == text for screen in screens))

    async def _until_played(self, alert_id: str, text: str, units: list[Unit]) -> None:
        await self._until_shown(text, units)
        alive = {each.device.id for each in units if each is not self._dead}
        wanted = _("every working device has played {text}").format(text=text)
        await until(wanted, lambda: self._confirmed(alert_id) == alive)

    def _confirmed(self, alert_id: str) -> set[str]:
        with self._county.site.store.reading() as db:
            record = alerts.get(db, alert_id)
            settled = deliveries.of(db, record.key) if record else []
        return {each.device_id for each in settled if each.confirmed_at is not None}

    def _alive(self, units: Iterable[Unit], kind: DeviceType) -> list[Unit]:
        return [each for each in units if each.device.type is kind and each is not self._dead]

    def _counts_are_true(self, level: str) -> bool:
        units = self._town if level == "Red" else self._all
        for kind in DeviceType.LED, DeviceType.SPEAKER:
            count = self._tmp.counts.get((_id_of(level), kind))
            truth = sum(each.device.type is kind for each in units), len(self._alive(units, kind))
            if count is None or (count.total, count.success) != truth:
                return False
        return True

    def _statuses_are_true(self) -> bool:
        truth = {each.device.id: DeviceStatus.ONLINE for each in self._all}
        truth[self._dead.device.id] = DeviceStatus.NO_ANSWER
        return {key: state.status for key, state in self._tmp.devices.items()} == truth

    def _is_quiet(self) -> bool:
        return not any(unit.emulator.playing for unit in self._county.units)


def _id_of(level: str) -> str:
    return f"0001-demo-{level.lower()}"


def _check(echo: int) -> None:
    if echo:
        raise NotDelivered(_("the gateway answered TMP with {echo}").format(echo=echo))


async def until(wanted: str, has_happened: Callable[[], bool]) -> None:
    try:
        async with asyncio.timeout(_PATIENCE):
            while not has_happened():
                await asyncio.sleep(0.1)
    except TimeoutError:
        raise NotDelivered(_("this never happened: {wanted}").format(wanted=wanted)) from None
