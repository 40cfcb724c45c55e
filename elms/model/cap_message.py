"""Messages that refer to one another and may come by several routes, and which of them plays.

A *bulletin* is one CAP message as one route brought it. All that we know under one identifier is
an *issue*, and issues that refer to one another are about one *event*. Each route's wording of
an issue is a *copy*, and the copies of an issue share one alert.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import reduce
from typing import NamedTuple

from elms.model.alert import Alert, Source, Status
from elms.model.area import Area, union_of
from elms.model.device import DeviceType

# The issuer's code and the time (GB/T 34283 table B.1, 1.1). The examples differ in length.
_NATIONAL_IDENTIFIER = re.compile(r"[0-9]{11,14}_([0-9]{14})")


class Kind(StrEnum):
    ALERT = "Alert"
    UPDATE = "Update"
    CANCEL = "Cancel"
    ACK = "Ack"
    ERROR = "Error"


class Reference(NamedTuple):
    identifier: str
    # Empty where the identifier needs no sender to be unique.
    issuer: str = ""


class Wording(NamedTuple):
    alert: Alert
    # The message gave no end, so the alert has the default lifetime.
    end_is_assumed: bool = False

    @property
    def is_playable(self) -> bool:
        return self.alert.area != Area()


@dataclass(frozen=True, kw_only=True)
class CapMessage:
    """A CAP message, reduced to what decides whether it is news."""

    identifier: str
    issuer: str
    route: Source
    kind: Kind
    # None for a message that acts on nothing, such as a draft or an acknowledgement.
    status: Status | None
    sent_at: float
    references: tuple[Reference, ...] = ()
    # One for each text that it has for a place of its own. None if the public must not see it.
    wordings: tuple[Wording, ...] = ()
    # Why it does not play.
    withheld: str = ""


@dataclass(frozen=True, kw_only=True)
class WarningVersion:
    """One version of a warning, whichever routes brought it."""

    name: str
    identifier: str
    issuer: str
    status: Status
    event: str
    heard_at: float
    # None while we know it only from a reference.
    sent_at: float | None = None
    superseded: bool = False
    cancelled: bool = False
    # TMP's last word on it: a revoke that was sent then, or a publish.
    revoked_as_of: float | None = None
    tmp_holds: bool = False
    in_force: bool = True


@dataclass(frozen=True, kw_only=True)
class RouteCopy:
    """A warning as one route brought it."""

    issue: str
    # Its alert has the route as its source, and the id by which that route knows it.
    wording: Wording
    sent_at: float
    # The stored alert that it plays as, and the first revision of it that counts for this route.
    alert_id: str
    since_revision: int

    @property
    def route(self) -> Source | str:
        return self.wording.alert.source

    @property
    def own_id(self) -> str:
        return self.wording.alert.id


def is_national(identifier: str) -> bool:
    return bool(_NATIONAL_IDENTIFIER.fullmatch(identifier))


def identifiers_in(tmp_id: str) -> list[str]:
    """TMP puts a platform code first (QX/T 625 table 4). One that does not is understood too."""
    return [tmp_id[4:], tmp_id] if re.match("[0-9]{4}.", tmp_id) else [tmp_id]


def settled(event: Collection[WarningVersion]) -> list[WarningVersion]:
    """At most one issue of an event is in force: the latest, unless something has ended it."""
    contenders = [each for each in event if each.sent_at is not None and not each.superseded]
    latest = max(contenders, key=_recency, default=None)
    cancelled = any(each.cancelled for each in event)
    revokes = [each.revoked_as_of for each in event if each.revoked_as_of is not None]
    return [
        replace(
            each,
            superseded=each is not latest,
            cancelled=cancelled,
            in_force=each is latest and not cancelled and _outlasts(each, revokes),
        )
        for each in event
    ]


def _recency(issue: WarningVersion) -> tuple[float, str, float]:
    """sendTime is often given to the minute, while a national identifier has the second."""
    stamp = _NATIONAL_IDENTIFIER.fullmatch(issue.identifier)
    return issue.sent_at or 0, stamp[1] if stamp else "", issue.heard_at


def _outlasts(issue: WarningVersion, revokes: Iterable[float]) -> bool:
    """TMP's revoke ends all that had been said of the event by then, but for its own publishes.

    QX/T 625 has no update, so a TMP revokes the first message in order to publish the second.
    """
    if issue.revoked_as_of is not None:
        return False
    return issue.tmp_holds or all((issue.sent_at or 0) > moment for moment in revokes)


def have_same_words(one: Alert, other: Alert) -> bool:
    words = {one.screen_text, one.speech_text} - {""}
    return not words.isdisjoint((other.screen_text, other.speech_text))


def worded(wordings: Sequence[Wording], now: float) -> Alert:
    """One alert of them all. The first that can still play gives the words."""
    playable = [each for each in wordings if each.is_playable] or wordings
    current = [each for each in playable if each.alert.ends_at > now] or playable
    alert = reduce(widened, (each.alert for each in current))
    return replace(alert, ends_at=end_of(wordings))


def widened(alert: Alert, other: Alert) -> Alert:
    """The same words wherever it plays already, and whatever `other` reaches besides."""
    has = alert.device_types
    voiced = alert if DeviceType.SPEAKER in has else other
    return replace(
        alert,
        # So that it is judged by TMP's clock, should ours be wrong.
        source=other.source if other.source is Source.PLATFORM else alert.source,
        area=union_of([alert.area, other.area]),
        starts_at=min(alert.starts_at, other.starts_at),
        priority=max(alert.priority, other.priority),
        device_types=tuple(kind for kind in DeviceType if kind in (*has, *other.device_types)),
        screen_text=(alert if DeviceType.LED in has else other).screen_text,
        speech_text=voiced.speech_text,
        audio_urls=voiced.audio_urls,
    )


def end_of(wordings: Sequence[Wording]) -> float:
    """The latest that any route gave. A default lifetime counts only if none gave one."""
    playable = [each for each in wordings if each.is_playable] or wordings
    stated = [each for each in playable if not each.end_is_assumed] or playable
    return max(each.alert.ends_at for each in stated)
