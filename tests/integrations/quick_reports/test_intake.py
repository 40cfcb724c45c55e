import asyncio

import pytest

from elms.errors import ElmsError
from elms.integrations.quick_reports import queries as quick_reports
from elms.integrations.quick_reports.intake import take
from elms.model.alert import GENERAL, Level, State
from elms.store import alerts
from tests.support.county import County
from tests.support.reir import reir
from tests.support.site import HOUR, NOON, settings_in

ID = "quick-20260715115500"
FAR = {"Epi_lon": "104.0", "Epi_lat": "31.0"}


def give(county, data, is_drill=False):
    return county.write(take, data, is_drill, county.site.settings, county.clock(), "test")[0]


def county_with_a_screen(tmp_path, settings=""):
    county = County(tmp_path, settings)
    return county, county.add()


async def test_a_final_report_replaces_the_initial_one_and_nothing_undoes_that(tmp_path):
    county, screen = county_with_a_screen(tmp_path)
    initial, final = reir("P", 5.4), reir("F", 5.1, NOON - 302)
    async with county.running():
        give(county, initial)
        await asyncio.sleep(5)
        assert screen.playing.startswith("初报")
        give(county, final)
        saved_again = reir("F", 5.1, NOON - 302, saved=NOON)
        for repeat in initial, final, saved_again, final.decode().encode("gbk"):
            give(county, repeat)
        assert give(county, reir("P", 5.9, saved=NOON)).verdict == "late"
        assert give(county, reir("F", 5.0, saved=NOON - 200)).verdict == "late"
        await asyncio.sleep(5)
        assert screen.playing.startswith("据湖北台网测定")
        (record,) = county.read(alerts.latest)
        assert (record.id, record.revision, "M5.1" in record.alert.screen_text) == (ID, 2, True)
        assert len(county.read(quick_reports.latest)) == 4
        await asyncio.sleep(30 * 60)
        assert not screen.playing


async def test_a_final_report_below_the_rules_takes_the_initial_one_down(tmp_path):
    county, _screen = county_with_a_screen(tmp_path)
    give(county, reir("P", 4.0))
    assert give(county, reir("F", 2.9)).actions == ()
    assert county.read(alerts.get, ID).state is State.REVOKED
    give(county, reir("F", 3.0, saved=NOON))
    assert county.read(alerts.get, ID).state is State.LIVE


async def test_a_correction_may_go_back_to_an_earlier_figure(tmp_path):
    county, _screen = county_with_a_screen(tmp_path)
    reports = [reir("F", m, saved=NOON - ago) for m, ago in [(5.1, 90), (6.1, 60), (5.1, 30)]]
    for report in reports * 2:
        give(county, report)
    record = county.read(alerts.get, ID)
    assert (record.revision, "M5.1" in record.alert.screen_text) == (3, True)


@pytest.mark.parametrize(
    ("second", "is_drill", "quakes"),
    [
        (reir("F", id="other"), False, 1),
        (reir("P", 5.0, network="CB", id="other"), False, 1),
        (reir("P", 5.0, id="other"), False, 2),
        (reir("F", id="other", origin=NOON - 270), False, 2),
        (reir("F", origin=NOON - 1800), False, 2),
        (reir("P"), True, 2),
    ],
    ids=["new id", "other network", "twins", "aftershock", "id used again", "drill"],
)
async def test_reports_are_of_one_quake_only_where_they_must_be(tmp_path, second, is_drill, quakes):
    county, _screen = county_with_a_screen(tmp_path)
    give(county, reir("P"))
    give(county, second, is_drill)
    assert len(county.read(alerts.still_open)) == quakes


@pytest.mark.parametrize(
    ("data", "verdict", "reason"),
    [
        (reir(origin=NOON - HOUR), "stale", "60 minutes"),
        (reir(origin=NOON + HOUR), "future", "clocks"),
        (reir("T"), "unknown-type", "'T'"),
        (reir(""), "unknown-type", "''"),
        (reir(m="big"), "unreadable", "magnitude"),
        (b"\0\xff<REIR", "unreadable", ""),
        (reir(m=2.9), "accepted", "no rule"),
        (reir(m=6.9, **FAR), "accepted", "no rule"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_what_is_not_aired_is_kept_with_its_reason(tmp_path, data, verdict, reason):
    county, _screen = county_with_a_screen(tmp_path)
    give(county, data)
    (entry,) = county.read(quick_reports.latest)
    assert (entry.verdict, entry.actions, county.read(alerts.latest)) == (verdict, (), [])
    assert reason in entry.reason
    assert entry.report or "REIR" in entry.excerpt
    assert give(county, reir("P", 7, NOON, id="next")).is_aired


async def test_a_report_is_taken_again_once_our_clock_is_right(tmp_path):
    county, _screen = county_with_a_screen(tmp_path)
    county.clock.set(NOON - HOUR)
    give(county, reir())
    county.clock.set(NOON)
    assert give(county, reir()).is_aired


RULES = """[quick_reports]
lon = 104.0
lat = 31.5
rules = [
  { magnitude = 4, within_km = 100, actions = "screens" },
  { magnitude = 6, types = "final", actions = ["Horns"], priority = 1 },
]"""


@pytest.mark.parametrize(
    ("data", "types", "priority"),
    [
        (reir("P", 6, **FAR), ("led",), GENERAL),
        (reir("F", 6, **FAR), ("led", "speaker"), 1),
        (reir("F", 6), ("speaker",), 1),
    ],
    ids=["near", "both", "far"],
)
async def test_every_rule_that_matches_adds_its_outputs(tmp_path, data, types, priority):
    county, _screen = county_with_a_screen(tmp_path, RULES)
    give(county, data)
    alert = county.read(alerts.get, ID).alert
    assert (alert.device_types, alert.priority) == (types, priority)
    assert county.read(alerts.get, give(county, data, True).alert_id).alert.priority == GENERAL


async def test_a_drill_says_so_and_reaches_only_the_devices_marked_for_one(tmp_path):
    county, screen = county_with_a_screen(tmp_path)
    marked = [county.add(name, options={"test": "yes"}) for name in ("onbon-bx", "syn6288")]
    async with county.running("speech"):
        give(county, reir(), is_drill=True)
        await asyncio.sleep(60)
    assert not screen.history
    assert [each.history[0][:2] for each in marked] == ["演练", "演练"]


async def test_a_quick_report_gives_way_to_a_weather_warning(tmp_path):
    county, screen = county_with_a_screen(tmp_path)
    horn = county.add("syn6288")
    async with county.running("speech"):
        give(county, reir(m=7.5))
        await asyncio.sleep(3)
        assert "地震" in screen.playing
        assert "地震" in horn.playing
        county.publish("blue", text="大风蓝色预警，请注意防范", level=Level.BLUE)
        await asyncio.sleep(1.5)
        assert "大风" in screen.playing
        assert "大风" in horn.playing
        county.publish("orange", text="暴雨橙色预警", priority=1)
        await asyncio.sleep(2)
        screen.history.clear()
        give(county, reir(m=7.6, saved=NOON))
        await asyncio.sleep(600)
        assert (screen.playing, screen.history) == ("暴雨橙色预警", [])


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[quick_reports]\nlon = 114", "both lon and lat"),
        ('[[quick_reports.rules]]\nmagnitude = 4\nactions = "national"', "there is no"),
        ('[[quick_reports.rules]]\nmagnitude = 4\ntypes = "T"', "one of P, F"),
        ('[quick_reports.broker]\nhost = "a"\nqueue = "q"\ndrill_queue = "/queue/q"', "differ"),
        ('[quick_reports.broker]\nhost = "a"\nqueue = "q.>"', "one queue"),
        ('[sms]\nlink = "/dev/ttyUSB0"', "is not a link"),
        ('[sms]\nlink = "serial:///dev/ttyUSB0?bod=1"', "bod"),
    ],
)
def test_a_wrong_setting_is_refused(tmp_path, text, told):
    with pytest.raises(ElmsError, match=told):
        settings_in(tmp_path, text)
