"""When a worker collects garbage: by the clock, so that neither a rush nor a lull decides it."""

import asyncio
import ctypes
import gc
from contextlib import suppress
from time import thread_time

from drivers.clock import monotonic

# At the usual 700, one warning for 10,000 screens would set off hundreds of collections.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# A quiet process would take hours to reach that, and grow all the while.
_YOUNG_EVERY = 5.0
# A full collection stops the process, so a large one makes them seldom: 0.1 s earns 500 s.
_REST_PER_SECOND_SPENT = 5000
_LIBC, _M_ARENA_MAX = ctypes.CDLL(None), -8


async def collect_now_and_then() -> None:
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Or each new thread gets a heap of its own, which never shrinks.
    _tell_glibc("mallopt", _M_ARENA_MAX, 1)
    full_at = 0.0
    while True:
        await asyncio.sleep(_YOUNG_EVERY)
        # First and untimed, or the more garbage there was, the longer the next would lie.
        gc.collect(1)
        if monotonic() >= full_at:
            began = thread_time()
            gc.collect()
            _tell_glibc("malloc_trim", 0)
            full_at = monotonic() + (thread_time() - began) * _REST_PER_SECOND_SPENT


def _tell_glibc(function: str, *arguments: int) -> None:
    with suppress(AttributeError):  # another C library
        getattr(_LIBC, function)(*arguments)
