"""When a worker collects garbage: by the clock, so that neither a rush nor a lull decides it."""

import asyncio
import gc
from time import thread_time

# At the usual 700, one warning for 10,000 screens would set off hundreds of collections.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# A quiet process would take hours to reach that, and grow all the while.
_SHORTEST_REST = 10.0
# A collection stops the process, so a large one makes them seldom: 0.1 s earns 1,000 s.
_REST_PER_SECOND_SPENT = 10_000


async def collect_now_and_then() -> None:
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    spent = 0.0
    while True:
        await asyncio.sleep(max(_SHORTEST_REST, spent * _REST_PER_SECOND_SPENT))
        began = thread_time()
        gc.collect()
        spent = thread_time() - began
