"""Taking in a CAP message, whichever route brought it."""

import os
import stat
from contextlib import suppress
from functools import partial
from gettext import gettext as _
from pathlib import Path

from sqlalchemy import Connection

from elms.config import Settings
from elms.config.sections import MEGABYTE
from elms.errors import ElmsError
from elms.integrations.cap.format import message, package
from elms.integrations.cap.format.attachments import Enclosures
from elms.integrations.cap.format.bulletin import Policy, Reading, interpret
from elms.model.alert import Level, Source
from elms.operations.importing import Kind
from elms.site import Site
from elms.store import attachments, events
from elms.store.dedup import rules as dedup
from elms.store.dedup.rules import Outcome, Taken


def read(
    data: bytes, route: Source, settings: Settings, enclosures: Enclosures = lambda _name: None
) -> Reading:
    """A message, or an archive of one with its attachments. Raises Unreadable."""
    if package.is_package(data):
        data, members = package.unpack(data)
        enclosures = members.get
    policy = Policy(
        lifetime=settings.cap.lifetime_hours * 3600,
        priorities={level: getattr(settings.cap.priority, level.lower()) for level in Level},
        play_other_methods=settings.cap.play_other_methods,
        largest_attachment=int(settings.alert_file.max_mb * MEGABYTE),
    )
    return interpret(message.read(data), route, policy, enclosures)


def take(db: Connection, reading: Reading, now: float, actor: str) -> Taken:
    """May raise TooManyAlerts."""
    taken = dedup.take(db, reading.bulletin, now, actor)
    if ends := [it.alert.ends_at for it in taken.records if it.alert and it.is_held]:
        attachments.save(db, reading.audio, max(ends), now)
    if taken.outcome is not Outcome.REPEAT:
        for remark in reading.remarks:
            events.add(db, now, actor, "remark", reading.bulletin.identifier, remark)
    return taken


def beside(folder: Path, name: str) -> bytes | None:
    """The name comes from outside, so it is only ever compared with what the folder lists."""
    with suppress(OSError):
        for path in folder.iterdir():
            if path.name == name:
                return read_plain_file(path)
    return None


def read_plain_file(path: Path) -> bytes | None:
    """Up to just past the largest that we take. None for a link, a pipe or a device."""
    if not stat.S_ISREG(path.lstat().st_mode):
        return None
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        return file.read(package.LARGEST + 1)


def import_file(site: Site, data: bytes, path: Path, actor: str) -> list[str]:
    reading = read(data, Source.CAP_FILE, site.settings, partial(beside, path.parent))
    with site.store.writing() as db:
        taken = take(db, reading, site.clock(), actor)
    left_out = (_("Left out: {remark}").format(remark=each) for each in reading.remarks)
    return [*account_of(reading, taken), *left_out]


def account_of(reading: Reading, taken: Taken) -> list[str]:
    """What became of it, in sentences."""
    bulletin = reading.bulletin
    ended = [_("Ended {id}.").format(id=each) for each in taken.ended]
    if taken.outcome is Outcome.WITHHELD:
        sentence = _("Recorded {id}, which is not played: {reason}.")
        return [sentence.format(id=bulletin.identifier, reason=bulletin.withheld), *ended]
    if taken.outcome is Outcome.CANCEL:
        sentence = _("Recorded the cancel {id}, which ends nothing that is live.")
        return ended or [sentence.format(id=bulletin.identifier)]
    sentence = {
        Outcome.STORED: _("Stored as {id}. Follow it with: elms alert show {id}"),
        Outcome.JOINED: _("Another route has brought it already, and it plays once, as {id}."),
        Outcome.REPEAT: _("It is stored already as {id}, and nothing has changed."),
        Outcome.EXPIRED: _("Recorded {id}, which has expired and is not played."),
        Outcome.LATE: _("Recorded {id}, which has been replaced or ended and is not played."),
    }[taken.outcome]
    return [*(sentence.format(id=record.id) for record in taken.records), *ended]


def _take_any(site: Site, data: bytes, path: Path, actor: str, is_drill: bool) -> list[str]:
    if is_drill:
        raise ElmsError(_("--drill is for earthquake messages: CAP has the status Exercise"))
    return import_file(site, data, path, actor)


KIND = Kind(lambda _data: True, _take_any, package.LARGEST)
