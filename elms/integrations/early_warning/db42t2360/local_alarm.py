"""Our own alarm (9900), the centre's cancel of it (9901), and our answer (9902)."""

from elms.integrations.early_warning.db42t2360.values import fields_in, moment, text
from elms.integrations.early_warning.model import OutgoingMessage, Recall
from elms.model.shaking import Peaks
from elms.model.times import to_the_millisecond

ALARM, RECALL, ANSWER = "9900", "9901", "9902"


def alarm_letter(station: str, at: float, peaks: Peaks) -> OutgoingMessage:
    """Table B.9."""
    pga = f"NS:{peaks.ns:.1f};EW:{peaks.ew:.1f};UD:{peaks.ud:.1f}"
    return OutgoingMessage(
        {"1": ALARM, "3": to_the_millisecond(at), "5": station, "6": pga}, sender_key="2"
    )


def read_recall(data: bytes) -> Recall | None:
    """Table B.10. None for a message of another type."""
    if text(fields := fields_in(data), "1") != RECALL:
        return None
    return Recall(text(fields, "2"), moment(fields, "3"), text(fields, "4"))


def recall_reply(is_done: bool, received_at: float) -> OutgoingMessage:
    """Table B.11."""
    fields = {"1": ANSWER, "3": to_the_millisecond(received_at), "5": "yes" if is_done else "no"}
    return OutgoingMessage(fields, sender_key="2")
