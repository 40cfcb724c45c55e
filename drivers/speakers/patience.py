"""A limit on how long a loudspeaker waits for speech that is still being made."""

import asyncio
from collections.abc import Awaitable
from gettext import gettext as _
from typing import TypeVar

from drivers.errors import DeviceError

T = TypeVar("T")

LONGEST_WAIT = 120.0


async def in_time(speech: Awaitable[T]) -> T:
    """Whatever `speech` raises is let through, even a `TimeoutError`."""
    try:
        async with asyncio.timeout(LONGEST_WAIT) as wait:
            return await speech
    except TimeoutError:
        if not wait.expired():
            raise
        raise DeviceError(_("the rest of the sound did not come in time")) from None
