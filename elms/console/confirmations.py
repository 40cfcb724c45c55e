"""What an operator has asked for, and has yet to confirm.

It is kept on the server, so that what is done is what was shown, and is done only once.
"""

import asyncio
import secrets
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

from elms.console.compose import AlertForm
from elms.model.alert import AlertKey, Control
from elms.model.device import Device
from elms.model.latch import Latch
from elms.site import Site

GOOD_FOR = 10 * 60
_MOST_OPEN = 50


@dataclass(frozen=True)
class AlertControl:
    """A pause, resume or revoke of one wording of an alert."""

    control: Control
    key: AlertKey


@dataclass(frozen=True)
class LatchReset:
    """The reset of a relay's latches."""

    device: Device
    latches: list[Latch]


class IntegrationAction(ABC):
    """What an operator can do on an integration's page."""

    # Shows it for confirmation, given `offer`.
    template: ClassVar[str]

    @abstractmethod
    def carry_out(self, site: Site, actor: str) -> str:
        """Gives the address of the page that shows what came of it."""


# A device is to be tested.
OperatorAction = AlertControl | LatchReset | IntegrationAction | AlertForm | Device


@dataclass
class PendingConfirmation:
    """An action that has been shown to the operator, and awaits confirmation."""

    wish: OperatorAction
    made_at: float
    token: str = field(default_factory=secrets.token_urlsafe)
    # Once it has been carried out: the page that shows what came of it.
    result: str = ""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class PendingConfirmations:
    """The actions that one session has yet to confirm."""

    def __init__(self) -> None:
        self._open: dict[str, PendingConfirmation] = {}

    def make(self, wish: OperatorAction, now: float) -> PendingConfirmation:
        if len(self._open) >= _MOST_OPEN:
            del self._open[next(iter(self._open))]
        offer = PendingConfirmation(wish, now)
        self._open[offer.token] = offer
        return offer

    def get(self, token: str) -> PendingConfirmation | None:
        return self._open.get(token)
