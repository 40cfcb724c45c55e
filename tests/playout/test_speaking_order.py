"""Which item a loudspeaker says next, and that no item and no zone starves."""

from asyncio import sleep
from dataclasses import replace

import pytest

from drivers.errors import DeviceFault
from elms.config.sections import Rounds as RoundSettings
from elms.model.alert import AlertKey, Level
from elms.model.playlist import Item
from elms.playout.announcer import Announcer
from elms.playout.rounds import Rounds
from elms.playout.sounds import Sounds
from elms.store import devices
from tests.playout.test_loudspeakers import LONG, RAIN, WIND, said
from tests.support.county import County
from tests.support.ear import EarSpeaker, add_ear

HAIL = "冰雹来了，请躲进屋里。"
NO_REST = "[playing.rounds]\npriority_0 = { times = 1, rest_minutes = 0 }\n"


def zones(county, monkeypatch):
    return [
        add_ear(county, monkeypatch, n, "audio://card", areas=(f"42092210{n}",)) for n in (1, 2)
    ]


def an_item(**details):
    return Item(**{"key": AlertKey("a", 1), "text": RAIN, "priority": 2, "ends_at": 0} | details)


def script_plays(monkeypatch, play):
    """`play(words)` stands in for the sound."""

    async def scripted(_speaker, announcement):
        await play(await announcement.words())

    monkeypatch.setattr(EarSpeaker, "play", scripted)


async def test_the_higher_level_goes_first_and_then_the_older(tmp_path):
    county = County(tmp_path)
    chip = county.add("syn6658")
    for text, level in (WIND, Level.YELLOW), (HAIL, Level.YELLOW), (RAIN, Level.RED):
        county.publish(text, text=text, level=level)
        await sleep(1)
    async with county.running("speech"):
        await sleep(30)
    assert said(chip) == [RAIN, WIND, HAIL]


async def test_so_it_does_across_zones(tmp_path, monkeypatch):
    county = County(tmp_path)
    first, second = zones(county, monkeypatch)
    async with county.running("speech"):
        county.publish("busy", text=RAIN, codes=["420922101"])
        for name, zone, level in ("old", 2, "Blue"), ("new", 1, "Blue"), ("red", 2, "Red"):
            await sleep(0.5)
            county.publish(name, text=WIND, codes=[f"42092210{zone}"], level=Level(level))
        await sleep(60)
        order = (second, "red"), (second, "old"), (first, "new")
        times = [county.delivery(*each).confirmed_at for each in order]
    assert times == sorted(times)


@pytest.mark.parametrize("restart", [False, True])
async def test_what_was_heard_before_a_higher_priority_goes_last_after_it(tmp_path, restart):
    county = County(tmp_path)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=RAIN, level=Level.RED)
        await sleep(10)
        county.publish("higher", text=HAIL, priority=1, lasts=30)
        county.publish("waiting", text=WIND, level=Level.BLUE)
        await sleep(20)
        if restart:
            await county.stop("playout")
            county.start("playout")
        await sleep(40)
    assert said(chip) == [RAIN, HAIL, HAIL, WIND, RAIN]


async def test_a_dead_chip_keeps_the_order_for_its_return(tmp_path):
    county = County(tmp_path)
    chip = county.add("syn6658")
    async with county.running("speech"):
        chip.faults.silent = True
        for text, level in (WIND, Level.BLUE), (RAIN, Level.RED), (HAIL, Level.YELLOW):
            county.publish(text, text=text, level=level)
            await sleep(20)
        chip.faults.silent = False
        await sleep(30)
    assert said(chip) == [RAIN, HAIL, WIND]


async def test_items_that_never_finish_starve_no_other(tmp_path, monkeypatch):
    async def play(words):
        await sleep(5 if words == WIND else 70)
        if words != WIND:
            raise DeviceFault("it does not finish")

    county = County(tmp_path, NO_REST)
    ear = add_ear(county, monkeypatch, 1)
    script_plays(monkeypatch, play)
    for text, level in (RAIN, Level.RED), (HAIL, Level.RED), (WIND, Level.BLUE):
        county.publish(text, text=text, level=level)
    async with county.running("speech"):
        await sleep(150)
        assert county.confirmed(ear, WIND)
        await sleep(900)
        assert county.delivery(ear, WIND).plays > 3


async def test_an_item_that_is_cut_off_each_time_starves_no_other(tmp_path):
    county = County(tmp_path)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=LONG)
        county.publish("short", text=WIND)
        for number in range(3):
            await sleep(10)
            county.publish(f"higher{number}", text=RAIN, priority=1, lasts=5)
            await sleep(5)
        assert county.confirmed(chip, "short")


async def test_a_failing_warning_of_one_zone_does_not_keep_cutting_in(tmp_path, monkeypatch):
    async def play(words):
        if words == RAIN:
            raise DeviceFault("refused")
        await sleep(70)

    county = County(tmp_path)
    _first, second = zones(county, monkeypatch)
    script_plays(monkeypatch, play)
    async with county.running("speech"):
        county.publish("bad", text=RAIN, codes=["420922101"], priority=2)
        county.publish(text=WIND, codes=["420922102"])
        await sleep(80)
        assert county.confirmed(second)


@pytest.mark.parametrize("every", [3, 12])
async def test_a_stream_of_warnings_for_one_zone_starves_no_other(tmp_path, monkeypatch, every):
    county = County(tmp_path, "[playing.rounds]\npriority_2 = { times = 1 }\n")
    _first, second = zones(county, monkeypatch)
    script_plays(monkeypatch, lambda words: sleep(5 if words == RAIN else 20))
    async with county.running("speech"):
        for number in range(75 // every):
            county.publish(f"red{number}", text=RAIN, codes=["420922101"], priority=2)
            if not number:
                county.publish(text=WIND, codes=["420922102"])
            await sleep(every)
        assert county.confirmed(second)


async def test_a_zone_that_leaves_is_switched_off_and_the_others_hear_it_out(tmp_path, monkeypatch):
    county = County(tmp_path)
    board = county.add("modbus-relay")
    stays, leaves = (
        add_ear(county, monkeypatch, n, "audio://card", options={"zone": f"{board.device.id}:{n}"})
        for n in (1, 2)
    )
    async with county.running("speech"):
        county.publish(text=RAIN * 3)
        await sleep(4)
        county.write(devices.save, [replace(leaves.device, areas=("420921",))])
        await sleep(3)
        assert board.on == {1}
        await sleep(30)
        assert len(stays.plays) == 1
        assert (county.confirmed(stays), county.confirmed(leaves)) == (True, False)


async def test_an_item_that_changes_under_its_key_is_not_cut_off(tmp_path, monkeypatch):
    county, changes, assign = County(tmp_path), {}, Announcer.assign
    chip = county.add("syn6658")

    def assign_changed(announcer, device_id, items, earlier=()):
        assign(announcer, device_id, tuple(replace(it, **changes) for it in items), earlier)

    monkeypatch.setattr(Announcer, "assign", assign_changed)
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        changes |= {"priority": 1, "ends_at": county.clock() + 7200}
        county.publish("elsewhere", text=WIND, starts_at=county.clock() + 1000)
        await sleep(60)
    assert said(chip) == [LONG, LONG]


@pytest.mark.parametrize(("priority", "rest"), [(2, 300), (1, 900)])
def test_an_item_that_changes_under_its_key_keeps_its_rest(priority, rest):
    rounds, item = Rounds(RoundSettings()), an_item()
    rounds.assign((item,))
    for now in 10, 20, 30:
        rounds.played(item.key, now)
    rounds.assign((replace(item, ends_at=9000, priority=priority),))
    assert rounds.next_due() == 30 + rest


def test_horns_share_a_sound_whatever_its_expiry(tmp_path):
    sounds = Sounds(tmp_path)
    sound = sounds.announcement(an_item())
    assert sounds.announcement(an_item(ends_at=9000)) is sound
    assert sounds.announcement(an_item(text=WIND)) is not sound
