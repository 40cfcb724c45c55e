"""Tells the centre of an alarm of our own sensor, and obeys its cancel (tables B.9 to B.11)."""

from sqlalchemy import Connection

from elms.integrations import Hook, hooked
from elms.integrations.early_warning import queries
from elms.integrations.early_warning.db42t2360.local_alarm import alarm_letter, recall_reply
from elms.integrations.early_warning.model import Recall
from elms.model.shaking import Peaks


def report(db: Connection, station: str, at: float, peaks: Peaks, now: float) -> None:
    queries.post(db, alarm_letter(station, at, peaks), now)


def recall(db: Connection, message: Recall, now: float) -> bool | None:
    """Whether the alarm is off now. None where the message is for another terminal."""
    enrolment = queries.ENROLMENT.get(db)
    if not (enrolment and message.is_for(enrolment.account.client_id)):
        return None
    actor = f"eew:{message.sender}" if message.sender else "eew"
    cancels = hooked(Hook.LOCAL_ALARM_CANCEL)
    is_off = all(cancel(db, message.sent_at, message.target, actor, now) for cancel in cancels)
    queries.post(db, recall_reply(is_off, now), now)
    return is_off
