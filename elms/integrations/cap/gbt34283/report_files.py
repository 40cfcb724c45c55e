"""Makes the Resource, Report and Status files, as tasks for the folder or the library."""

import asyncio
import hashlib
import math
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from elms.config.feeds import Gbt34283Settings
from elms.integrations.cap import outbox
from elms.integrations.cap.gbt34283 import device_registrations
from elms.integrations.cap.gbt34283 import format as gbt34283
from elms.integrations.cap.gbt34283.device_registrations import DeviceRegistration
from elms.integrations.cap.gbt34283.format import Client, ClientStatus, Flag
from elms.integrations.cap.intake import Verdict
from elms.integrations.cap.outbox import TaskKind
from elms.model.alert import Source
from elms.model.cap_message import RouteCopy
from elms.model.delivery import Health
from elms.model.device import Device, DeviceStatus, DeviceType
from elms.operations.results import RouteResults
from elms.site import Site
from elms.store import alerts, devices, facts, health
from elms.store.dedup import queries as copies
from elms.store.dedup.rules import Outcome
from elms.store.statements import in_batches

ROUTE = Source.GBT34283
LOOK_EVERY = 0.5
STATUS_SPACING = 10.0
# After a start, so that devices are not reported as silent before they have been tried.
GRACE = 30.0
_IN_A_COMMIT = 500
_TERMINALS = DeviceType.LED, DeviceType.SPEAKER

Statuses = list[tuple[Client, ClientStatus]]


class ReportFiles:
    """Makes the Resource, Report and Status files that are owed."""

    def __init__(self, site: Site, settings: Gbt34283Settings) -> None:
        self._site, self._settings = site, settings
        self._last_millisecond = 0
        self._fleet_version: int | None = None
        self._health_version: int | None = None
        self._told: Statuses | None = None
        self._told_at = -math.inf

    async def run(self) -> None:
        store, loop = self._site.store, asyncio.get_running_loop()
        started_at = loop.time()
        while True:
            await self._file_devices()
            for issue in {copy.issue for copy in await store.read(copies.pending, ROUTE)}:
                await store.write(self._report, issue)
            await self._report_status(loop.time(), is_early=loop.time() < started_at + GRACE)
            await asyncio.sleep(LOOK_EVERY)

    def answer(self, db: Connection, verdict: Verdict) -> None:
        """A message that no device is to play is reported at once, with the reason as its note."""
        if verdict.outcome not in (None, Outcome.WITHHELD, Outcome.CANCEL):
            # For a repeat: the last word on it may have been that a damaged copy was refused.
            copies.report_again(db, ROUTE, verdict.identifier)
        elif verdict.identifier:
            now = self._site.clock()
            body = gbt34283.report(
                self._settings.code, verdict.identifier, [], (now, now), verdict.words
            )
            self._queue(db, TaskKind.REPORT, verdict.identifier, body)

    def answer_status_request(self, db: Connection, request_id: str) -> None:
        self._queue_status(db, request_id, self._statuses(db)[0])

    def _queue(self, db: Connection, task: TaskKind, subject: str, body: str) -> None:
        outbox.put(db, ROUTE, task, subject, body, self._next_moment())

    def _next_moment(self) -> float:
        """A file is named by its millisecond, so no two may have the same."""
        self._last_millisecond = max(round(self._site.clock() * 1000), self._last_millisecond + 1)
        return self._last_millisecond / 1000

    def _client(self, device_id: str, kind: DeviceType, device: Device | None) -> Client:
        is_screen = kind is DeviceType.LED
        style = self._settings.screen_style if is_screen else gbt34283.LOUDSPEAKER_STYLE
        return Client(gbt34283.client_id(self._settings.code, device_id), style, device)

    async def _file_devices(self) -> None:
        store = self._site.store
        if fleet := await store.read(devices.newer_than, self._fleet_version):
            for flag, changes in (await store.read(self._changes, fleet[1])).items():
                for batch in in_batches(changes, _IN_A_COMMIT):
                    await store.write(self._file, flag, batch)
            self._fleet_version, self._health_version = fleet[0], None

    def _changes(
        self, db: Connection, fleet: Iterable[Device]
    ) -> dict[Flag, list[DeviceRegistration]]:
        filed, now, wanted = device_registrations.every(db), self._site.clock(), {}
        for device in (each for each in fleet if each.type in _TERMINALS):
            client = self._client(device.id, device.type, device)
            set_up_at = filed[device.id].set_up_at if device.id in filed else now
            entry = gbt34283.resource_entry(client, device, set_up_at)
            wanted[client.id] = DeviceRegistration(device.id, client.id, set_up_at, entry)
        had = {each.client_id: each for each in filed.values()}
        return {
            Flag.REMOVED: [each for key, each in had.items() if key not in wanted],
            Flag.ADDED: [each for key, each in wanted.items() if key not in had],
            Flag.CHANGED: [each for key, each in wanted.items() if had.get(key, each) != each],
        }

    def _file(self, db: Connection, flag: Flag, changes: list[DeviceRegistration]) -> None:
        (device_registrations.remove if flag is Flag.REMOVED else device_registrations.save)(
            db, changes
        )
        # DSD_UpdateResource names one device (table 3).
        for batch in in_batches(changes, 1 if self._settings.library else len(changes)):
            body = gbt34283.resource(flag, (each.entry for each in batch))
            # None replaces another: each is one step from the last.
            moment = self._next_moment()
            outbox.put(db, ROUTE, TaskKind.RESOURCE, f"{batch[0].client_id} {moment}", body, moment)

    def _report(self, db: Connection, issue: str) -> None:
        own = [copy for copy in copies.of_issue(db, issue) if copy.route is ROUTE]
        for copy in own:
            copies.mark_pending(db, copy, False)
        results = RouteResults(db, self._site.settings)
        own = sorted((it for it in own if it.wording.is_playable), key=lambda it: it.own_id)
        if not (own and all(map(results.is_ripe, own))):
            return
        statuses = self._results(results, own)
        summary = " ".join(f"{client.id}={status}" for client, status in statuses)
        if copies.is_news(db, own[0], "file", hashlib.sha256(summary.encode()).hexdigest()):
            now, record = self._site.clock(), alerts.get(db, own[0].alert_id)
            period = min(record.received_at, now) if record else now, now
            identifier = copies.identifier_of(db, issue)
            body = gbt34283.report(self._settings.code, identifier, statuses, period)
            self._queue(db, TaskKind.REPORT, identifier, body)

    def _results(self, results: RouteResults, parts: Iterable[RouteCopy]) -> Statuses:
        """A device succeeds once it has confirmed every text that the message has for it."""
        kinds: dict[str, DeviceType] = {}
        failed: set[str] = set()
        for copy in parts:
            for kind in copy.wording.alert.device_types:
                found = results.of(copy, kind)
                kinds |= dict.fromkeys(found, kind)
                failed.update(each for each, has_confirmed in found.items() if not has_confirmed)
        listed = {device.id: device for device in devices.get_many(results.db, kinds)}
        states = health.every(results.db) if failed else {}
        return [
            (
                self._client(each, kinds[each], listed.get(each)),
                _failure(states, each) if each in failed else ClientStatus.NORMAL,
            )
            for each in sorted(kinds)
        ]

    async def _report_status(self, now: float, is_early: bool) -> None:
        store, period = self._site.store, self._settings.status_minutes * 60
        is_due = now >= self._told_at + period
        if not is_due and now < self._told_at + STATUS_SPACING:
            return
        version = await store.read(facts.HEALTH_VERSION.get)
        if version == self._health_version and (not is_due or (is_early and self._told is None)):
            return
        statuses, all_known = await store.read(self._statuses)
        if (is_due or statuses != self._told) and (all_known or not is_early):
            await store.write(self._queue_status, "", statuses)
            self._told, self._told_at = statuses, now
        if all_known or self._told is None or not is_early:
            self._health_version = version

    def _statuses(self, db: Connection) -> tuple[Statuses, bool]:
        """And whether the state of every device is known."""
        fleet, states = [it for it in devices.every(db) if it.type in _TERMINALS], health.every(db)
        well = {key for key, state in states.items() if state.status is DeviceStatus.ONLINE}
        statuses = [
            (
                self._client(each.id, each.type, each),
                ClientStatus.NORMAL if each.id in well else _failure(states, each.id),
            )
            for each in fleet
        ]
        return statuses, all(each.id in states for each in fleet)

    def _queue_status(self, db: Connection, request_id: str, statuses: Statuses) -> None:
        now = self._site.clock()
        body = gbt34283.report(self._settings.code, None, statuses, (now, now))
        self._queue(db, TaskKind.STATUS, request_id, body)


def _failure(states: Mapping[str, Health], device_id: str) -> ClientStatus:
    return ClientStatus.of_failure(states[device_id].status if device_id in states else None)
