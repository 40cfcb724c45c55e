import pytest

from elms.config.sections import PlayingSettings
from elms.model.alert import Status
from elms.model.area import Area, Circle, union_of
from elms.model.contact import Contact
from elms.model.device import DeviceType
from elms.targeting import Targeting
from tests.support.site import a_device, an_alert

SQUARE = ((114.0, 31.0), (115.0, 31.0), (115.0, 32.0), (114.0, 32.0), (114.0, 31.0))


def reaches(device, settings=None, **alert):
    targeting = Targeting([device], PlayingSettings(**settings or {}))
    return device.id in targeting.audience(an_alert(**alert), DeviceType.LED)


@pytest.mark.parametrize(
    ("warned", "own", "expected"),
    [
        ("000000", "420922100", True),
        ("420000", "420922100", True),
        ("420900", "420922100", True),
        ("420922", "420922100201", True),
        ("420922000000", "420922100", True),
        ("420922100", "420922100201", True),
        ("420922100201", "420922", True),  # known only to the county
        ("420922100201", "420922100", True),
        ("420922100201", "420922100202", False),
        ("420922100", "420922101", False),
        ("420922100000", "420922110", False),  # zeros go a whole level at a time
        ("420921", "420922", False),
        ("500000", "510104", False),  # Chongqing is not all that starts with 5
        ("500100", "500229", False),
        ("441900109", "441900", True),  # Dongguan has no counties
        ("441900", "441900109", True),
        ("441900109", "441900110", False),
        ("999999", "420922", False),
    ],
)
def test_an_area_code_covers_those_below_it(warned, own, expected):
    assert reaches(a_device(areas=(own,)), codes=[warned]) is expected


def test_a_device_may_hold_several_codes():
    zone = a_device(areas=("410173", "410122"))
    assert reaches(zone, codes=["410122"])
    assert reaches(zone, codes=["410173"])


@pytest.mark.parametrize(
    ("lon", "lat", "expected"),
    [(114.5, 31.5, True), (114.0, 31.5, True), (115.0, 32.0, True), (113.9999, 31.5, False)],
)
def test_a_point_on_the_edge_is_inside(lon, lat, expected):
    assert reaches(a_device(lon=lon, lat=lat), area=Area(polygons=(SQUARE,))) is expected


def test_a_point_on_a_slanting_edge_is_inside():
    triangle = ((114.1, 31.1), (114.4, 31.7), (114.9, 31.1), (114.1, 31.1))
    assert reaches(a_device(lon=114.2, lat=31.3), area=Area(polygons=(triangle,)))


def test_every_loop_of_an_outline_that_crosses_itself_is_inside():
    bow_tie = Area(polygons=(((114, 31), (116, 33), (116, 31), (114, 33), (114, 31)),))
    assert reaches(a_device(lon=114.2, lat=32), area=bow_tie)
    assert reaches(a_device(lon=115.8, lat=32), area=bow_tie)
    assert not reaches(a_device(lon=115, lat=32.8), area=bow_tie)


def test_an_outline_with_no_area_covers_its_line():
    line = Area(polygons=(((114, 31), (115, 31), (116, 31), (114, 31)),))
    assert reaches(a_device(lon=114.5, lat=31), area=line)


def test_codes_and_outlines_add_up_unless_set_otherwise():
    both = Area(("420921",), (SQUARE,))
    assert reaches(a_device(), area=both)
    assert not reaches(a_device(), {"code_and_polygon": "intersection"}, area=both)
    assert reaches(a_device(), {"code_and_polygon": "intersection"}, area=Area(polygons=(SQUARE,)))


@pytest.mark.parametrize(
    ("status", "settings", "plain", "marked"),
    [
        (Status.ACTUAL, {"test": "none", "exercise": "none"}, True, True),
        (Status.DRAFT, {}, False, False),
        (Status.TEST, {}, True, True),
        (Status.TEST, {"test": "marked"}, False, True),
        (Status.TEST, {"test": "none"}, False, False),
        (Status.EXERCISE, {}, False, True),
        (Status.EXERCISE, {"exercise": "all"}, True, True),
    ],
)
def test_who_takes_part_in_a_drill(status, settings, plain, marked):
    assert reaches(a_device(), settings, status=status) is plain
    assert reaches(a_device(options={"test": "yes"}), settings, status=status) is marked


def test_a_device_that_is_named_is_tested_whatever_the_settings():
    device = a_device()
    named = Area(device_ids=(device.id, "0201999999"))
    assert reaches(device, {"test": "none"}, status=Status.TEST, area=named)


def test_only_devices_of_the_type_are_reached():
    assert not reaches(a_device(device_type=DeviceType.SPEAKER))
    assert not reaches(a_device(device_type=DeviceType.RELAY, lon=None, lat=None, areas=()))


@pytest.mark.parametrize(
    ("centre", "place", "metres"),
    [
        # By Vincenty's formula.
        ((114.42486789, 37.95103342), (113.92649554, 37.65282114), 54_972.27),
        # One degree of WGS-84 along a meridian, and a tenth along a parallel, at 30° north.
        ((114, 29.5), (114, 30.5), 110_852.4),
        ((114, 30), (114.1, 30), 9_648.6),
    ],
)
def test_a_circle_is_measured_on_the_ellipsoid(centre, place, metres):
    device = a_device(lon=place[0], lat=place[1])
    assert reaches(device, area=Area(circles=(Circle(*centre, metres),)))
    assert not reaches(device, area=Area(circles=(Circle(*centre, metres - 3),)))


@pytest.mark.parametrize(
    ("rule", "codes", "theirs", "expected"),
    [
        ("union", (), ("420922100",), True),  # a device of theirs is inside
        ("union", (), ("420922101",), False),
        ("union", (), (), True),
        ("union", ("420922101",), ("420922101",), True),
        ("union", ("420922101",), ("420922100",), True),
        ("intersection", ("420922",), ("420922100",), True),
        ("intersection", ("420922",), ("420922101",), False),
        ("intersection", ("420922101",), (), True),
        ("intersection", ("510104",), (), False),
    ],
)
def test_an_outline_reaches_people_through_its_devices(rule, codes, theirs, expected):
    fleet = [a_device(), a_device(2, areas=("420922101",), lon=116)]
    targeting = Targeting(fleet, PlayingSettings(code_and_polygon=rule))
    reach = targeting.reach(an_alert(area=Area(codes, (SQUARE,))))
    assert reach.takes_in(Contact(phone="13800000000", areas=theirs), "420922") is expected


@pytest.mark.parametrize(
    "area", [Area(polygons=(SQUARE,)), Area(circles=(Circle(114.5, 31.5, 900),))]
)
def test_an_outline_with_no_device_in_it_still_reaches_the_countys_people(area):
    reach = Targeting([], PlayingSettings()).reach(an_alert(area=area))
    assert reach.takes_in(Contact(phone="13800000000"), "420922")


def test_each_part_of_an_area_meets_its_own_code():
    fleet = [a_device(), a_device(2, areas=("420922101",))]
    area = union_of([Area(("420922100",), (SQUARE,)), Area(("420922102",))])
    targeting = Targeting(fleet, PlayingSettings(code_and_polygon="intersection"))
    assert targeting.reach(an_alert(area=area)).codes == {"420922100", "420922102"}


def test_the_order_of_the_list_does_not_matter_to_an_outline():
    latitudes = 33, 31.5, 30, 34, 31.9, 29
    fleet = [a_device(number, lat=lat) for number, lat in enumerate(latitudes)]
    alert = an_alert(area=Area(polygons=(SQUARE,)))
    found = Targeting(fleet, PlayingSettings()).audience(alert, DeviceType.LED)
    assert found == {fleet[1].id, fleet[4].id}


def test_a_drill_for_marked_devices_keeps_to_its_area():
    drill = {"settings": {"test": "marked"}, "status": Status.TEST}
    marked = a_device(options={"test": "yes"})
    assert reaches(marked, codes=["420922100"], **drill)
    assert not reaches(marked, codes=["420922101"], **drill)
