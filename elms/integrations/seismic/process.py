"""Listens to the sensor. The loop only detects: disks, FTP and receivers all wait elsewhere."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import aclosing, suppress
from dataclasses import replace
from functools import partial
from gettext import gettext as _

from sqlalchemy import Connection

from elms.config.seismic import StreamSettings
from elms.errors import ElmsError
from elms.integrations.seismic import actions, ftp, miniseed, seedlink
from elms.integrations.seismic.alarm import Alarm
from elms.integrations.seismic.archive import Archive, write_whole
from elms.integrations.seismic.detector import DetectorEvent, EventPhase
from elms.integrations.seismic.files import SeismicFiles, dumped
from elms.integrations.seismic.model import Header, SensorState
from elms.integrations.seismic.plots import STEPS, plot_of
from elms.integrations.seismic.recorder import Recorder
from elms.integrations.seismic.samples import SECOND, SampleRun
from elms.integrations.seismic.stream import Stream
from elms.integrations.seismic.watch import SHOWN, RecordSorter
from elms.model.device import DeviceType
from elms.model.role import Role
from elms.model.times import to_the_millisecond
from elms.site import Site, keep_doing
from elms.store import StoreError, devices

log = logging.getLogger(__name__)

_DIAL_AGAIN, _OFFER_AGAIN = 0.5, 5.0
_TICK = 1.0


async def serve(site: Site) -> None:
    await Station(site).run()


class Station:
    def __init__(self, site: Site) -> None:
        self._site, self._settings = site, actions.configured(site.settings)
        self._files = SeismicFiles(site.settings.gateway.data)
        self._alarm = Alarm(site)
        self._recorder = Recorder(site, Archive(self._files, self._settings))
        stream = self._settings.stream
        self._stream = Stream(self._settings.station, stream.receivers if stream else ())
        parameters = actions.in_the_file(site.settings)
        self._watch = RecordSorter(self._settings, parameters, self._act_on, site.clock())
        self._fleet_version: int | None = None
        self._unlisted: list[str] = []
        self._cause, self._breaks = "", (0, 0)

    async def run(self) -> None:
        latching = asyncio.create_task(self._alarm.run())
        try:
            with suppress(StoreError):
                await self._follow_parameters()
            with self._site.store.bell(Role.SEISMIC) as bell:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._listen())
                    tasks.create_task(self._recorder.run())
                    tasks.create_task(self._keep_watch())
                    tasks.create_task(self._keep_showing())
                    tasks.create_task(keep_doing(self._follow_store, bell))
                    for key, service in self._services().items():
                        tasks.create_task(self._keep_offering(key, service))
                    await asyncio.shield(latching)
        finally:
            self._watch.finish()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._alarm.settled(), 1)
            latching.cancel()
            await self._recorder.close()

    async def _listen(self) -> None:
        given, number = self._settings, None
        selectors = [f"{given.location}{channel}.D" for channel in given.channels]
        while True:
            feed = seedlink.subscribe(
                given.sensor, given.station, selectors, number, given.silent_seconds
            )
            try:
                async with aclosing(feed):
                    async for packet in feed:
                        number, record = packet
                        self._take(record)
            except ElmsError as error:
                self._cause = str(error)
            await asyncio.sleep(_DIAL_AGAIN)

    def _take(self, record: bytes) -> None:
        try:
            runs = list(miniseed.read(record))
        except miniseed.BadRecord as error:
            self._cause = str(error)
            return
        self._cause = "" if runs else _("its records hold no samples at 50 to 1000 Hz")
        for run in runs:
            if run.name in self._watch.names:
                self._recorder.record(run)
                self._watch.feed(run, self._site.clock())
                self._stream.publish(run.name, record)
            else:
                self._cause = _("it sends {name}").format(name=run.name)

    def _act_on(self, news: DetectorEvent, header: Header) -> None:
        if news.turn in (EventPhase.ALARM, EventPhase.STILL_OVER) and not header.is_late:
            self._alarm.sound(news)
        if news.turn is not EventPhase.STILL_OVER:
            self._recorder.note(header)
            tremor, turn = news.tremor, news.turn.name.lower() + " (old data)" * header.is_late
            log.info(
                "Event %s: %s at %s, %.1f gal",
                tremor.id,
                turn,
                to_the_millisecond(news.at),
                tremor.pga,
            )

    async def _follow_store(self) -> None:
        await self._site.alarm("seismic-parameters", await self._follow_parameters())
        await self._site.store.read(self._follow_fleet)
        message = _("[seismic] names what the device list lacks, or gives to an amplifier: {ids}")
        unlisted = ", ".join(self._unlisted)
        await self._site.alarm(
            "seismic-devices", message.format(ids=unlisted) if unlisted else None
        )
        await asyncio.to_thread(self._alarm.keep_reserve)

    async def _follow_parameters(self) -> str | None:
        """Gives what is wrong with them."""
        try:
            wanted = await self._site.store.read(actions.parameters, self._site.settings)
        except StoreError:
            raise
        except ElmsError as error:  # the file has changed beneath what an operator set
            return str(error)
        if wanted != self._watch.parameters:
            log.info("Parameters: %s", wanted)
            self._watch.use(wanted)
        return None

    def _follow_fleet(self, db: Connection) -> None:
        if fleet := devices.newer_than(db, self._fleet_version):
            self._fleet_version, given = fleet[0], self._settings
            listed = {(it.id, it.type is DeviceType.RELAY) for it in fleet[1]}
            named = {(it.relay_id, True) for it in given.relays}
            named |= {(device_id, False) for device_id in given.devices}
            self._unlisted = sorted(device_id for device_id, _is_relay in named - listed)
            amplifiers = {switch for device in fleet[1] for switch in device.switches}
            self._unlisted += sorted(map(str, amplifiers.intersection(given.relays)))

    async def _keep_watch(self) -> None:
        while True:
            await asyncio.sleep(_TICK)
            self._watch.tick(now := self._site.clock())
            state = self._watch.state(now)
            if self._breaks != (breaks := (state.gaps, state.overlaps)):
                self._breaks = breaks
                log.warning("The stream has had %d gaps and %d overlaps", *breaks)
            await self._site.alarm("seismic-silent", self._silence(now))
            await self._site.alarm("seismic-clock", self._watch.clock_trouble(now))
            await self._site.alarm("seismic-gaps", self._watch.breaks(now))

    def _silence(self, now: float) -> str | None:
        if not (silent := self._watch.silent(now)):
            return None
        message = _("the seismic sensor sends nothing on {names}").format(names=", ".join(silent))
        return f"{message}: {self._cause}" if self._cause else message

    async def _keep_showing(self) -> None:
        while True:
            now = self._site.clock()
            trouble = self._silence(now) or self._watch.clock_trouble(now) or self._cause
            state = replace(
                self._watch.state(now), receivers=self._stream.receivers, trouble=trouble
            )
            with suppress(OSError):
                await asyncio.to_thread(self._show, state, list(self._watch.recent))
            await asyncio.sleep(_TICK)

    def _show(self, state: SensorState, recent: Sequence[SampleRun]) -> None:
        # On a grid, so that the trace moves along without shimmering.
        end = round(state.at * STEPS / SHOWN) * (SHOWN * SECOND // STEPS)
        plot = plot_of(recent, self._watch.parameters, end - SHOWN * SECOND, end)
        write_whole(self._files.live_path, dumped(replace(state, plot=plot)))

    def _services(self) -> dict[str, Callable[[], Awaitable[None]]]:
        services: dict[str, Callable[[], Awaitable[None]]] = {}
        if stream := self._settings.stream:
            services["stream"] = partial(self._serve_stream, stream)
        if given := self._settings.ftp:
            logs = self._site.settings.gateway.data / "logs"
            services["ftp"] = partial(ftp.serve, given, self._files.folder, logs)
        return services

    async def _serve_stream(self, given: StreamSettings) -> None:
        server = await self._stream.listen(*given.listen)
        try:
            await asyncio.Future()
        finally:
            server.close()
            self._stream.hang_up()

    async def _keep_offering(self, name: str, service: Callable[[], Awaitable[None]]) -> None:
        """A port that is taken or a bad certificate costs that service, and never the alarm."""
        while True:
            serving = asyncio.ensure_future(service())
            try:
                if not (await asyncio.wait([serving], timeout=_TICK))[0]:
                    await self._site.alarm(f"seismic-{name}", None)
                await serving
            except (ElmsError, OSError) as error:
                await self._site.alarm(f"seismic-{name}", f"[seismic.{name}] {error}")
            finally:
                serving.cancel()
            await asyncio.sleep(_OFFER_AGAIN)
