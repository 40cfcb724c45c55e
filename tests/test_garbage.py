import asyncio
import gc
import weakref

import pytest

from elms.supervisor import garbage


class Knot:
    def __init__(self):
        self.itself = self


@pytest.fixture(autouse=True)
def usual_collector():
    threshold = gc.get_threshold()
    yield
    gc.unfreeze()
    gc.set_threshold(*threshold)


@pytest.mark.parametrize(("cost", "rest"), [(0.0001, 10), (0.1, 1000)])
async def test_old_garbage_goes_as_soon_as_the_cost_of_collecting_allows(monkeypatch, cost, rest):
    monkeypatch.setattr(garbage, "thread_time", iter([0, cost] * 2).__next__)
    collecting = asyncio.create_task(garbage.collect_now_and_then())
    await asyncio.sleep(1)
    knot = Knot()
    await asyncio.sleep(10)  # it outlives one collection, and so is old
    left = weakref.ref(knot)
    del knot
    await asyncio.sleep(rest - 2)
    assert left() is not None
    await asyncio.sleep(2)
    assert left() is None
    collecting.cancel()
