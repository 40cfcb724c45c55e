"""Who is texted about which warning and which quake."""

from collections.abc import Iterable, Iterator
from functools import cached_property

from sqlalchemy import Connection

from elms.config import Settings
from elms.integrations import Hook, hooked
from elms.integrations.sms import queries
from elms.integrations.sms.message_threads import MessageThread, fitted, threads
from elms.integrations.sms.model import Kind, Priority, TextContent
from elms.model.alert import Alert, Level, Record, Source, State, Status
from elms.model.contact import Contact
from elms.model.device import DeviceType
from elms.model.notice import Notice, NoticeSource
from elms.model.times import in_beijing
from elms.store import alerts, contacts, devices, facts
from elms.targeting import Reach, Targeting

_BY_LEVEL = {
    Level.BLUE: Priority.BLUE,
    Level.YELLOW: Priority.YELLOW,
    Level.ORANGE: Priority.ORANGE,
    Level.RED: Priority.RED,
}
# For a warning with no colour. General information and early warnings are not texted.
_BY_PRIORITY = {0: Priority.BLUE, 1: Priority.ORANGE, 2: Priority.RED}


def basis(db: Connection) -> tuple[float, ...]:
    """All that the news rests on, other than the time."""
    facts_used = facts.ALERTS_VERSION, facts.FLEET_VERSION, contacts.VERSION, facts.CLOCK_OFFSET
    return (*(each.get(db) for each in facts_used), *(each.version(db) for each in _sources()))


def _sources() -> Iterator[NoticeSource]:
    return hooked(Hook.NOTICES)


def topics(db: Connection, now: float) -> list[tuple[Kind, str]]:
    """Those on which somebody may need a text, the gravest first."""
    held = [record for record in alerts.still_open(db) if record.alert and _is_texted(record.alert)]
    held.sort(key=lambda record: -_gravity(record.alert) if record.alert else 0)
    warnings = [*(record.id for record in held), *queries.fresh_topics(db, Kind.WARNING, now)]
    quakes = [topic for source in _sources() for topic in source.topics(db, now)]
    found = [*((Kind.WARNING, each) for each in warnings), *((Kind.QUAKE, each) for each in quakes)]
    return list(dict.fromkeys(found))


class RecipientSelector:
    """Decides who is texted about what. Good for as long as `basis` stays the same."""

    def __init__(self, db: Connection, settings: Settings, most_parts: int) -> None:
        self._settings, self._most_parts = settings, most_parts
        self._contacts = {contact.phone: contact for contact in contacts.every(db)}
        self._devices = devices.every(db)

    @property
    def phones(self) -> list[str]:
        return list(self._contacts)

    def cover(self, db: Connection, kind: Kind, topic: str, phones: list[str], now: float) -> None:
        each = threads(db, kind, topic, phones, now)
        if kind is Kind.WARNING and (record := alerts.get(db, topic)):
            self._warn(db, record, each, now)
        elif kind is Kind.QUAKE:
            for notice in filter(None, (source.notice(db, topic) for source in _sources())):
                self._notify(db, notice, each, now)

    def _warn(
        self, db: Connection, record: Record, each: Iterable[MessageThread], now: float
    ) -> None:
        if record.fault and record.state is not State.REVOKED:
            return  # what people were told may well stand
        alert = record.alert
        is_void = record.state is State.REVOKED or not (alert and _is_texted(alert))
        offset = facts.CLOCK_OFFSET.get(db) if alert and alert.source is Source.PLATFORM else 0
        wording = None if is_void else self._wording(record, offset, now)
        reach = self._targeting.reach(alert) if alert and not is_void else Reach()
        for thread in each:
            contact = self._contacts[thread.phone]
            if is_void or not alert:
                thread.retract(db, "以下预警已撤销（如有新预警，以新预警为准）：", now)
            elif now + offset >= alert.ends_at and _was_promised_more(thread, now):
                thread.retract(db, "以下预警已提前结束：", now)
            elif not reach.takes_in(contact, self._settings.gateway.area):
                thread.retract(db, "以下预警已不涉及您的区域：", now)
            else:
                # Whoever heard of it hears of its change, even to a level below their own.
                is_wanted = thread.believes or _wants(contact, alert)
                thread.tell(db, wording if is_wanted else None, now)

    def _wording(self, record: Record, offset: float, now: float) -> TextContent | None:
        """None while it is not in force."""
        if (alert := record.alert) is None or record.state is not State.LIVE:
            return None
        if now + offset >= alert.ends_at or not (record.started or now + offset >= alert.starts_at):
            return None
        # A text stays on the phone, so it must say for itself when it is over.
        end = in_beijing(alert.ends_at)
        until = f"（有效至{end.month}月{end.day}日{end:%H:%M}）"
        text = alert.text_for(DeviceType.LED if alert.screen_text else DeviceType.SPEAKER)
        priority = Priority.DRILL if alert.status is Status.EXERCISE else _gravity(alert)
        return TextContent(fitted(text, until, self._most_parts), priority, alert.ends_at - offset)

    @cached_property
    def _targeting(self) -> Targeting:
        return Targeting(self._devices, self._settings.playing)

    def _notify(
        self, db: Connection, notice: Notice, each: Iterable[MessageThread], now: float
    ) -> None:
        priority = Priority.DRILL if notice.is_drill else Priority.QUAKE
        if notice.priority is not None:  # the rules may have put it among the warnings
            priority = _BY_PRIORITY.get(notice.priority, priority)
        wording = TextContent(fitted(notice.text, "", self._most_parts), priority, notice.stale_at)
        for thread in each:
            if notice.is_withdrawn:
                thread.retract(db, "以下地震速报已撤回：", now)
            else:
                contact = self._contacts[thread.phone]
                is_wanted = thread.believes or notice.concerns(contact, self._devices)
                thread.tell(db, wording if is_wanted and notice.stale_at > now else None, now)


def _is_texted(alert: Alert) -> bool:
    is_public = alert.status in (Status.ACTUAL, Status.EXERCISE)
    return is_public and alert.priority in _BY_PRIORITY and alert.source is not Source.QUICK_REPORT


def _gravity(alert: Alert) -> Priority:
    return _BY_LEVEL.get(alert.level) or _BY_PRIORITY[alert.priority]


def _was_promised_more(thread: MessageThread, now: float) -> bool:
    """The end that they were told is still well ahead."""
    return thread.heard is not None and thread.heard.wording.expires_at > now + 300


def _wants(contact: Contact, alert: Alert) -> bool:
    if alert.status is Status.EXERCISE and not contact.drills:
        return False
    return contact.level is not None and _gravity(alert) >= _BY_LEVEL[contact.level]
