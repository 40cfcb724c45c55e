"""The clock for waits and deadlines: the event loop's, which no setting of the date moves."""

import asyncio


def monotonic() -> float:
    return asyncio.get_running_loop().time()
