import asyncio

import pytest

from elms.integrations.quick_reports.intake import take
from elms.integrations.sms import recipients
from elms.model.alert import GENERAL, Level, Status
from elms.model.area import Area, Circle
from elms.store import alarms, contacts
from tests.support.phones import PHONE, Phones
from tests.support.reir import reir
from tests.support.site import HOUR, NOON
from tests.support.waiting import eventually

BLUE = {"level": Level.BLUE}
PEOPLE = (
    BLUE,
    {"level": Level.ORANGE, "drills": False},
    BLUE | {"areas": ("420922100",)},
    BLUE | {"areas": ("420922101201",)},
    {},
)
AROUND_THE_SCREEN = ((114.1, 31.5), (114.2, 31.5), (114.2, 31.6), (114.1, 31.6))


def give(phones, data, is_drill=False):
    phones.write(take, data, is_drill, phones.site.settings, phones.clock(), "test")


@pytest.mark.parametrize(
    ("details", "who"),
    [
        ({"level": Level.YELLOW}, [1, 3, 4]),
        ({"priority": 2}, [1, 2, 3, 4]),
        ({"level": Level.RED, "codes": ["420922101"]}, [1, 2, 4]),
        ({"codes": ["420000"]}, [1, 3, 4]),
        ({"codes": ["420921"]}, []),
        ({"area": Area((), (AROUND_THE_SCREEN,))}, [1, 3]),
        ({"area": Area(circles=(Circle(114.127, 31.5612, 3000),))}, [1, 3]),
        ({"area": Area(circles=(Circle(114.127, 31.5612, 0),))}, [1, 3]),
        ({"area": Area(circles=(Circle(114.5, 31.5, 3000),))}, [1]),
        ({"area": Area(("420922101",), circles=(Circle(114.127, 31.5612, 3000),))}, [1, 3, 4]),
        ({"area": Area(device_ids=("0201000001",))}, []),
        ({"level": Level.RED, "status": Status.EXERCISE}, [1, 3, 4]),
        ({"status": Status.TEST}, []),
        ({"priority": GENERAL}, []),
        ({"starts_at": NOON + 600}, []),
    ],
)
async def test_a_warning_goes_by_each_contacts_areas_and_level(tmp_path, details, who):
    phones = Phones(tmp_path, *PEOPLE)
    phones.add()
    phones.publish(**details)
    await phones.text_for(70)
    assert phones.who_got("演练：预警a" if "status" in details else "预警a") == who
    assert len(phones.modem.received) == len(who)


@pytest.mark.parametrize("status", [Status.ACTUAL, Status.EXERCISE])
async def test_a_revoke_stops_the_queue_and_tells_only_those_who_were_told(tmp_path, status):
    phones = Phones(tmp_path, BLUE, BLUE, BLUE)
    phones.publish(status=status)
    async with phones.running(), phones.texting():
        await eventually(lambda: phones.modem.parts)
        phones.order("revoke")
        await asyncio.sleep(100)
    await phones.text_for(100)
    warning, retraction = phones.got(1)
    mark = "演练：" * (status is Status.EXERCISE)
    assert retraction == f"{mark}以下预警已撤销（如有新预警，以新预警为准）：{warning}"
    assert phones.states() == ["withdrawn", "withdrawn", "delivered", "delivered"]


async def test_a_warning_that_ends_in_the_queue_is_never_sent(tmp_path):
    phones = Phones(tmp_path)
    phones.modem.has_network = False
    phones.publish(lasts=100)
    await phones.text_for(110)
    phones.modem.has_network = True
    await phones.text_for(60)
    assert (phones.got(), phones.states(), list(phones.alarms())) == ([], ["expired"], ["sms-lost"])


async def test_a_pause_holds_the_queue_and_a_resume_repeats_nothing(tmp_path):
    phones = Phones(tmp_path, BLUE, BLUE)
    phones.publish()
    async with phones.texting():
        await eventually(lambda: phones.modem.parts)
        phones.order("pause")
        await asyncio.sleep(30)
        assert phones.who_got("预警") == [1]
        phones.order("resume")
        await asyncio.sleep(100)
    assert phones.who_got("预警") == [1, 2]


async def test_those_who_were_told_hear_of_every_change(tmp_path):
    phones = Phones(tmp_path, {"level": Level.RED}, BLUE | {"areas": ("420922101",)})
    steps = [
        {"text": "红色", "level": Level.RED},
        {"text": "红色", "level": Level.RED, "title": "only this differs"},
        {"text": "黄色", "level": Level.YELLOW, "codes": ["420922100"]},
        {"text": "红色", "level": Level.RED},
    ]
    async with phones.texting():
        for step in steps:
            phones.publish(ends_at=NOON + HOUR, **step)
            await asyncio.sleep(20)
    assert [text[:2] for text in phones.got(1)] == ["红色", "黄色", "红色"]
    assert [text.partition("红色")[0] for text in phones.got(2)] == [
        "",
        "以下预警已不涉及您的区域：",
        "",
    ]


async def test_those_who_were_told_hear_of_an_early_end_but_not_of_a_timely_one(tmp_path):
    phones = Phones(tmp_path)
    phones.publish("early")
    phones.publish("timely", lasts=40)
    async with phones.running(), phones.texting():
        await asyncio.sleep(20)
        phones.publish("early", starts_at=NOON, ends_at=NOON + 10)
        await asyncio.sleep(70)
    assert phones.got()[2:] == ["以下预警已提前结束：预警early（有效至7月15日13:00）"]


async def test_a_contact_who_is_removed_gets_no_more(tmp_path):
    phones = Phones(tmp_path)
    phones.modem.sim = None
    phones.publish()
    await phones.text_for(5)
    phones.write(contacts.save, [], [PHONE])
    phones.modem.sim = "READY"
    await phones.text_for(30)
    assert (phones.got(), phones.states()) == ([], ["withdrawn"])


async def test_a_long_warning_is_cut_short_and_still_says_when_it_ends(tmp_path):
    phones = Phones(tmp_path, settings="most_parts = 2")
    phones.publish(text="雨" * 10_000)
    await phones.text_for(30)
    assert phones.got() == ["雨" * 118 + "…（有效至7月15日13:00）"]


async def test_a_quake_goes_by_each_contacts_thresholds_and_so_does_its_correction(tmp_path):
    far = {"within_km": 60, "areas": ("420922101",)}
    people = {}, {"magnitude": 5, "drills": False}, {"magnitude": 6}, {"within_km": 60}, far
    phones = Phones(tmp_path, *people, {"quakes": False, "level": Level.BLUE})
    phones.add()
    phones.add(areas=("420922101",), lat=31.9)
    async with phones.texting():
        for report in reir("P", 5.4), reir("P", 5.4), reir("F", 2.5), reir("P", 7):
            give(phones, report)
            await asyncio.sleep(30)
        give(phones, reir(), is_drill=True)
        await asyncio.sleep(30)
        phones.order("revoke", "quick-20260715115501")
        await asyncio.sleep(30)
    assert phones.who_got("初报：") == phones.who_got("M2.5") == [1, 2, 4]
    assert phones.who_got("演练") == [1, 4, 1, 4]
    assert phones.who_got("已撤回") == [1, 4]
    assert len(phones.modem.received) == 10


async def test_an_initial_report_still_queued_gives_way_to_the_final_one(tmp_path):
    phones = Phones(tmp_path)
    phones.modem.sim = None
    give(phones, reir("P"))
    await phones.text_for(5)
    give(phones, reir("F"))
    phones.modem.sim = "READY"
    await phones.text_for(30)
    assert [text[:5] for text in phones.got()] == ["据湖北台网"]


async def test_a_flapping_alarm_is_one_text_and_its_end_another(tmp_path):
    times = "alarm_after_minutes = 0.2\nalarm_calm_minutes = 1\nalarm_gap_minutes = 2"
    phones = Phones(tmp_path, {"alarms": True}, BLUE, settings=times)

    async def put(key, message):
        phones.write(alarms.put, key, message, phones.clock())
        await phones.text_for(10)

    await put("blip", "a moment's fault")
    await put("blip", None)
    for _flap in range(7):
        await put("link-down", "TMP is away")
        await put("link-down", None)
    assert phones.got() == ["ELMS 0201 07-15 12:00 alarms: TMP is away"]
    await phones.text_for(60)
    assert phones.got()[1].endswith("all alarms have cleared")
    for number in range(15):
        await put(f"fight:{number}", f"fight {number}")
    assert len(phones.got()) == 3
    assert not phones.got(2)


async def test_an_alert_that_cannot_be_texted_holds_up_no_other(tmp_path, monkeypatch):
    real = recipients.fitted
    monkeypatch.setattr(
        recipients, "fitted", lambda text, *rest: 1 / 0 if "bad" in text else real(text, *rest)
    )
    phones = Phones(tmp_path)
    phones.publish("bad", priority=2)
    phones.publish(source="flood-office")
    async with phones.texting():
        await asyncio.sleep(30)
        assert phones.who_got("预警a") == [1]
        assert "bad (division by zero)" in phones.alarms()["texting"]
        phones.order("revoke", "bad")
        await asyncio.sleep(5)
        assert "texting" not in phones.alarms()
