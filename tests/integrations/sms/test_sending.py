import asyncio

import pytest

from elms.integrations.sms import queries as sms
from elms.model.alert import Level
from elms.store import backup, pruning, restoring
from tests.support.phones import Phones
from tests.support.site import HOUR, NOON
from tests.support.waiting import eventually

LONG = "暴雨𠮷" * 40
UNTIL = "（有效至7月15日13:00）"


async def test_sent_is_not_delivered_until_every_part_is_reported_even_after_a_restart(tmp_path):
    phones = Phones(tmp_path)
    phones.modem.reports_after = None
    phones.publish(text=LONG)
    await phones.text_for(60)
    assert (phones.got(), phones.states()) == ([LONG + UNTIL], ["sent"])
    assert [part.validity for part in phones.modem.parts][1:] == [10, 10]  # 55 minutes
    async with phones.texting():
        await asyncio.sleep(1)
        phones.modem.report()
        await asyncio.sleep(60)
    assert (len(phones.modem.parts), phones.states()) == (3, ["delivered"])


async def test_a_report_is_matched_by_number_and_time_when_references_repeat(tmp_path):
    phones = Phones(tmp_path, {"level": Level.BLUE}, {"level": Level.RED})
    phones.publish("a")
    await phones.text_for(4)  # its report finds nobody listening
    await asyncio.sleep(600)
    phones.modem._reference = 0
    phones.publish("b")
    await phones.text_for(60)
    assert phones.states() == ["sent", "delivered"]


async def test_only_the_part_that_was_refused_is_sent_again(tmp_path):
    phones = Phones(tmp_path)
    phones.modem.refusals = [None, 42, 500]
    phones.publish(text=LONG)
    await phones.text_for(20)
    assert phones.states() == ["queued"]
    await phones.text_for(100)
    assert [part.place[2] for part in phones.modem.parts] == [1, 2, 3]
    assert phones.got() == [LONG + UNTIL]


@pytest.mark.parametrize(
    ("answers_after", "reports_after", "sendings", "state"),
    [(None, 5, 1, "delivered"), (70, None, 1, "sent"), (None, None, 2, "unknown")],
    ids=["a report tells", "a late answer tells", "nothing tells"],
)
async def test_a_part_in_doubt_goes_again_only_if_nothing_shows_that_it_went(
    tmp_path, answers_after, reports_after, sendings, state
):
    phones = Phones(tmp_path)
    phones.modem.answers_after, phones.modem.reports_after = answers_after, reports_after
    phones.publish()
    await phones.text_for(400)
    assert (len(phones.modem.parts), phones.states()) == (sendings, [state])


async def test_a_kill_in_mid_sending_sends_nothing_twice(tmp_path):
    phones = Phones(tmp_path)
    phones.publish()
    await phones.text_for(1)
    await phones.text_for(100)
    assert (len(phones.modem.parts), phones.states()) == (1, ["delivered"])


@pytest.mark.parametrize(
    ("fault", "sendings"), [({"refusals": [1]}, 0), ({"status": 0x43}, 1), ({"status": 0x62}, 3)]
)
async def test_a_text_that_cannot_arrive_fails_with_an_alarm(tmp_path, fault, sendings):
    phones = Phones(tmp_path)
    vars(phones.modem).update(fault)
    phones.publish()
    await phones.text_for(200)
    assert (len(phones.modem.parts), phones.states()) == (sendings, ["failed"])
    assert list(phones.alarms()) == ["sms-lost"]


async def test_a_red_warning_goes_ahead_of_a_queue_of_lesser_texts(tmp_path):
    phones = Phones(tmp_path, *[{"level": Level.BLUE}] * 5)
    phones.publish("blue", text=LONG, level=Level.BLUE)
    async with phones.texting():
        await eventually(lambda: phones.modem.parts)
        phones.publish("red", text="红色", level=Level.RED, priority=2)
        await asyncio.sleep(100)
    assert ["红色" in part.text for part in phones.modem.parts[:7]] == [False, *[True] * 5, False]
    assert phones.who_got(LONG) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("part", "name", "broken", "mended", "told"),
    [
        ("modem", "sim", None, "READY", "no SIM"),
        ("modem", "has_network", False, True, "no network"),
        ("modem", "refusals", [10] * 9, [], "ask the carrier"),
        ("faults", "silent", True, False, "no answer"),
        ("link", "plugged", False, True, "unplugged"),
    ],
)
async def test_a_modem_at_fault_raises_an_alarm_and_loses_nothing(
    tmp_path, part, name, broken, mended, told
):
    phones = Phones(tmp_path, {"level": Level.BLUE, "alarms": True})
    async with phones.texting():
        await asyncio.sleep(1)
        thing = {"modem": phones.modem, "faults": phones.modem.faults, "link": phones.link}[part]
        setattr(thing, name, broken)
        if part == "link":
            phones.link.unplug()
        phones.publish()
        await asyncio.sleep(90)
        assert told in phones.alarms()["sms-modem"]
        assert phones.states() == ["queued"]
        setattr(thing, name, mended)
        await asyncio.sleep(150)
    assert (phones.got(), phones.alarms()) == ([f"预警a{UNTIL}"], {})


async def test_a_restore_sends_nothing_twice_and_old_texts_are_pruned(tmp_path):
    phones = Phones(tmp_path)
    phones.publish()
    backup.write(phones.site.store.path, file := tmp_path / "backup.db")
    await phones.text_for(20)
    phones.site.store.close()
    restoring.restore(tmp_path / "data", file, NOON + 20, "test")
    phones = Phones(tmp_path)
    await phones.text_for(20)
    assert (phones.got(), phones.states()) == ([], ["delivered"])
    while phones.write(pruning.remove_some, NOON + 2 * HOUR):
        pass
    assert phones.read(sms.latest) == []
