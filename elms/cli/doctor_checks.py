"""What `elms doctor` looks at. It never dials TMP, and opens no port that a gateway may hold."""

import asyncio
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from gettext import gettext as _

from drivers.errors import DeviceError, WiringError
from drivers.links.pool import Links
from elms import presence
from elms.cli import words
from elms.cli.doctor_file_checks import examine_files
from elms.cli.output import when
from elms.config import Settings
from elms.config.sections import MEGABYTE, PlatformSettings
from elms.errors import ElmsError
from elms.fleet import build_driver
from elms.integrations import Hook, switched_on
from elms.link.credentials import DAWN, check_credentials
from elms.model.area import overlap
from elms.model.delivery import Health
from elms.model.device import YES, Device, DeviceStatus
from elms.net.sockets import listening_socket
from elms.operations import inventory
from elms.operations.findings import Finding, Level, serial_ports
from elms.operations.overview import Overview, overview
from elms.site import Site
from elms.speech.wording import load_lexicon
from elms.store import accounts, events
from elms.store.opening import check_integrity, open_store
from tts.chain import SpeechError, VoiceChain
from tts.voices import VoiceSpec, availability

_TRIAL_WORDS = "暴雨红色预警。"
_MOST_NAMED = 5


def examine(settings: Settings, now: float) -> Iterator[Finding]:
    findings = list(_parts(settings, now))
    yield from findings
    # A file that one of the parts has complained of is not named twice.
    complaints = "\n".join(each.message for each in findings if each.level != "ok")
    yield from examine_files(settings, now, complaints)


def _parts(settings: Settings, now: float) -> Iterator[Finding]:
    yield Finding("settings", "ok", str(settings.path))
    if settings.platform or not any(each.replaces_platform for each in switched_on(settings)):
        yield from _platform(settings.platform, now)
    with ExitStack() as stack:
        try:
            store = stack.enter_context(open_store(settings.gateway.data, settings.gateway.server))
            check_integrity(store)
        except ElmsError as error:
            yield Finding("database", "fault", str(error))
        else:
            yield Finding("database", "ok", str(store))
            yield from _site(Site(settings, store), now)
    yield from _disk(settings)
    yield from _voice(settings)


def _site(site: Site, now: float) -> Iterator[Finding]:
    seen, listed = overview(site), inventory.listed(site)
    devices = [device for device, _state in listed]
    yield from _gateway(seen)
    yield from _clock(site, seen, now)
    yield from _list(site, devices)
    yield from _states([state for _device, state in listed if state])
    ours, is_at_home = devices, True
    if site.store.is_shared:
        from elms.cli.doctor_cluster_checks import examine_cluster, is_home, pinned_here

        yield from examine_cluster(site, seen.nodes, devices)
        ours, is_at_home = pinned_here(site, devices), is_home(site)
    yield from serial_ports(each.link for each in ours)
    yield from _console(site)
    for each in switched_on(site.settings):
        if Hook.CHECKS in each.hooks and (is_at_home or not each.is_pinned(site.settings)):
            yield from each.load(each.hooks[Hook.CHECKS])(site)
    if not presence.running(site.settings.gateway.data):
        listeners = {"dtu": site.settings.dtu, "console": site.settings.console}
        yield from (_listener(name, each.listen) for name, each in listeners.items() if each)
        yield from _sound_cards(site.settings, ours)


def _platform(platform: PlatformSettings | None, now: float) -> Iterator[Finding]:
    if platform is None:
        remedy = _("fill in [platform] once you have TMP's address and our certificate")
        yield Finding("platform", "warning", _("no warning can come from TMP"), remedy)
        return
    try:
        identity = check_credentials(platform, now)
    except ElmsError as error:
        yield Finding("platform", "fault", str(error), _("mend the file, or ask TMP for a new one"))
    else:
        if identity and (notice := identity.notice(now)):
            yield Finding("platform", "warning", notice)
        elif identity:
            message = _("our {kind} certificate is valid until {time}")
            message = message.format(kind=identity.kind, time=when(identity.expires_at))
            yield Finding("platform", "ok", message)
        else:
            yield Finding("platform", "ok", _("the secret can be read"))


def _gateway(seen: Overview) -> Iterator[Finding]:
    if seen.gateway is None:
        yield Finding("gateway", "warning", _("it is stopped"), "elms run / systemctl start elms")
    elif down := [role for role, pid in seen.gateway.processes.items() if pid is None]:
        message = _("{role} is down").format(role=", ".join(down))
        yield Finding("gateway", "fault", message, _("see logs/elms.log in the data folder"))
    else:
        yield Finding("gateway", "ok", _("it is running"))
    # Only a running gateway clears an alarm, so that of a stopped one may be out of date.
    level: Level = "fault" if seen.gateway else "warning"
    yield from (Finding("alarm", level, each.message) for each in seen.alarms)
    if seen.voice.failures:
        message = _("warnings are being spoken by {voice}").format(voice=seen.voice.name)
        yield Finding("voice", "warning", f"{message} ({'; '.join(seen.voice.failures)})")


def _clock(site: Site, seen: Overview, now: float) -> Iterator[Finding]:
    with site.store.reading() as db:
        last = max([DAWN, *(each.at for each in events.latest(db, limit=1))])
    remedy = _("set the clock, and keep it right with NTP: timedatectl set-ntp true")
    if now < last - 60:
        message = _("it shows {now}, but it has been {last} already")
        yield Finding("clock", "fault", message.format(now=when(now), last=when(last)), remedy)
    elif seen.clock_offset:
        message = _("TMP's clock differs from ours by {seconds:+.0f} s")
        yield Finding("clock", "warning", message.format(seconds=seen.clock_offset), remedy)
    else:
        yield Finding("clock", "ok", _("{time} in Beijing").format(time=when(now)))


def _disk(settings: Settings) -> Iterator[Finding]:
    if not os.access(folder := settings.gateway.data, os.R_OK):
        return  # said of the database already
    free = shutil.disk_usage(folder).free // MEGABYTE
    message = _("{free} MB free in {folder}").format(free=free, folder=folder)
    if free < settings.alarms.low_disk_mb:
        yield Finding("disk", "fault", message, _("free some space, or lower keep_days"))
    else:
        yield Finding("disk", "ok", message)


def _list(site: Site, devices: list[Device]) -> Iterator[Finding]:
    if not devices:
        yield Finding("devices", "warning", _("there are no devices"), "elms device import FILE")
        return
    faults = inventory.faults_in(site, devices)
    for device_id, column, cause in faults:
        remedy = f"elms device edit {device_id} --{column} ..."
        yield Finding("devices", "fault", f"{device_id}: {cause}", remedy)
    if not faults:
        yield Finding("devices", "ok", _("on the list: {count}").format(count=len(devices)))
    yield from _about(
        [it.id for it in devices if _is_unprobed(it) and not _is_trusted(it)],
        _("nothing comes back from these RTP horns, so they never count as reached: {ids}"),
        _("give each the option probe=PORT, a TCP port that the horn answers on"),
    )
    yield from _about(
        [it.id for it in devices if _is_unprobed(it) and _is_trusted(it)],
        _("these RTP horns count as reached even when they are dead: {ids}"),
        _("give each the option probe=PORT in place of trust=yes"),
    )
    county = site.settings.gateway.area
    yield from _about(
        [it.id for it in devices if it.areas and not any(overlap(own, county) for own in it.areas)],
        _("these lie outside the gateway's area, and miss its warnings: {ids}"),
        _("check their area codes, and area in [gateway]"),
    )


def _is_unprobed(device: Device) -> bool:
    return device.driver == "rtp" and not device.options.get("probe")


def _is_trusted(device: Device) -> bool:
    return device.options.get("trust", "").lower() in YES


def _states(states: list[Health]) -> Iterator[Finding]:
    for status in DeviceStatus:
        ailing = [each for each in states if each.status is status]
        if ailing and status not in (DeviceStatus.ONLINE, DeviceStatus.UNVERIFIED):
            message = f"{words.status(status)}: {_some(each.device_id for each in ailing)}"
            remedy = f"{ailing[0].device_id}: {ailing[0].trouble}"
            yield Finding("devices", "fault", message, remedy)


def _listener(section: str, listen: str) -> Finding:
    try:
        listening_socket(listen).close()
    except (OSError, TypeError) as error:
        message = _("cannot listen on {place}: {reason}").format(place=listen, reason=error)
        remedy = _("free the port, or change listen in [{section}]").format(section=section)
        return Finding("ports", "fault", message, remedy)
    return Finding("ports", "ok", f"[{section}] " + _("{place} is free").format(place=listen))


def _console(site: Site) -> Iterator[Finding]:
    if (console := site.settings.console) is None:
        return
    from elms.console.process import tls_of

    with site.store.reading() as db:
        if not accounts.every(db):
            remedy = "elms user add NAME --role operator"
            yield Finding("console", "warning", _("nobody can log in"), remedy)
    try:
        tls_of(console)
    except ElmsError as error:
        yield Finding("console", "fault", str(error), _("mend cert and key in [console]"))


def _sound_cards(settings: Settings, devices: list[Device]) -> Iterator[Finding]:
    async def check(device: Device) -> None:
        links = Links()
        try:
            await build_driver(device, links, settings.drivers, settings.folder).poll()
        finally:
            await links.close()

    for link, device in {it.link: it for it in devices if it.driver == "soundcard"}.items():
        try:
            asyncio.run(check(device))
        except (DeviceError, WiringError) as error:
            remedy = _("plug the card in, and add this user to the group audio")
            yield Finding("audio", "fault", f"{link}: {error}", remedy)
        else:
            yield Finding("audio", "ok", link)


def _voice(settings: Settings) -> Iterator[Finding]:
    try:
        load_lexicon(settings)
    except ElmsError as error:
        yield Finding("voice", "fault", str(error), _("mend the file named by words in [speech]"))
    try:
        with VoiceChain(settings.voices) as chain:
            said = chain.say(_TRIAL_WORDS)
    except SpeechError as error:
        yield Finding("voice", "fault", str(error), _("install ELMS again"))
        return
    yield from (Finding("voice", "warning", each, "elms voice list") for each in said.failures)
    if said.voice == "espeak":
        lack = availability(VoiceSpec("kokoro", folder=settings.kokoro_folder))
        remedy = f"kokoro {lack}" if lack else _("put kokoro first among the voices in [speech]")
        message = _("warnings will be spoken by espeak, which is hard to understand over a horn")
        yield Finding("voice", "warning", message, remedy)
    else:
        yield Finding("voice", "ok", said.voice)


def _about(device_ids: list[str], message: str, remedy: str) -> Iterator[Finding]:
    if device_ids:
        yield Finding("devices", "warning", message.format(ids=_some(device_ids)), remedy)


def _some(device_ids: Iterable[str]) -> str:
    ids = sorted(device_ids)
    form = _("{ids} and {count} more") if len(ids) > _MOST_NAMED else "{ids}"
    return form.format(ids=", ".join(ids[:_MOST_NAMED]), count=len(ids) - _MOST_NAMED)
