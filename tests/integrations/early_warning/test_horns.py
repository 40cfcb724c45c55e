import asyncio
import time
from asyncio import sleep

import numpy as np
import pytest
import soxr

from drivers.contract import SAMPLE_RATE
from drivers.speakers.pacer import MOST_PAUSED
from elms.model.alert import AlertKey
from elms.model.countdown import HEADING, SPOKEN_ADVICE, Countdown, call_of
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT, Shaking
from elms.playout.countdown_audio import CountdownAudio
from elms.playout.phrases import phrases
from tests.integrations.early_warning.rig import ShakenCounty, north_by
from tests.support.bench import local_url, wired
from tests.support.ear import add_ear

TRAVEL = 14.1
TEN_TO_ONE = [call_of(seconds) for seconds in range(10, 0, -1)]
NUMBERS = {call_of(seconds): seconds for seconds in range(1, 100)}
LONG = "山洪即将到来，请河边的村民立即转移到高处，不要回家取东西。" * 3


async def heard(county, ear):
    """Each clip by its words, with the moment at which it began."""
    names = {id(clip): words for words, clip in (await phrases()).items()}
    to_wall = county.clock() - asyncio.get_running_loop().time()
    return [(at + to_wall, names.get(id(clip), "♪")) for play in ear.plays for at, clip in play]


async def words(county, ear):
    return [said for _at, said in await heard(county, ear)]


async def test_it_counts_in_step_with_no_speech_process_and_in_quiet_hours(tmp_path, monkeypatch):
    county = ShakenCounty(tmp_path, '[playing]\nquiet_hours = "11:00-13:00"\n')
    ear = add_ear(county, monkeypatch, 1)
    async with county.running():
        origin = county.quake().origin
        await sleep(60)
    clips = await heard(county, ear)
    assert [said for _at, said in clips] == ["♪", HEADING, *TEN_TO_ONE, SPOKEN_ADVICE]
    assert clips[0][0] - origin < 0.01
    for at, said in clips[2:-1]:
        assert origin + TRAVEL - at == pytest.approx(NUMBERS[said] + 1, abs=0.05)
    assert county.confirmed(ear, "eew-1")


async def test_a_long_count_keeps_up_the_alarm_between_its_numbers(tmp_path, monkeypatch):
    county = ShakenCounty(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running():
        county.quake(km=150)
        await sleep(70)
    clips = await heard(county, ear)
    numbers = [NUMBERS[said] for _at, said in clips if said in NUMBERS]
    assert numbers == [30, 20, 15, *range(10, 0, -1)]
    assert np.diff([at for at, _said in clips]).max() < 3


async def test_a_later_report_moves_the_count_without_a_new_alarm(tmp_path, monkeypatch):
    county = ShakenCounty(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running():
        event = county.quake()
        await sleep(5.8)
        county.update(event, origin=event.origin - 4)
        await sleep(10)
        county.update(event, 255, origin=event.origin - 3)
        await sleep(60)
    expected = ["♪", HEADING, "十秒", "九秒", "八秒", "三秒", "两秒", "一秒", SPOKEN_ADVICE]
    assert await words(county, ear) == expected


async def test_a_cancel_silences_it_and_a_drill_says_so(tmp_path, monkeypatch):
    county = ShakenCounty(tmp_path)
    ear = add_ear(county, monkeypatch, 1, options={"test": "yes"})
    async with county.running():
        event = county.quake(drill=True)
        await sleep(4.5)
        county.send(event.cancel(), drill=True)
        await sleep(30)
        county.quake(km=5, name="2", drill=True)
        await sleep(30)
    opening = ["♪", "演练", HEADING]
    assert await words(county, ear) == [*opening, "十秒", "九秒", *opening, SPOKEN_ADVICE]


async def test_a_sooner_earthquake_cuts_in(tmp_path, monkeypatch):
    county = ShakenCounty(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running():
        county.quake(km=100)
        await sleep(0.5)
        county.quake(km=20, name="2")
        await sleep(70)
    said = await words(county, ear)
    assert said[:7] == ["♪", "♪", HEADING, "三秒", "两秒", "一秒", SPOKEN_ADVICE]
    assert said[-11:] == [*TEN_TO_ONE, SPOKEN_ADVICE]


async def test_a_group_counts_to_its_first_shaking(tmp_path, monkeypatch):
    county = ShakenCounty(tmp_path)
    lead = add_ear(county, monkeypatch, 1, "audio://group", **north_by(20))
    other = add_ear(county, monkeypatch, 2, "audio://group")
    async with county.running():
        origin = county.quake().origin
        await sleep(60)
    at, said = (await heard(county, lead))[-2]
    assert (said, round(origin + TRAVEL - at)) == ("一秒", 2)
    assert county.confirmed(lead, "eew-1") and county.confirmed(other, "eew-1")


async def test_it_waits_for_no_amplifier_and_says_the_heading_again(tmp_path, monkeypatch):
    county = ShakenCounty(tmp_path)
    relay, dead = county.add("modbus-relay"), county.add("modbus-relay")
    dead.faults.silent = True
    ear, mute = (
        add_ear(county, monkeypatch, n, options={"amplifier": f"{it.device.id}:2", "warm_up": "3"})
        for n, it in enumerate([relay, dead])
    )
    async with county.running():
        origin = county.quake().origin
        await sleep(0.2)
        assert relay.on == {2}
        await sleep(60)
    assert all([(await heard(county, it))[0][0] - origin < 0.01 for it in (ear, mute)])
    assert (await words(county, ear))[:4] == ["♪", HEADING, "十秒", HEADING]
    assert (county.confirmed(ear, "eew-1"), county.confirmed(mute, "eew-1")) == (True, False)
    assert relay.on == set()


@pytest.mark.parametrize("tone", ["yes", "no"])
async def test_a_chip_is_cut_off_counts_as_it_can_and_goes_back(tmp_path, tone):
    county = ShakenCounty(tmp_path)
    chip = county.add("syn6658", options={"tone": tone})
    county.publish(text=LONG, priority=2)
    async with county.running("speech"):
        await sleep(3)
        await county.stop("speech")
        seen = county.watch(chip)
        arrival = county.quake().origin + TRAVEL
        await sleep(60)
    said = [(at, text.rstrip("。")) for at, text in seen if text.endswith("。")]
    assert said[0][1] == HEADING
    texts = [f"{text}。" for _at, text in said]
    assert texts[texts.index(SPOKEN_ADVICE) + 1] == LONG
    numbers = [(at, NUMBERS[text]) for at, text in said if text in NUMBERS]
    assert len(numbers) >= (5 if tone == "yes" else 10)
    assert all(-0.1 < arrival - at - number < 1.5 for at, number in numbers)
    assert county.confirmed(chip, "eew-1")


async def test_a_chip_that_dawdles_is_cut_off_at_the_shaking(tmp_path):
    county = ShakenCounty(tmp_path)
    chip = county.add("syn6658", emulator={"speed": "0.05"}, options={"tone": "no"})
    async with county.running():
        county.quake(km=30)
        await sleep(9)
        assert [(it.text, it.cut_off) for it in chip.utterances] == [
            (f"{HEADING}。", True),
            (SPOKEN_ADVICE, False),
        ]


def start_of(clip, sound, rate):
    """Seconds into `sound`, by cross-correlation. None if it is not there."""
    wanted = soxr.resample(clip.samples.astype(np.float32), SAMPLE_RATE, rate)
    size = len(sound) + len(wanted)
    likeness = np.fft.irfft(np.fft.rfft(sound, size) * np.fft.rfft(wanted, size).conj(), size)
    return likeness.argmax() / rate if likeness.max() > 0.7 * wanted @ wanted else None


@pytest.mark.real_time
async def test_real_streams_keep_the_beat_though_their_drivers_read_ahead(tmp_path):
    said, item = await phrases(), Item(key=AlertKey("a", 1), text="", priority=IMMINENT, ends_at=0)

    async def check(name, scheme, **options):
        async with wired(name, local_url(scheme, tmp_path), **options) as (driver, horn, _wire):
            countdown = Countdown(item, Shaking(30, 5, time.time() + 8.5))
            await CountdownAudio(driver, lambda: countdown, time.time, 0).sound()
        # A stream is paced, so a place in the recording is a time since the start.
        sound = np.concatenate([*horn.recordings, horn.page]).astype(np.float32)
        assert start_of(said[SPOKEN_ADVICE], sound, horn.rate) is not None
        # A busy machine may skip a number or pause a stream, but must say none too late.
        starts = {it: start_of(said[call_of(it)], sound, horn.rate) for it in (3, 2, 1)}
        spare = [8.5 - at - seconds for seconds, at in starts.items() if at is not None]
        assert spare and 0 < min(spare) < 1 + MOST_PAUSED, name

    await asyncio.gather(
        check("rtp", "rtp"), check("rtp", "rtp", lead_in=2), check("gdj089", "dtu")
    )
