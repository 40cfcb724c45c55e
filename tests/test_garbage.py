import asyncio
import gc
import weakref
from contextlib import asynccontextmanager
from itertools import count

from elms.supervisor import garbage


class Knot:
    def __init__(self):
        self.itself = self


@asynccontextmanager
async def collecting(monkeypatch):
    """A collector whose full collections cost 0.1 s. It has just made its first."""
    monkeypatch.setattr(garbage, "thread_time", count(step=0.1).__next__)
    threshold = gc.get_threshold()
    task = asyncio.create_task(garbage.collect_now_and_then())
    try:
        await asyncio.sleep(6)
        yield
    finally:
        task.cancel()
        gc.unfreeze()
        gc.set_threshold(*threshold)


async def test_young_garbage_never_waits_for_a_full_collection(monkeypatch):
    async with collecting(monkeypatch):
        left = weakref.ref(Knot())
        assert left() is not None
        await asyncio.sleep(5)
        assert left() is None


async def test_old_garbage_goes_as_soon_as_the_cost_of_collecting_allows(monkeypatch):
    async with collecting(monkeypatch):
        knot = Knot()
        await asyncio.sleep(5)  # it outlives one collection, and so is old
        left = weakref.ref(knot)
        del knot
        await asyncio.sleep(490)
        assert left() is not None
        await asyncio.sleep(10)
        assert left() is None
