from asyncio import sleep

import numpy as np
import pytest

from elms.model.device import DeviceStatus
from tests.support.county import County
from tests.support.ear import add_ear
from tts.tones import attention_tone

RAIN = "暴雨来了，请立即转移到高处。"
GROUP = "audio://group"


async def test_the_tone_starts_before_any_speech_has_been_made(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running():
        county.publish(text=RAIN, priority=2)
        await sleep(0.01)
        (tone,) = ear.samples()
        assert np.array_equal(tone, attention_tone(2))
        await sleep(10)
        county.start("speech")
        await sleep(10)
        assert len(ear.samples(0)) == 3
        assert county.confirmed(ear)


async def test_a_tone_with_no_speech_after_it_is_no_delivery(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running():
        county.publish(text=RAIN)
        await sleep(100)
        assert "not made in time" in county.delivery(ear).trouble
        assert not county.confirmed(ear)


async def test_horns_share_the_clips_of_one_synthesis(tmp_path, monkeypatch):
    county = County(tmp_path)
    ears = [add_ear(county, monkeypatch, number) for number in (1, 2)]
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(20)
    first, second = ([id(clip) for _at, clip in ear.plays[0]] for ear in ears)
    assert first == second


async def test_a_group_plays_once_and_each_horn_answers_for_itself(tmp_path, monkeypatch):
    county = County(tmp_path)
    lead, dead = (add_ear(county, monkeypatch, number, GROUP) for number in (1, 2))
    dead.reachable = False
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(60)
        assert (lead.finished, dead.plays) == (1, [])
        assert (county.confirmed(lead), county.confirmed(dead)) == (True, False)
        assert county.status(dead) is DeviceStatus.NO_ANSWER
        dead.reachable = True
        await sleep(60)
        assert (lead.finished, county.confirmed(dead)) == (2, True)


async def test_a_horn_that_comes_back_in_mid_sentence_counts_only_for_a_whole_play(
    tmp_path, monkeypatch
):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    ear.reachable = False
    async with county.running("speech"):
        await sleep(10)
        county.publish(text=RAIN * 3)
        await sleep(8)
        ear.reachable = True
        while not county.confirmed(ear):
            await sleep(0.5)
        assert ear.finished == 2


async def test_only_the_zones_that_are_warned_are_opened(tmp_path, monkeypatch):
    county = County(tmp_path)
    relay = county.add("modbus-relay")
    zones = [
        add_ear(
            county,
            monkeypatch,
            number,
            GROUP,
            areas=(f"42092210{number}",),
            options={"amplifier": f"{relay.device.id}:8", "zone": f"{relay.device.id}:{number}"},
        )
        for number in (1, 2)
    ]
    async with county.running("speech"):
        county.publish("a", text=RAIN, codes=["420922101"])
        county.publish("b", text=RAIN * 2, codes=["420922102"])
        await sleep(60)
        assert [county.confirmed(zones[0], "a"), county.confirmed(zones[1], "b")] == [True, True]
        assert county.delivery(zones[1], "a") is None
    assert "1 8" in relay.history
    assert "2 8" in relay.history
    assert not any("1 2" in state for state in relay.history)
    assert relay.on == set()


@pytest.mark.parametrize("priority", [2, 1])
async def test_a_zone_that_never_rests_starves_no_other(tmp_path, monkeypatch, priority):
    county = County(tmp_path, "[playing.rounds]\npriority_2 = { times = 1, rest_minutes = 0 }\n")
    _first, second = (
        add_ear(county, monkeypatch, number, GROUP, areas=(f"42092210{number}",))
        for number in (1, 2)
    )
    async with county.running("speech"):
        county.publish("a", text=RAIN, codes=["420922101"], priority=2)
        await sleep(20)
        county.publish("b", text=RAIN * 2, codes=["420922102"], priority=priority)
        await sleep(120)
        assert county.confirmed(second, "b")
        assert county.delivery(second, "b").plays > 1
