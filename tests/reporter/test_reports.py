from asyncio import sleep

from elms.model.alert import Source, Status
from elms.model.area import Area
from elms.model.device import DeviceType
from elms.reporter.counts import report
from elms.store import facts, health, tallies
from tests.support.county import County

LED = (DeviceType.LED,)


def counts(county):
    names = "alertId", "deviceType", "totalNum", "successNum", "failureNum"
    return [" ".join(map(bag.findtext, names)) for bag in county.take_reports("32010")]


def statuses(county):
    return {
        bag.findtext("deviceId")[-1]: (bag.findtext("deviceStatus"), bag.findtext(".//alertId"))
        for bag in county.take_reports("32020")
    }


async def test_counts_go_once_every_device_has_settled_and_again_on_a_change(tmp_path):
    county = County(tmp_path)
    county.add()
    dead = county.add()
    dead.faults.silent = True
    async with county.running("reporter"):
        await sleep(10)
        county.publish()
        await sleep(3)
        assert sorted(counts(county)) == ["a 0101 2 1 1", "a 0102 0 0 0"]
        dead.faults.silent = False
        await sleep(6)
        assert (county.confirmed(dead), counts(county)) == (True, []), "at most every 10 s"
        await sleep(7)
        assert counts(county) == ["a 0101 2 2 0"]
        county.order("revoke")
        await sleep(30)
        assert counts(county) == []


async def test_a_device_that_has_not_settled_is_waited_for_a_minute(tmp_path):
    county = County(tmp_path)
    county.add()
    county.add(areas=("420922101",))
    async with county.running("reporter"):
        county.publish("red", codes=["420922101"], priority=2, device_types=LED)
        county.publish("a", device_types=LED)
        await sleep(58)
        assert counts(county) == ["red 0101 1 1 0"]
        await sleep(5)
        assert counts(county) == ["a 0101 2 1 1"]


async def test_a_warning_that_waits_is_reported_when_it_plays_or_at_its_end(tmp_path):
    county = County(tmp_path)
    county.add()
    async with county.running("reporter"):
        county.publish("red", lasts=200, priority=2, device_types=LED)
        county.publish("never", lasts=100, device_types=LED)
        county.publish("behind", device_types=LED)
        county.publish("later", starts_at=county.clock() + 300, device_types=LED)
        seen = []
        for _look in range(4):
            await sleep(90)
            seen += [counts(county)]
    expected = "red 0101 1 1 0", "never 0101 1 0 1", "behind 0101 1 1 0", "later 0101 1 1 0"
    assert seen == [[each] for each in expected]


async def test_new_wording_is_counted_afresh(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running("reporter"):
        county.publish(device_types=LED)
        await sleep(2)
        assert counts(county) == ["a 0101 1 1 0"]
        screen.faults.silent = True
        county.publish(text="改正", device_types=LED)
        await sleep(10)
        assert counts(county) == ["a 0101 1 0 1"]


async def test_what_covers_no_device_is_reported_with_zeros_and_our_own_not_at_all(tmp_path):
    county = County(tmp_path)
    county.add()
    async with county.running("reporter"):
        county.publish("far", codes=["110101"], device_types=LED)
        county.publish("draft", status=Status.DRAFT, device_types=LED)
        county.publish("ours", source=Source.OPERATOR)
        await sleep(2)
        assert sorted(counts(county)) == ["draft 0101 0 0 0", "far 0101 0 0 0"]


async def test_an_outline_is_reported_under_the_counties_of_its_devices(tmp_path):
    county = County(tmp_path)
    county.add(areas=("420921100",))
    square = Area(polygons=(((114, 31), (115, 31), (115, 32), (114, 32), (114, 31)),))
    async with county.running("reporter"):
        county.publish(area=square)
        await sleep(2)
        bags = county.take_reports("32010")
    areas = {bag.findtext("deviceType"): bag.findtext("alertArea") for bag in bags}
    assert areas == {"0101": "420921", "0102": "420922"}


async def test_status_goes_in_full_at_a_login_and_every_five_minutes_and_on_a_change(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    county.add("syn6658")
    county.add("modbus-relay")
    idle = {"1": ("0", ""), "2": ("0", "")}
    async with county.running("reporter"):
        await sleep(5)
        assert statuses(county) == idle
        await sleep(290)
        assert statuses(county) == {}
        await sleep(10)
        assert statuses(county) == idle
        county.write(facts.FULL_REPORTS.step)
        await sleep(3)
        assert statuses(county) == idle
        county.publish(device_types=LED)
        await sleep(5)
        assert statuses(county) == {"1": ("0", "a")}
        screen.faults.silent = True
        await sleep(45)
        assert statuses(county) == {"1": ("2", "")}


async def test_a_device_that_nobody_watches_is_reported_as_unknown(tmp_path):
    county = County(tmp_path)
    county.add()
    async with county.running("reporter"):
        await sleep(5)
        await county.stop("playout")
        county.write(health.forget, county.clock())
        await sleep(40)
        assert statuses(county) == {"1": ("5", "")}


async def test_a_count_does_not_wait_for_a_clock_that_is_set_back(tmp_path):
    county = County(tmp_path)
    county.add("syn6658")
    async with county.running("reporter", "speech"):
        county.publish(text="暴雨来了，请立即转移。", device_types=(DeviceType.SPEAKER,))
        await sleep(1)
        county.clock.set(county.clock() - 3600)
        await sleep(20)
        assert counts(county) == ["a 0102 1 1 0"]


async def test_a_count_with_no_news_holds_back_no_other(tmp_path):
    county = County(tmp_path)
    county.add("modbus-led")
    async with county.running():
        for alert_id in "ab":
            county.publish(alert_id, device_types=LED)
        await sleep(30)
        (old,), (new,) = (county.read(tallies.audiences, each) for each in "ab")
        county.write(report, [old], county.site.settings, county.clock())
        county.write(report, [old, new], county.site.settings, county.clock())
        assert counts(county) == ["a 0101 1 1 0", "b 0101 1 1 0"]


async def test_the_count_of_an_old_wording_is_not_told_of_the_new(tmp_path):
    county = County(tmp_path)
    county.add("modbus-led")
    async with county.running():
        county.publish(device_types=LED)
        await sleep(5)
    county.publish(text="暴雨", device_types=LED)
    county.write(report, county.read(tallies.audiences, "a"), county.site.settings, county.clock())
    assert counts(county) == []
