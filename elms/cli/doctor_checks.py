"""What `elms doctor` looks at. It never dials TMP, and opens no port that a gateway may hold."""

import asyncio
import os
import shutil
import socket
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from drivers.errors import DeviceError, WiringError
from drivers.links.address import Address, split_host
from drivers.links.pool import Links
from drivers.scan import stable_name
from elms import presence
from elms.cli import words
from elms.cli.output import when
from elms.config import Settings
from elms.config.sections import MEGABYTE, PlatformSettings
from elms.config.seismic import require_extra
from elms.config.sms import SmsSettings
from elms.errors import ElmsError
from elms.fleet import build_driver
from elms.link.credentials import DAWN, check_credentials
from elms.model.area import prefix_of
from elms.model.delivery import Health
from elms.model.device import YES, Device, DeviceStatus
from elms.model.times import DAY
from elms.net import keyfiles
from elms.operations import inventory
from elms.operations.overview import Overview, overview
from elms.site import Site
from elms.speech.wording import load_lexicon
from elms.store import accounts, contacts, events
from elms.store.opening import check_integrity, open_store
from tts.chain import SpeechError, VoiceChain
from tts.voices import VoiceSpec, availability

_TRIAL_WORDS = "暴雨红色预警。"
_MOST_NAMED = 5

Level = Literal["ok", "warning", "fault"]


@dataclass(frozen=True)
class Finding:
    topic: str
    level: Level
    message: str
    remedy: str = ""


def examine(settings: Settings, now: float) -> Iterator[Finding]:
    yield Finding("settings", "ok", str(settings.path))
    if settings.platform or not (settings.qxt433 or settings.gbt34283):
        yield from _platform(settings.platform, now)
    yield from _feeds(settings, now)
    yield from _privacy(*secret_files(settings))
    yield from _seismic(settings)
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
    ours, modem = devices, site.settings.sms
    if site.store.is_shared:
        from elms.cli.doctor_cluster_checks import examine_cluster, is_home, pinned_here

        yield from examine_cluster(site, seen.nodes, devices)
        ours, modem = pinned_here(site, devices), modem if is_home(site) else None
    yield from _serial_ports([*ours, *filter(None, [modem])])
    yield from _contacts(site)
    yield from _console(site, now)
    yield from _early_warning(site.settings, devices)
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
        yield from _expiry("platform", None if platform.tlcp_proxy else platform.ca, now, max)
    yield from _privacy(platform.key or platform.cert)


def _feeds(settings: Settings, now: float) -> Iterator[Finding]:
    from elms.integrations.cap.checks import trials_of

    for topic, (summary, trial) in trials_of(settings).items():
        try:
            trial()
        except ElmsError as error:
            yield Finding(topic, "fault", str(error))
        else:
            yield Finding(topic, "ok", summary)
    if feed := settings.qxt433:
        for path in feed.cert, feed.client_cert:
            yield from _expiry("qxt433", path, now)
        yield from _privacy(feed.key, feed.client_key)


def _expiry(
    topic: str, path: Path | None, now: float, last_of: Callable[[list[float]], float] = min
) -> Iterator[Finding]:
    """A chain lasts as long as its shortest link, and a list of authorities as its longest."""
    try:
        certificates = keyfiles.certificates_in(path, keyfiles.read(path, b"")) if path else []
    except ElmsError:
        return  # it has a password, or has been found unfit already
    ends = [each.not_valid_after_utc.timestamp() for each in certificates]
    if ends and (last := last_of(ends)) < now + 30 * DAY:
        message = _("the certificate in {path} is valid only until {time}")
        message, remedy = (
            message.format(path=path, time=when(last)),
            _("ask its issuer for a new one"),
        )
        yield Finding(topic, "fault" if last < now else "warning", message, remedy)


def _early_warning(settings: Settings, devices: list[Device]) -> Iterator[Finding]:
    if (path := settings.early_warning.licence_file) is None:
        return
    if not os.access(path, os.R_OK):
        yield Finding("earthquakes", "fault", _("cannot read the licence {path}").format(path=path))
    if count := sum(device.place is None for device in devices):
        message = _("devices with no position get no early warning: {count}").format(count=count)
        yield Finding("earthquakes", "warning", message, _("give them lon and lat"))


def _seismic(settings: Settings) -> Iterator[Finding]:
    if (given := settings.seismic) is None:
        return
    try:
        require_extra()
    except ElmsError as error:
        yield Finding("settings", "fault", str(error))
    if not (given.relays or given.devices):
        message = _("a seismic alarm would close no relay and sound no device")
        yield Finding("settings", "warning", message, _("give relays or devices in [seismic]"))
    if ftp := given.ftp:
        yield from _privacy(ftp.key or ftp.cert)


def secret_files(section: BaseModel) -> Iterator[Path]:
    """Each setting that ends in `_file` names a password, a token or the like."""
    for name, value in section:
        if isinstance(value, BaseModel):
            yield from secret_files(value)
        elif isinstance(value, Path) and name.endswith("_file"):
            yield value


def _privacy(*paths: Path | None) -> Iterator[Finding]:
    for path in paths:
        if path and os.access(path, os.R_OK) and path.stat().st_mode & stat.S_IRWXO:
            message = _("{path} is open to every user of this machine").format(path=path)
            yield Finding("keys", "warning", message, f"chmod o-rwx {path}")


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
        [it.id for it in devices if it.areas and not _overlaps(it, county)],
        _("these lie outside the gateway's area, and miss its warnings: {ids}"),
        _("check their area codes, and area in [gateway]"),
    )


def _is_unprobed(device: Device) -> bool:
    return device.driver == "rtp" and not device.options.get("probe")


def _is_trusted(device: Device) -> bool:
    return device.options.get("trust", "").lower() in YES


def _overlaps(device: Device, code: str) -> bool:
    wider = any(code.startswith(prefix_of(own)) for own in device.areas)
    return wider or inventory.lies_in(device, code)


def _states(states: list[Health]) -> Iterator[Finding]:
    for status in DeviceStatus:
        ailing = [each for each in states if each.status is status]
        if ailing and status not in (DeviceStatus.ONLINE, DeviceStatus.UNVERIFIED):
            message = f"{words.status(status)}: {_some(each.device_id for each in ailing)}"
            remedy = f"{ailing[0].device_id}: {ailing[0].trouble}"
            yield Finding("devices", "fault", message, remedy)


def _contacts(site: Site) -> Iterator[Finding]:
    with site.store.reading() as db:
        has_any = bool(contacts.every(db))
    if site.settings.sms and not has_any:
        yield Finding("sms", "warning", _("there is nobody to text"), "elms contact import FILE")


def _serial_ports(wired: list[Device | SmsSettings]) -> Iterator[Finding]:
    addresses = {Address.parse(each.link) for each in wired}
    well = 0
    for port in sorted(each.target for each in addresses if each.scheme == "serial"):
        if not os.access(port, os.F_OK):
            message = _("there is no port {port}").format(port=port)
            remedy = _("plug the adapter in; elms device scan lists the ports")
            yield Finding("ports", "fault", message, remedy)
        elif not os.access(port, os.R_OK | os.W_OK):
            message = _("no permission to use {port}").format(port=port)
            yield Finding("ports", "fault", message, _("add this user to the group dialout"))
        elif not Path(port).is_symlink() and (stable := stable_name(port)) != port:
            message = _("{port} may be another adapter after a restart").format(port=port)
            yield Finding("ports", "warning", message, _("write {name}").format(name=stable))
        else:
            well += 1
    if well:
        yield Finding("ports", "ok", _("serial ports that can be used: {count}").format(count=well))


def _listener(section: str, listen: str) -> Finding:
    host, port = split_host(listen)
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            trial.bind((host, port))
    except (OSError, TypeError) as error:
        message = _("cannot listen on {place}: {reason}").format(place=listen, reason=error)
        remedy = _("free the port, or change listen in [{section}]").format(section=section)
        return Finding("ports", "fault", message, remedy)
    return Finding("ports", "ok", f"[{section}] " + _("{place} is free").format(place=listen))


def _console(site: Site, now: float) -> Iterator[Finding]:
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
    yield from _expiry("console", console.cert, now)
    yield from _privacy(console.key or console.cert)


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
