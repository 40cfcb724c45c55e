from asyncio import get_running_loop, sleep

from elms.model.alert import GENERAL
from elms.model.device import DeviceStatus
from tests.support.county import County

ROUNDS = """
[playing.rounds]
priority_2 = { times = 3, rest_minutes = 1 }
priority_1 = { times = 2, rest_minutes = 2 }
priority_0 = { times = 1, rest_minutes = 5 }
"""
RAIN, WIND = "暴雨来了，请立即转移。", "大风来了，请关好门窗。"
LONG = "山洪即将到来，请河边的村民立即转移到高处，不要回家取东西。" * 3


def said(chip):
    return [each.text + "✂" * each.cut_off for each in chip.utterances if each.text]


def with_amplifier(county, **options):
    relay = county.add("modbus-relay", emulator=options)
    return relay, county.add("syn6658", options={"amplifier": f"{relay.device.id}:2"})


async def test_it_plays_in_rounds(tmp_path):
    county = County(tmp_path, ROUNDS)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=RAIN, priority=2)
        await sleep(1)
        assert not county.confirmed(chip), "not until all of it has been said"
        await sleep(59)
        assert (said(chip), county.confirmed(chip)) == ([RAIN] * 3, True)
        await sleep(40)
        assert said(chip) == [RAIN] * 6


async def test_a_rest_of_nothing_loops_and_starves_no_notice(tmp_path):
    no_rest = "{ times = 1, rest_minutes = 0 }"
    county = County(tmp_path, f"[playing.rounds]\npriority_0 = {no_rest}\ngeneral = {no_rest}\n")
    chip = county.add("syn6658")
    county.publish("notice", text=WIND, priority=GENERAL)
    county.publish(text=RAIN)
    async with county.running("speech"):
        await sleep(40)
    assert said(chip)[:6] == [RAIN, WIND] * 3


async def test_a_new_warning_never_waits_for_a_rest(tmp_path):
    county = County(tmp_path, ROUNDS)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(30)
        county.publish("b", text=WIND)
        await sleep(10)
    assert said(chip) == [RAIN, WIND]


async def test_an_equal_waits_and_a_higher_priority_cuts_in(tmp_path):
    county = County(tmp_path, ROUNDS)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        county.publish("equal", text=WIND)
        await sleep(5)
        assert said(chip) == [LONG]
        county.publish("higher", text=RAIN, priority=1)
        await sleep(60)
        assert said(chip) == [f"{LONG}✂", RAIN, RAIN]
        assert not county.confirmed(chip, "a")
        county.order("revoke", "higher")
        await sleep(60)
        assert said(chip)[3:] == [LONG, WIND]


async def test_a_pause_cuts_speech_off_and_a_resume_starts_it_again(tmp_path):
    county = County(tmp_path, ROUNDS)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        county.order("pause")
        await sleep(0.2)
        assert (chip.playing, county.confirmed(chip)) == ("", False)
        county.order("resume")
        await sleep(40)
    assert said(chip) == [f"{LONG}✂", LONG]


async def test_a_restart_does_not_cut_a_rest_short(tmp_path):
    county = County(tmp_path, ROUNDS)
    chip = county.add("syn6658")
    county.publish(text=RAIN)
    for wait, times in (20, 1), (20, 1), (270, 2):
        async with county.running("speech"):
            await sleep(wait)
        assert said(chip) == [RAIN] * times


async def test_a_dead_loudspeaker_plays_as_soon_as_it_is_back(tmp_path):
    county = County(tmp_path, ROUNDS)
    chip = county.add("syn6658")
    chip.faults.silent = True
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(200)
        assert (county.status(chip), county.confirmed(chip)) == (DeviceStatus.NO_ANSWER, False)
        chip.faults.silent = False
        await sleep(20)
        assert (county.status(chip), county.confirmed(chip)) == (DeviceStatus.ONLINE, True)
    assert said(chip) == [RAIN]


async def test_stopping_silences_it(tmp_path):
    county = County(tmp_path)
    relay, chip = with_amplifier(county)
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(8)
        assert (chip.playing, relay.on) == (LONG, {2})
    assert (chip.playing, relay.on) == ("", set())


async def test_a_text_with_nothing_to_say_is_no_delivery_and_no_fault(tmp_path):
    county = County(tmp_path)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text="……")
        county.publish("b", text=RAIN)
        await sleep(20)
        assert "nothing" in county.delivery(chip).trouble
        assert (county.confirmed(chip, "b"), county.status(chip)) == (True, DeviceStatus.ONLINE)


async def test_the_amplifier_is_warm_before_speech_and_off_after_it(tmp_path):
    county = County(tmp_path, ROUNDS)
    relay, chip = with_amplifier(county)
    relay.on.add(7)
    async with county.running("speech"):
        county.publish(text=LONG, priority=2)
        await sleep(1.9)
        assert (relay.on, chip.utterances) == ({2, 7}, [])
        await sleep(100)
        assert (said(chip), county.confirmed(chip)) == ([LONG] * 3, True)
    assert relay.history == ["7", "2 7", "7"], "on once for the round, and nobody else's is touched"


async def test_a_boards_timer_switches_off_after_a_crash(tmp_path):
    county = County(tmp_path)
    relay, _chip = with_amplifier(county)
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        await county.kill_playout()
        assert relay.on == {2}
        await sleep(30)
        assert relay.on == set()


async def test_a_restart_switches_off_what_a_crash_left_on(tmp_path):
    county = County(tmp_path)
    relay, chip = with_amplifier(county, timed="false")
    async with county.running("speech"):
        county.publish(text=LONG, lasts=10)
        await sleep(5)
        await county.kill_playout()
        await sleep(6)
        assert (relay.on, bool(chip.playing)) == ({2}, True)
        county.start("playout")
        await sleep(1)
        assert (relay.on, chip.playing) == (set(), "")


async def test_speech_into_a_dead_amplifier_is_no_delivery_and_is_made_up_for(tmp_path):
    county = County(tmp_path, ROUNDS)
    relay, chip = with_amplifier(county)
    relay.faults.silent = True
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(60)
        assert said(chip) == [RAIN]
        assert "amplifier" in county.delivery(chip).trouble
        assert county.status(chip) is DeviceStatus.FAULT
        relay.faults.silent = False
        await sleep(30)
        assert (said(chip), county.confirmed(chip)) == ([RAIN] * 2, True)


async def test_an_amplifier_that_drops_out_in_mid_sentence_spoils_that_play(tmp_path):
    county = County(tmp_path, ROUNDS)
    relay, chip = with_amplifier(county)
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        relay.power_cut()
        while county.delivery(chip) is None:
            await sleep(1)
        assert not county.confirmed(chip)
        await sleep(40)
        assert county.confirmed(chip)


async def test_a_stuck_relay_does_not_make_it_speak_for_ever(tmp_path):
    county = County(tmp_path, ROUNDS)
    relay, chip = with_amplifier(county)
    relay.stuck.add(2)
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(280)
        assert not county.confirmed(chip)
    assert len(said(chip)) <= 4


async def test_a_stuck_channel_does_not_keep_the_others_on(tmp_path):
    county = County(tmp_path, ROUNDS)
    relay = county.add("modbus-relay", emulator={"timed": "false"})
    board = relay.device.id
    county.add("syn6658", options={"zone": f"{board}:1", "amplifier": f"{board}:2"})
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        relay.stuck.add(1)
        county.order("revoke")
        await sleep(60)
        assert relay.on == {1}


async def test_a_stuck_channel_does_not_silence_another_loudspeaker(tmp_path):
    county = County(tmp_path, ROUNDS)
    relay, chip = with_amplifier(county)
    county.add("syn6658", areas=("420921",), options={"amplifier": f"{relay.device.id}:1"})
    relay.on.add(1)
    relay.stuck.add(1)
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(8)
        assert (chip.playing, relay.on) == (LONG, {1, 2})


async def test_a_stop_that_is_lost_is_sent_again(tmp_path):
    county = County(tmp_path)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(2)
        chip.faults.silent = True
        county.order("revoke")
        await sleep(0.5)
        chip.faults.silent = False
        await sleep(5)
        assert chip.playing == ""


async def test_the_amplifier_is_off_while_there_is_nothing_to_say(tmp_path):
    county = County(tmp_path)
    relay, _chip = with_amplifier(county)
    async with county.running("speech"):
        county.publish(text="……")
        seconds_on = 0
        for _second in range(300):
            await sleep(1)
            seconds_on += bool(relay.on)
    assert seconds_on < 40


async def test_one_lost_frame_at_a_stop_leaves_no_amplifier_on(tmp_path):
    county = County(tmp_path)
    relay = county.add("modbus-relay", emulator={"timed": "false"}, options={"timeout": "0.5"})
    county.add("syn6658", options={"amplifier": relay.device.id})
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(5)
        relay.faults.silent = True
        get_running_loop().call_later(0.1, setattr, relay.faults, "silent", False)
    assert relay.on == set()
