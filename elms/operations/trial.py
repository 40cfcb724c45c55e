"""A device test: a marked alert that goes the way of every other, and is then revoked.

The scheduler never lets it displace a live warning. A device that has one is only polled.
"""

import time
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from gettext import gettext as _

from sqlalchemy import Connection

from drivers.links.address import Address
from elms.model.alert import GENERAL, AlertKey, Control, Status
from elms.model.area import Area
from elms.model.delivery import Delivery, Health
from elms.model.device import Device, DeviceStatus, DeviceType
from elms.model.device_command import DeviceAction
from elms.model.playlist import Item
from elms.operations import actions, device_commands
from elms.site import Site
from elms.store import StoreError, deliveries, facts, health, playlists
from elms.store.history import TEST_SERIES

TEXT = "测试：预警终端正在测试，无需采取行动。"
# The highest, so that quiet hours do not hold it.
_PRIORITY = 2
_TO_RESTORE = 15.0


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    # It was only polled: a relay, or a device with a live warning.
    ANSWERED = "answered"
    # The test went out, and nothing can tell whether it arrived.
    UNVERIFIED = "unverified"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    device: Device
    verdict: Verdict
    # From the test being stored to its confirmation.
    seconds: float | None = None
    trouble: str = ""
    status: DeviceStatus | None = None
    # The id of the alert that it plays in place of the test.
    busy_with: str = ""
    # Whether it answered once the test had been taken away. None where it never confirmed one.
    restored: bool | None = None

    @property
    def passed(self) -> bool:
        return self.verdict in (Verdict.CONFIRMED, Verdict.ANSWERED) and self.restored is not False


@dataclass(frozen=True)
class Terms:
    text: str = TEXT
    # For a device to confirm or fail.
    patience: float = 60
    # For which the test stays on the screens, for someone to see it.
    hold: float = 5

    @property
    def longest(self) -> float:
        return self.patience + self.hold + _TO_RESTORE + 2 * device_commands.PATIENCE


def advice(outcome: Outcome, live_links: Container[str]) -> str:
    """What to try next, given the links on which some device answers."""
    device, address = outcome.device, Address.parse(outcome.device.link)
    if outcome.status is DeviceStatus.SWITCHED_OFF:
        return _("switch it on with: elms device set {id} --power on").format(id=device.id)
    if outcome.status is not DeviceStatus.NO_ANSWER or address.scheme == "rtp":
        return ""
    if device.link in live_links:
        return _("others on this link answer, so its unit is wrong, or it has no power")
    if address.scheme == "serial":
        message = _("find its baud rate and unit with the gateway stopped: elms device scan {port}")
        return message.format(port=address.target)
    return ""


Watcher = Callable[[Sequence[Outcome]], None]


def try_out(
    site: Site,
    devices: Sequence[Device],
    actor: str,
    terms: Terms = Terms(),
    watcher: Watcher = lambda _news: None,
) -> list[Outcome]:
    """Blocks until all is over. `watcher` is called often, with the outcomes that are new."""
    device_commands.require_playout(site)
    trial = _Trial(site, devices, actor, terms, watcher)
    try:
        trial.play()
    finally:  # also at Ctrl-C: playout may be the caller's own, and about to end
        trial.revoke(*DeviceType)
        trial.see_restored()
    return trial.outcomes


@dataclass(frozen=True)
class _Scene:
    """The scheduler's answer and playout's, read at one moment."""

    due: dict[str, tuple[Item, ...]]
    settled: dict[str, Delivery]
    states: dict[str, Health]


class _Trial:
    def __init__(
        self, site: Site, devices: Sequence[Device], actor: str, terms: Terms, watcher: Watcher
    ) -> None:
        self._site, self._devices, self._actor = site, devices, actor
        self._terms, self._watcher = terms, watcher
        # One for each type, so that a horn need not repeat itself while a screen is looked at.
        self._keys: dict[DeviceType, AlertKey] = {}
        self._live: dict[DeviceType, str] = {}
        self._sent_at: dict[AlertKey, float] = {}
        self._version = 0
        self._outcomes: dict[str, Outcome] = {}
        self._busy: dict[str, str] = {}

    def play(self) -> None:
        for kind in DeviceType.LED, DeviceType.SPEAKER:
            self._send(kind)
        self._await_outcomes()
        self.revoke(DeviceType.SPEAKER)
        self._poll_the_rest()
        if any(each.device.type is DeviceType.LED for each in self._confirmed()):
            for _scene in self._scenes(self._terms.hold):
                pass

    def revoke(self, *kinds: DeviceType) -> None:
        for alert_id in [self._live.pop(kind) for kind in kinds if kind in self._live]:
            with suppress(StoreError):  # it is short-lived, and then ends unaided
                actions.control(self._site, alert_id, Control.REVOKE, self._actor)
                self._note_version()

    def see_restored(self) -> None:
        """A poll queues behind the frames that put a device back, so its answer shows they went."""
        tested = [it for it in self._devices if it.type in self._keys and self._may_have_it(it)]
        last = _Scene({}, {}, {})
        for last in self._scenes(_TO_RESTORE):
            if all(self._has_moved_on(device, last) for device in tested):
                break
        troubles = device_commands.run(
            self._site, [device.id for device in tested], DeviceAction.POLL
        )
        for outcome in self._confirmed():
            device, state = outcome.device, last.states.get(outcome.device.id)
            is_gone = state is not None and self._keys[device.type] not in state.playing
            trouble = troubles[device.id]
            self._outcomes[device.id] = replace(
                outcome, restored=is_gone and not trouble, trouble=trouble
            )
        self._watcher([])

    @property
    def outcomes(self) -> list[Outcome]:
        return [self._outcomes[device.id] for device in self._devices]

    def _may_have_it(self, device: Device) -> bool:
        """A screen that failed may hold a page all the same, and keeps it when playout ends."""
        outcome = self._outcomes.get(device.id)
        if outcome is None or outcome.verdict is Verdict.CONFIRMED:
            return True
        answers = outcome.status not in (DeviceStatus.OFFLINE, DeviceStatus.NO_ANSWER)
        return device.type is DeviceType.LED and answers and not outcome.busy_with

    def _send(self, kind: DeviceType) -> None:
        if ids := tuple(device.id for device in self._devices if device.type is kind):
            now = self._site.clock()
            draft = actions.Draft(
                text=self._terms.text,
                area=Area(device_ids=ids),
                starts_at=now,
                ends_at=now + self._terms.patience + self._terms.hold + _TO_RESTORE,
                device_types=(kind,),
                priority=_PRIORITY,
                status=Status.TEST,
            )
            record = actions.send(self._site, draft, self._actor, TEST_SERIES)
            self._live[kind], self._keys[kind] = record.id, record.key
            self._sent_at[record.key] = record.received_at
            self._note_version()

    def _note_version(self) -> None:
        with self._site.store.reading() as db:
            self._version = facts.ALERTS_VERSION.get(db)

    def _await_outcomes(self) -> None:
        waiting = [device for device in self._devices if device.type in self._keys]
        last = _Scene({}, {}, {})
        for last in self._scenes(self._terms.patience):
            self._record(filter(None, (self._judge(device, last) for device in waiting)))
            waiting = [
                it for it in waiting if it.id not in self._outcomes and it.id not in self._busy
            ]
            if not any(device.type is DeviceType.SPEAKER for device in waiting):
                self.revoke(DeviceType.SPEAKER)
            if not waiting:
                return
        self._record(self._failure(device, last) for device in waiting)

    def _judge(self, device: Device, scene: _Scene) -> Outcome | None:
        key, delivery = self._keys[device.type], scene.settled.get(device.id)
        state, due = scene.states.get(device.id), scene.due.get(device.id, ())
        if delivery and delivery.confirmed_at is not None:
            seconds = delivery.confirmed_at - self._sent_at[key]
            return Outcome(device, Verdict.CONFIRMED, seconds, status=DeviceStatus.ONLINE)
        if all(item.key != key for item in due):
            if warnings := [item.key.id for item in due if item.priority > GENERAL]:
                self._busy[device.id] = warnings[0]
                return None
        elif not (delivery and state):
            return None
        return self._failure(device, scene)

    def _failure(self, device: Device, scene: _Scene) -> Outcome:
        delivery, state = scene.settled.get(device.id), scene.states.get(device.id)
        status = state.status if state else None
        verdict = Verdict.UNVERIFIED if status is DeviceStatus.UNVERIFIED else Verdict.FAILED
        trouble = (delivery and delivery.trouble) or (state and state.trouble)
        return Outcome(device, verdict, None, trouble or _("it did not confirm the test"), status)

    def _poll_the_rest(self) -> None:
        rest = {device.id: device for device in self._devices if device.id not in self._outcomes}
        troubles = device_commands.run(self._site, rest, DeviceAction.POLL) if rest else {}
        with self._site.store.reading() as db:
            states = health.every(db)
        for device_id, trouble in troubles.items():
            status = states[device_id].status if device_id in states else None
            failure = Verdict.UNVERIFIED if status is DeviceStatus.UNVERIFIED else Verdict.FAILED
            verdict, busy_with = failure if trouble else Verdict.ANSWERED, self._busy.get(device_id)
            self._record(
                [Outcome(rest[device_id], verdict, None, trouble, status, busy_with or "")]
            )

    def _has_moved_on(self, device: Device, scene: _Scene) -> bool:
        if (state := scene.states.get(device.id)) is None:
            return False
        if device.type is DeviceType.LED and scene.due.get(device.id) and not state.playing:
            return state.status is not DeviceStatus.ONLINE
        return self._keys[device.type] not in state.playing

    def _confirmed(self) -> list[Outcome]:
        return [each for each in self._outcomes.values() if each.verdict is Verdict.CONFIRMED]

    def _record(self, outcomes: Iterable[Outcome]) -> None:
        if news := list(outcomes):
            self._outcomes |= {each.device.id: each for each in news}
            self._watcher(news)

    def _scenes(self, seconds: float) -> Iterator[_Scene]:
        """For so long, and only once the scheduler has seen our latest change."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with self._site.store.reading() as db:
                scene = self._scene(db) if facts.PLANNED_VERSION.get(db) >= self._version else None
            if scene:
                yield scene
            self._watcher([])
            time.sleep(device_commands.GLANCE)

    def _scene(self, db: Connection) -> _Scene:
        now, due = self._site.clock(), dict[str, tuple[Item, ...]]()
        for playlist in playlists.current(db).values():
            due |= dict.fromkeys(playlist.device_ids, playlist.at(now))
        settled = {it.device_id: it for key in self._sent_at for it in deliveries.of(db, key)}
        return _Scene(due, settled, health.every(db))
