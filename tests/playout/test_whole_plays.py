"""A loudspeaker counts only for a play that it took whole, and is owed one until then."""

from asyncio import get_running_loop, sleep

import pytest

from drivers.contract import SAMPLE_RATE
from drivers.emulators.bus import Bus
from drivers.links.address import Address
from drivers.links.port import Port
from drivers.links.turns import Urgency
from elms.model.device import DeviceType
from tests.playout.test_loudspeakers import LONG, RAIN, said, with_amplifier
from tests.support.county import County
from tests.support.ear import EarSpeaker, add_ear

GROUP = "audio://group"


async def outage(ear, seconds):
    ear.reachable = False
    await sleep(seconds)
    ear.reachable = True


async def plays_finished(ear, count):
    while ear.finished < count:
        await sleep(0.1)


@pytest.mark.parametrize("start", [-2, 0.2, 4])
async def test_a_short_outage_spoils_the_play_for_that_horn_alone(tmp_path, monkeypatch, start):
    county = County(tmp_path)
    steady, shaky = (add_ear(county, monkeypatch, number, GROUP) for number in (1, 2))
    async with county.running("speech"):
        shaky.reachable = start > 0
        county.publish(text=RAIN * 3)
        await sleep(abs(start))
        await outage(shaky, 0.6)
        await plays_finished(steady, 1)
        await sleep(2)
        assert (county.confirmed(steady), county.confirmed(shaky)) == (True, False)
        await sleep(120)
        assert (steady.finished, county.confirmed(shaky)) == (2, True)


async def test_a_probe_that_waited_out_an_outage_spoils_the_play(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)

    async def connect(_speaker):
        while not ear.reachable:
            await sleep(1)

    monkeypatch.setattr(EarSpeaker, "poll", connect)
    async with county.running("speech"):
        county.publish(text=RAIN * 3)
        await sleep(3)
        await outage(ear, 2.5)
        await sleep(120)
        assert (ear.finished, county.confirmed(ear)) == (2, True)


async def test_a_horn_that_keeps_failing_rests_and_still_gets_its_play(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text=RAIN * 3)
        for _time in range(75):
            await sleep(3)
            await outage(ear, 5)
        assert not county.confirmed(ear)
        seconds = sum(len(clip.samples) for play in ear.plays for _at, clip in play) / SAMPLE_RATE
        assert seconds < 600 / 3
        await sleep(150)
        assert county.confirmed(ear)


async def test_plays_that_nobody_heard_do_not_use_up_the_round(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    ear.reachable = False
    async with county.running("speech"):
        await sleep(10)
        county.publish(text=RAIN, priority=2)
        await sleep(60)
        assert ear.finished == 3, "it may be only its probe that is away"
        ear.reachable = True
        await sleep(60)
        assert (ear.finished, county.delivery(ear).plays) == (6, 3)


async def test_a_group_rests_together_after_a_make_up(tmp_path, monkeypatch):
    county = County(tmp_path, "[playing.rounds]\npriority_0 = { rest_minutes = 5 }\n")
    steady, late = (add_ear(county, monkeypatch, number, GROUP) for number in (1, 2))
    async with county.running("speech"):
        county.publish(text=RAIN)
        await outage(late, 100)
        await sleep(280)
        assert (steady.finished, county.confirmed(late)) == (2, True)
        await sleep(60)
        assert steady.finished == 3


@pytest.mark.parametrize("dark", [0.1, 3])
async def test_a_chip_that_lost_power_unnoticed_says_it_again(tmp_path, dark):
    county = County(tmp_path)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(14)
        chip.faults.silent = True
        chip.power_cut()
        await sleep(dark)
        chip.faults.silent = False
        await sleep(5)
        assert not county.confirmed(chip)
        await sleep(30)
        assert (said(chip), county.confirmed(chip)) == ([f"{LONG}✂", LONG], True)


async def test_an_amplifier_that_dropped_out_many_times_still_gets_its_play(tmp_path):
    county = County(tmp_path)
    relay, chip = with_amplifier(county)
    async with county.running("speech"):
        county.publish(text=LONG)
        for _time in range(30):
            await sleep(7)
            relay.power_cut()
        assert not county.confirmed(chip)
        await sleep(170)
        assert county.confirmed(chip)


@pytest.mark.parametrize(("busy_for", "counts"), [(15, True), (35, False)])
async def test_an_amplifier_whose_timer_ran_out_spoils_the_play(tmp_path, busy_for, counts):
    county = County(tmp_path)
    relay, chip = with_amplifier(county, timed="true")
    async with county.running("speech"):
        county.publish(text=LONG * 3)
        await sleep(5)
        async with Port(county.links.get(Address.parse(relay.device.link), 0)).turn():
            await sleep(busy_for)
            assert bool(relay.on) is counts
        await sleep(80 - busy_for)
        assert county.confirmed(chip) is counts
        await sleep(80)
        assert county.confirmed(chip)


async def test_an_amplifiers_timer_outlasts_a_round_of_a_slow_bus(tmp_path):
    county, link = County(tmp_path), "serial:///dev/slow?baud=1200"
    county.buses[link] = Bus([], baud=1200)
    relay = county.add("modbus-relay", link, 100)
    chip = county.add("syn6658", options={"amplifier": f"{relay.device.id}:1"})
    for unit in range(1, 14):
        county.add("onbon-bx", link, unit)
    async with county.running("speech"):
        await sleep(30)
        county.publish("spoken", text=LONG * 3, device_types=(chip.device.type,))
        await sleep(5)
        county.publish("shown", text=LONG * 2, device_types=(DeviceType.LED,))
        for _second in range(55):
            await sleep(1)
            assert relay.on


async def test_a_dead_board_does_not_hold_up_the_other_zones(tmp_path, monkeypatch):
    county = County(tmp_path)
    board = county.add("modbus-relay", options={"timeout": "20"})
    board.faults.silent = True
    lead = add_ear(county, monkeypatch, 1, GROUP)
    mute = add_ear(county, monkeypatch, 2, GROUP, options={"zone": f"{board.device.id}:1"})
    async with county.running("speech"):
        await sleep(60)
        county.publish(text=RAIN)
        await sleep(12)
        assert (county.confirmed(lead), county.confirmed(mute)) == (True, False)


async def test_a_slow_board_is_waited_for_where_nobody_else_is_held_up(tmp_path):
    county = County(tmp_path)
    board = county.add("modbus-relay", options={"timeout": "20"})
    chip = county.add("syn6658", options={"amplifier": f"{board.device.id}:1"})
    async with county.running("speech"):
        board.faults.late = 18
        county.publish(text=RAIN)
        await sleep(600)
        assert (said(chip), county.confirmed(chip)) == ([RAIN], True)


async def test_only_a_first_play_and_a_stop_are_urgent(tmp_path):
    county = County(tmp_path)
    chip = county.add("syn6658", options={"tone": "no"})
    speak, stop, status = 0x01, 0x02, 0x21
    async with county.running("speech"):
        (link,) = county.links._links.values()
        (port,) = link._answering
        sent, write = [], link._write
        link._write = lambda frame: (sent.append((frame[3], port.urgency)), write(frame))
        county.publish(text=LONG, priority=2)
        await sleep(10)
        assert set(sent[sent.index((speak, Urgency.WARNING)) + 1 :]) == {(status, Urgency.ROUTINE)}
        await sleep(20)
        county.order("revoke")
        await sleep(1)
    assert [each for each in sent if each[0] in (speak, stop)][-3:] == [
        (speak, Urgency.WARNING),
        (speak, Urgency.ROUTINE),
        (stop, Urgency.WARNING),
    ]
    assert said(chip) == [LONG, f"{LONG}✂"]


async def test_closing_sends_a_lost_stop_again(tmp_path):
    county = County(tmp_path)
    chip = county.add("syn6658", options={"timeout": "0.3"})
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        chip.faults.silent = True
        get_running_loop().call_later(0.1, setattr, chip.faults, "silent", False)
    assert chip.playing == ""
