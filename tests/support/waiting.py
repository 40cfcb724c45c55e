"""Waiting for real processes and ptys, whose clocks a test cannot move."""

import asyncio
import time

PATIENCE = 45  # Only a failing test waits this long.


def until(condition, timeout=PATIENCE):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


async def eventually(condition, timeout=PATIENCE):
    """The same inside an event loop, on that loop's clock."""
    async with asyncio.timeout(timeout):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value
