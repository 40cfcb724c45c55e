import asyncio
import math
import random

import numpy as np
import pytest
import shapely

from elms.model import outlines
from elms.model.area import Area, Circle, union_of
from elms.store import alert_rows, alerts
from tests.support.county import County


def ring(points, radius=lambda _number: 0.2, turns=1):
    polar = ((radius(it), 2 * math.pi * turns * it / points) for it in range(points))
    return tuple(
        (114.127 + far * math.cos(angle), 31.56 + far * math.sin(angle)) for far, angle in polar
    )


def shuffled(points):
    return tuple(random.Random(1).sample(points, len(points)))


def spiral(turns):
    outwards = ring(turns * 20, lambda number: 0.1 + number * 1e-5, turns)
    return outwards + ring(turns * 20, lambda number: 0.1001 + number * 1e-5, turns)[::-1]


def places(count=2000):
    found = np.random.default_rng(1).uniform((113.8, 31.2), (114.4, 31.9), (count, 2))
    return found[found[:, 1].argsort()]


def covered(area):
    return set(outlines.inside(area.polygons, places()))


@pytest.mark.parametrize("at_once", [500, 250_000])
def test_it_agrees_with_geos_on_valid_outlines(monkeypatch, at_once):
    monkeypatch.setattr(outlines, "_PAIRS_AT_ONCE", at_once)
    chance = random.Random(2)
    polygons = [ring(40, lambda _it: chance.uniform(0.02, 0.3))[::way] for way in (1, -1)]
    polygons.append(spiral(30))
    union = shapely.union_all([shapely.Polygon(each) for each in polygons])
    expected = np.flatnonzero(shapely.intersects_xy(union, *places().T))
    assert list(outlines.inside(polygons, places())) == list(expected)


@pytest.mark.parametrize(
    "polygon",
    [
        ring(20_000),
        ring(200, lambda number: 0.1 + number % 2 / 10),
        ring(200, turns=2),
        ring(5, turns=2),
        spiral(50),
        tuple((x + random.Random(x).uniform(-2e-3, 2e-3), y) for x, y in ring(3000)),
    ],
    ids=["large", "star", "traced twice", "pentagram", "spiral", "jittery"],
)
def test_an_outline_that_shows_what_is_meant_is_left_alone(polygon):
    area = Area(polygons=(polygon,))
    assert outlines.fitted(area) == (area, ())


@pytest.mark.parametrize("disorder", [shuffled, lambda points: tuple(sorted(points))])
@pytest.mark.parametrize("points", [21, 5001])
def test_points_out_of_order_reach_whom_they_would_in_order(points, disorder):
    area, slips = outlines.fitted(Area(polygons=(disorder(ring(points)),)))
    assert "out of order" in slips[0]
    assert covered(area) == covered(Area(polygons=(ring(points),)))
    assert outlines.fitted(area) == (area, ())


@pytest.mark.parametrize(
    "polygons",
    [(spiral(400),), tuple(ring(3, lambda _it, n=n: 0.1 + n * 1e-5) for n in range(2000))],
    ids=["spiral", "many"],
)
def test_a_costly_area_is_replaced_by_one_that_holds_it(polygons):
    area, slips = outlines.fitted(Area(polygons=polygons))
    assert "too intricate" in slips[0]
    assert covered(area) >= covered(Area(polygons=polygons)) != set()
    assert outlines.fitted(area) == (area, ())


def test_too_many_circles_become_one_outline():
    circles = tuple(Circle(*point, 1000) for point in ring(3000))
    area, _slips = outlines.fitted(Area(circles=circles))
    assert not area.circles
    assert covered(area) >= covered(Area(polygons=(ring(99, lambda _it: 0.208),)))


def test_what_is_nowhere_is_left_out_and_the_rest_stays_with_its_code():
    nowhere = (math.nan, 31.0), (114.0, math.inf)
    town = Area(("420922100",), (ring(4) + nowhere, nowhere), circles=(Circle(114, 31, math.nan),))
    area, slips = outlines.fitted(union_of([town, Area(("420921",))]))
    assert area.parts == (Area(("420922100",), (ring(4),)), Area(("420921",)))
    assert len(slips) == 2


@pytest.mark.parametrize("is_from_an_earlier_release", [False, True])
async def test_a_repair_is_noted_and_alarmed(tmp_path, monkeypatch, is_from_an_earlier_release):
    county = County(tmp_path)
    near, far = county.add(), county.add(lon=115.0)
    with monkeypatch.context() as earlier:
        if is_from_an_earlier_release:
            earlier.setattr(alert_rows, "fitted", lambda area: (area, ()))
        county.publish(area=Area(polygons=(shuffled(ring(5000)),)))
    async with county.running():
        await asyncio.sleep(30)
        assert (county.confirmed(near), county.confirmed(far)) == (True, False)
        (slip,) = county.read(alerts.get, "a").alert.slips
        assert slip in county.alarms()["outline:a"]
        assert county.publish(area=Area(polygons=(ring(50),))).revision == 1
        await asyncio.sleep(5)
        assert "outline:a" not in county.alarms()
