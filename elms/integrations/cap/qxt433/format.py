"""QX/T 433: the notice of a new warning (table B.2), and the receipt for one (table B.1)."""

from dataclasses import dataclass

from elms.formats.xml import leaves
from elms.integrations.cap.format.document import Node, UnreadableCap, checked_identifier
from elms.model.times import in_beijing

MOST_NOTICES = 5000


@dataclass(frozen=True)
class Receipt:
    identifier: str
    sender: str
    receiver: str
    received_at: float
    is_success: bool

    def xml(self, now: float) -> bytes:
        head = [
            ("identifier", self.identifier),
            ("sender", self.sender),
            ("receiver", self.receiver),
            ("receiveTime", stamp(self.received_at)),
            ("feedback", stamp(now)),
        ]
        rows = [("dataId", f"back_{self.identifier}"), ("status", 0 if self.is_success else 1)]
        body = f"<msg><head>{leaves(head)}</head><rows>{leaves(rows)}</rows></msg>"
        return f'<?xml version="1.0" encoding="utf-8"?>{body}'.encode()


def stamp(moment: float) -> str:
    """17 digits, down to the millisecond."""
    seconds, milliseconds = divmod(round(moment * 1000), 1000)
    return f"{in_beijing(seconds):%Y%m%d%H%M%S}{milliseconds:03}"


def identifiers_in(notice: bytes) -> list[str]:
    """A notice has one <head>. The answer to a poll has one for each warning, or none.

    One that is unfit hides no other. It gets no receipt, so it raises once it is listed alone.
    """
    found, faults = [], []
    for head in Node.root_of(notice, "msg").nodes("head", MOST_NOTICES):
        try:
            found.append(head.required("identifier", checked_identifier))
        except UnreadableCap as error:
            faults.append(error)
    if faults and not found:
        raise faults[0]
    return list(dict.fromkeys(found))
