"""Closing the gap between what somebody has been told on a topic and what is true."""

from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import Connection

from drivers.sms.pdu import split
from elms.integrations.sms import queries
from elms.integrations.sms.model import Kind, Priority, State, TextContent, TextMessage
from elms.store.statements import in_batches

_QUOTED = 40


@dataclass(frozen=True)
class MessageThread:
    """The messages to one phone on one topic that have not expired, oldest first."""

    kind: Kind
    topic: str
    phone: str
    messages: tuple[TextMessage, ...] = ()

    @property
    def heard(self) -> TextMessage | None:
        """The last that may have reached them."""
        return next((each for each in reversed(self.messages) if each.may_have_arrived), None)

    @property
    def believes(self) -> bool:
        """They may have been told of it, and not that it is withdrawn."""
        return self.heard is not None and not self.heard.wording.is_retraction

    def tell(self, db: Connection, wording: TextContent | None, now: float) -> None:
        """With None, nothing more is sent. Saying the same again costs nothing."""
        last, heard = self.messages[-1] if self.messages else None, self.heard
        if wording and last and not last.ending and last.wording.text == wording.text:
            return
        for message in self.messages:
            queries.withdraw(db, message)
        has_it = heard and heard.state in (State.SENT, State.DELIVERED)
        if wording and not (heard and has_it and heard.wording.text == wording.text):
            turn = last.turn + 1 if last else 1
            queries.add(db, self.kind, self.topic, self.phone, wording, now, turn)

    def retract(self, db: Connection, opening: str, now: float) -> None:
        """Only those who may believe it are told."""
        told = [it for it in self.messages if it.may_have_arrived and not it.wording.is_retraction]
        if not told:
            return self.tell(db, None, now)
        if self.heard is self.messages[-1] and not self.believes:
            return None
        was = told[-1].wording
        is_drill = was.priority is Priority.DRILL
        quoted = was.text if len(was.text) <= _QUOTED else f"{was.text[:_QUOTED]}…"
        wording = TextContent(
            f"{'演练：' * is_drill}{opening}{quoted}",
            Priority.DRILL if is_drill else Priority.WITHDRAWAL,
            max(each.wording.expires_at for each in told),
            is_retraction=True,
        )
        return self.tell(db, wording, now)


def threads(
    db: Connection, kind: Kind, topic: str, phones: list[str], now: float
) -> list[MessageThread]:
    by_phone = defaultdict(list)
    for batch in in_batches(phones):
        for message in queries.on_topic(db, kind, topic, batch, now):
            by_phone[message.phone].append(message)
    return [MessageThread(kind, topic, phone, tuple(by_phone[phone])) for phone in phones]


def fitted(text: str, ending: str, most_parts: int) -> str:
    """`text` is cut short if need be, and `ending` never is."""
    if len(split(text[:2000] + ending)) <= most_parts:
        return text + ending
    text = text[: most_parts * 70]
    while len(split(f"{text}…{ending}")) > most_parts:
        text = text[:-1]
    return f"{text}…{ending}"
