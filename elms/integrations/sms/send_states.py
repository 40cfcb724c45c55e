"""What each turn of events does to a message. Every function is one transaction."""

from dataclasses import replace
from gettext import gettext as _
from typing import NamedTuple

from sqlalchemy import Connection

from drivers.sms.pdu import DeliveryOutcome, StatusReport
from elms.integrations.sms import queries
from elms.integrations.sms.model import Part, State, TextMessage
from elms.net.backoff import wait_after

_WAITS = (10, 30, 60, 120, queries.LONGEST_WAIT)
# For a late answer or a delivery report to show that a part in doubt did go.
DOUBT_WAIT = 30
_MOST_SENDINGS = 3
# Networks give a number with or without its country code and trunk prefix.
_DIGITS_COMPARED = 8
_CLOCKS_DIFFER = 300


class PartInFlight(NamedTuple):
    """A part in the modem's hands. `message` is as it was before."""

    message: TextMessage
    at: int

    @property
    def part(self) -> Part:
        return self.message.parts[self.at]


def claim(db: Connection, message_id: str, now: float) -> PartInFlight | None:
    """In doubt from now on, so that a crash leaves the truth behind."""
    message = queries.get(db, message_id)
    if message is None or (at := message.next_part) is None or message.wording.expires_at <= now:
        return None
    part = message.parts[at]
    part = Part(part.text, State.UNKNOWN, part.sendings + 1, now)
    queries.save(db, replace(message.with_part(at, part), due_at=now + DOUBT_WAIT))
    return PartInFlight(message, at)


def sent(db: Connection, claimed: PartInFlight, reference: int, now: float) -> None:
    message = _current(db, claimed)
    if (part := message.parts[claimed.at]).state is State.UNKNOWN:
        part = replace(part, state=State.SENT, reference=reference)
        queries.save(db, replace(message.with_part(claimed.at, part), due_at=now, trouble=""))


def in_doubt(db: Connection, claimed: PartInFlight, trouble: str, now: float) -> None:
    queries.save(db, replace(_current(db, claimed), due_at=now + DOUBT_WAIT, trouble=trouble))


def not_sent(
    db: Connection, claimed: PartInFlight, trouble: str, for_good: bool, now: float
) -> None:
    message = _current(db, claimed)
    part = replace(claimed.part, state=State.FAILED) if for_good else claimed.part
    queries.save(db, _put_off(message.with_part(claimed.at, part), trouble, now))


def take_reports(db: Connection, reports: list[StatusReport], now: float) -> None:
    for report in reports:
        if found := _reported(db, report, now):
            queries.save(db, _after(report, *found, now))


def _current(db: Connection, claimed: PartInFlight) -> TextMessage:
    return queries.get(db, claimed.message.id) or claimed.message


def _put_off(message: TextMessage, trouble: str, now: float) -> TextMessage:
    wait = 0 if message.next_part is None else wait_after(message.refusals + 1, _WAITS)
    return replace(message, refusals=message.refusals + 1, due_at=now + wait, trouble=trouble)


def _reported(db: Connection, report: StatusReport, now: float) -> PartInFlight | None:
    """References wrap, and begin again when a modem restarts, so the nearest in time is meant."""

    def gap(each: PartInFlight) -> float:
        return abs((each.part.sent_at or 0) - (report.accepted_at or now))

    if len(report.phone) < _DIGITS_COMPARED:
        return None
    messages = queries.to_number(db, report.phone[-_DIGITS_COMPARED:], now - queries.LATEST_REPORT)
    parts = [PartInFlight(message, at) for message in messages for at in range(len(message.parts))]
    named = [each for each in parts if each.part.reference == report.reference]
    # A part in doubt has no reference. The report is its own if no other part can lay claim to it.
    doubted = [each for each in parts if each.part.state is State.UNKNOWN]
    doubted = [each for each in doubted if report.accepted_at and gap(each) <= _CLOCKS_DIFFER]
    if len(doubted) == 1 and all(gap(each) > _CLOCKS_DIFFER for each in named):
        return doubted[0]
    return min(named, key=gap, default=None)


def _after(report: StatusReport, message: TextMessage, at: int, now: float) -> TextMessage:
    part = replace(message.parts[at], reference=report.reference)
    if part.state not in (State.SENT, State.UNKNOWN):
        return message  # a report again
    if report.fate in (DeliveryOutcome.DELIVERED, DeliveryOutcome.OPEN):
        state = State.DELIVERED if report.fate is DeliveryOutcome.DELIVERED else State.SENT
        trouble = message.trouble if message.parts[at].state is State.SENT else ""
        return replace(message.with_part(at, replace(part, state=state)), trouble=trouble)
    is_worth_another = report.fate is DeliveryOutcome.DROPPED and part.sendings < _MOST_SENDINGS
    part = replace(part, state=State.QUEUED if is_worth_another else State.FAILED)
    trouble = _("the network could not deliver it (status {status:02X})")
    return _put_off(message.with_part(at, part), trouble.format(status=report.status), now)
