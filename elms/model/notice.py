"""News for people that is not an alert, such as the report of an earthquake."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Protocol

from elms.model.contact import Contact
from elms.model.device import Device


@dataclass(frozen=True, kw_only=True)
class Notice:
    text: str
    is_drill: bool
    # That of the alert in which it is aired, if it is.
    priority: int | None
    stale_at: float
    is_withdrawn: bool
    # Given a contact and the device list, by which the contact's areas can be placed.
    concerns: Callable[[Contact, Collection[Device]], bool]


class NoticeSource(Protocol):
    """Each method is given a connection to the store."""

    def version(self, db: Any) -> int:
        """Changes whenever one of its notices may have."""

    def topics(self, db: Any, now: float) -> list[str]:
        """Those that are not stale."""

    def notice(self, db: Any, topic: str) -> Notice | None:
        """The latest on the topic."""
