"""The messages of an earthquake early warning, and what each makes of the series so far."""

from dataclasses import dataclass, field, replace
from typing import Any

from elms.model.shaking import Estimate

FINAL = 255


@dataclass(frozen=True, kw_only=True)
class Message:
    id: str
    event_id: str
    sent_at: float | None = None
    sender: str = ""
    # Kept and never checked: the standard does not say how it is made.
    check_code: str = ""
    version: str = ""


@dataclass(frozen=True, kw_only=True)
class EarlyWarningReport(Message):
    """One report in a series of early warnings."""

    serial: int
    estimate: Estimate
    place: str = ""
    magnitude: float | None = None


@dataclass(frozen=True, kw_only=True)
class EarlyWarningCancel(Message):
    """The centre's cancel of a series."""


@dataclass(frozen=True)
class Series:
    """All that we remember of one event. Its id is that of its alert."""

    id: str
    received_at: float
    serial: int = 0
    reports: int = 0
    cancelled: bool = False


def after_message(series: Series, message: EarlyWarningReport | EarlyWarningCancel) -> Series:
    """The same series for a message that is late or repeated."""
    if series.cancelled:
        return series
    if isinstance(message, EarlyWarningCancel):
        return replace(series, cancelled=True)
    if message.serial <= series.serial:
        return series
    return replace(series, serial=message.serial, reports=series.reports + 1)


@dataclass(frozen=True)
class OutgoingMessage:
    """A message to the warning centre. Our client id and the time are filled in as it goes."""

    fields: dict[str, Any]
    sender_key: str
    time_key: str = "4"


@dataclass(frozen=True)
class RegistryAccount:
    """What registering gave us (B.2)."""

    client_id: str
    user: str = field(repr=False)
    password: str = field(repr=False)


@dataclass(frozen=True)
class Grant:
    """Where we may subscribe (B.1)."""

    host: str
    port: int
    topics: tuple[str, ...]
    # As in ssl://host. Empty where the host came alone.
    scheme: str = ""


@dataclass(frozen=True)
class Enrolment:
    # Of the licence and the registry. With any other, we must register again.
    digest: str
    account: RegistryAccount
    grant: Grant | None = None


@dataclass(frozen=True)
class Recall:
    """Message 9901, which cancels a local alarm (table B.10)."""

    target: str
    sent_at: float | None
    sender: str

    def is_for(self, client_id: str) -> bool:
        return self.target in ("00", "0", client_id)
