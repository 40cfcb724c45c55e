"""The gateway's own alarms, as one text that lists them all and is sent seldom."""

from dataclasses import dataclass, field, replace
from gettext import gettext as _

from sqlalchemy import Connection

from elms.config.sms import SmsSettings
from elms.integrations.sms.message_threads import fitted, threads
from elms.integrations.sms.model import Kind, Priority, TextContent
from elms.model.times import in_beijing
from elms.store import alarms, contacts
from elms.store.facts import Fact

# Alarms about the modem could be sent only once they were no longer true.
OWN_ALARMS = "sms-"
_LIFE = 6 * 3600


@dataclass(frozen=True)
class AlarmEpisode:
    """An alarm, taken as one however often it comes and goes."""

    message: str
    since: float
    cleared_at: float | None = None
    has_stood: bool = False


@dataclass(frozen=True)
class AlarmDigest:
    """The gateway's alarms, as one text for those on duty."""

    spells: dict[str, AlarmEpisode] = field(default_factory=dict)
    told: tuple[str, ...] = ()
    told_at: float = 0


WATCH = Fact("sms_alarms", AlarmDigest, AlarmDigest())


def has_news(db: Connection, settings: SmsSettings, now: float) -> bool:
    return _next(db, settings, now) != WATCH.get(db)


def tell(db: Connection, settings: SmsSettings, code: str, now: float) -> None:
    before, after = WATCH.get(db), _next(db, settings, now)
    WATCH.put(db, after)
    if after.told == before.told:
        return
    heading = f"ELMS {code} {in_beijing(now):%m-%d %H:%M} "
    if after.told:
        # The newest first, since the end may be cut off.
        spells = sorted((after.spells[key] for key in after.told), key=lambda each: -each.since)
        text = _("alarms: {alarms}").format(alarms="; ".join(each.message for each in spells))
    else:
        text = _("all alarms have cleared")
    wording = TextContent(
        fitted(heading + text, "", settings.most_parts), Priority.ALARM, now + _LIFE
    )
    on_duty = [contact.phone for contact in contacts.every(db) if contact.alarms]
    for thread in threads(db, Kind.ALARM, "alarms", on_duty, now):
        never_heard = thread.messages and not thread.heard
        thread.tell(db, None if never_heard and not after.told else wording, now)


def _next(db: Connection, settings: SmsSettings, now: float) -> AlarmDigest:
    watch = WATCH.get(db)
    watch = replace(watch, spells=_spells(db, watch.spells, settings, now))
    standing = tuple(sorted(key for key, spell in watch.spells.items() if spell.has_stood))
    if standing == watch.told or 0 <= now - watch.told_at < settings.alarm_gap_minutes * 60:
        return watch
    return replace(watch, told=standing, told_at=now)


def _spells(
    db: Connection, before: dict[str, AlarmEpisode], settings: SmsSettings, now: float
) -> dict[str, AlarmEpisode]:
    spells = {}
    for key, spell in before.items():
        cleared_at = spell.cleared_at or now
        if abs(now - cleared_at) < settings.alarm_calm_minutes * 60:
            spells[key] = replace(spell, cleared_at=cleared_at)
    for alarm in alarms.raised(db):
        if not alarm.key.startswith(OWN_ALARMS):
            spell = before.get(alarm.key) or AlarmEpisode(alarm.message, alarm.since)
            has_stood = spell.has_stood or now - spell.since >= settings.alarm_after_minutes * 60
            spells[alarm.key] = AlarmEpisode(alarm.message, spell.since, None, has_stood)
    return spells
