"""What an operator has asked for, and has yet to confirm.

It is kept on the server, so that what is done is what was shown, and is done only once.
"""

import asyncio
import secrets
from dataclasses import dataclass, field

from elms.console.compose import Composition
from elms.model.alert import AlertKey, Control
from elms.model.device import Device
from elms.model.latch import Latch

GOOD_FOR = 10 * 60
_MOST_OPEN = 50


@dataclass(frozen=True)
class Order:
    control: Control
    key: AlertKey


@dataclass(frozen=True)
class Release:
    device: Device
    latches: list[Latch]


@dataclass(frozen=True)
class Adjustment:
    """Of the seismic alarm's parameters."""

    changes: dict[str, str | None]
    # Before and after.
    shown: dict[str, tuple[str, str]]


# A device is to be tested.
Wish = Order | Release | Adjustment | Composition | Device


@dataclass
class Offer:
    wish: Wish
    made_at: float
    token: str = field(default_factory=secrets.token_urlsafe)
    # Once it has been carried out: the page that shows what came of it.
    result: str = ""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class Offers:
    def __init__(self) -> None:
        self._open: dict[str, Offer] = {}

    def make(self, wish: Wish, now: float) -> Offer:
        if len(self._open) >= _MOST_OPEN:
            del self._open[next(iter(self._open))]
        offer = Offer(wish, now)
        self._open[offer.token] = offer
        return offer

    def get(self, token: str) -> Offer | None:
        return self._open.get(token)
