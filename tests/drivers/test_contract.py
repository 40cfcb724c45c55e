"""What every registered driver promises, tried against its emulator.

A driver on a serial line or TCP meets its faults in memory, on the fake clock. The others meet
them on their real wires.
"""

import asyncio
import sys
from contextlib import asynccontextmanager, suppress
from ctypes.util import find_library
from datetime import datetime
from itertools import count

import numpy as np
import pytest

from drivers.contract import BYTE_STREAMS, SAMPLE_RATE, Level, Page, Relay, Screen, Speaker
from drivers.emulators.bus import Bus
from drivers.errors import DeviceError, LinkDown, NoAnswer, Unsupported, WiringError
from drivers.links.pool import Links
from drivers.registry import driver_class, driver_names, emulator_class
from tests.support import needs
from tests.support.bench import announcement, build, in_memory, listening, local_url, wired
from tests.support.waiting import PATIENCE, eventually

WARNINGS = {1: "暴雨", 2: "山洪"}
TONE = (8000 * np.sin(np.arange(SAMPLE_RATE // 5) / 4)).astype(np.int16)
MEMORY_URLS = {"serial": "serial:///dev/bus", "tcp": "tcp://card"}
# On the real clock a fault takes this long to show.
SHORT_TIMEOUT = 0.5
UNREACHED = (LinkDown, NoAnswer)


class Trial:
    """A driver and its emulator, used as the gateway uses any device of that type."""

    def __init__(self, driver, emulator, bus, wire=None):
        self.driver, self.emulator, self.bus, self.wire = driver, emulator, bus, wire
        self.faults = emulator.faults

    async def deliver(self, number=1):
        """Return only if the gateway would count it as delivered."""
        driver = self.driver
        if isinstance(driver, Screen):
            (text,) = driver.paginate(WARNINGS[number])
            await driver.show(Page(text, Level.RED))
        elif isinstance(driver, Speaker):
            await driver.play(announcement(WARNINGS[number], [TONE], level=Level.RED))
            await driver.poll()
        else:
            await driver.switch(number, True)

    async def withdraw(self):
        driver = self.driver
        if isinstance(driver, Screen):
            await driver.clear()
        elif isinstance(driver, Speaker):
            await driver.stop()
        else:
            await driver.switch(1, False)

    async def delivers(self, number=1):
        """Retry as the gateway does, and then see that the device really has it."""
        await eventually(lambda: not (isinstance(self.driver, Speaker) and self.emulator.playing))
        async with asyncio.timeout(PATIENCE):
            while True:
                before = len(self.emulator.history)
                with suppress(DeviceError):
                    await self.deliver(number)
                    break
                await asyncio.sleep(0.1)
        await self.arrived(number, before)

    async def arrived(self, number=1, before=0):
        if isinstance(self.driver, Screen):
            assert self.emulator.playing == WARNINGS[number]
        elif isinstance(self.driver, Relay):
            assert str(number) in self.emulator.playing.split()
        else:
            await eventually(lambda: len(self.emulator.history) > before)

    async def fails(self, action, errors=UNREACHED):
        with pytest.raises(errors):
            async with asyncio.timeout(PATIENCE):
                await action


def usual_scheme(name):
    return emulator_class(name).schemes[0]


def answers(name):
    return usual_scheme(name) in BYTE_STREAMS


def drivers(wanted=lambda name: True):
    cases = [
        pytest.param(name, marks=[] if usual_scheme(name) in MEMORY_URLS else pytest.mark.real_time)
        for name in driver_names()
        if wanted(name)
    ]
    return pytest.mark.parametrize("name", cases)


def of_type(*types):
    return lambda name: issubclass(driver_class(name), types)


def links_to_try(name):
    schemes = driver_class(name).schemes
    # Speech takes real time, so a speaker gets only its usual link and a modem.
    return sorted(schemes & {usual_scheme(name), "dtu"} if of_type(Speaker)(name) else schemes)


def on_fake_clock(name):
    return usual_scheme(name) in MEMORY_URLS


@asynccontextmanager
async def on_real_wire(name, url, *, echo=False, timeout=SHORT_TIMEOUT):
    if url.startswith("audio:"):
        if sys.platform != "linux" or not find_library("portaudio"):
            needs.missing("PortAudio with ALSA (Debian package libportaudio2)")
        timeout = PATIENCE  # A missing card is known at once, and starting a player is slow.
    async with wired(name, url, echo=echo, timeout=timeout) as (driver, emulator, wire):
        yield Trial(driver, emulator, wire.bus, wire)


@asynccontextmanager
async def on_trial(name, *, echo=False):
    scheme = usual_scheme(name)
    if scheme not in MEMORY_URLS:
        async with on_real_wire(name, local_url(scheme, None), echo=echo) as trial:
            yield trial
        return
    emulator = emulator_class(name)(scheme=scheme)
    bus = Bus([emulator], echo=echo)
    driver = in_memory(name, bus, MEMORY_URLS[scheme], **emulator.driver_options())
    try:
        yield Trial(driver, emulator, bus)
    finally:
        await driver.close()


@pytest.mark.real_time
@pytest.mark.parametrize("name", driver_names())
async def test_building_opens_nothing_and_refuses_what_it_does_not_know(name, tmp_path):
    url = local_url(usual_scheme(name), tmp_path).replace(":0", ":9")
    async with listening() as links:
        driver = build(name, url, links)
        assert driver.type in ("led", "speaker", "relay")
        assert not (driver.port and driver.port.link.is_open)
        with pytest.raises(WiringError, match="unknown option tiemout"):
            build(name, url, links, tiemout=1)
    foreign = "rtp://127.0.0.1:9" if answers(name) else "tcp://127.0.0.1:9"
    with pytest.raises(WiringError, match="cannot use"):
        build(name, foreign, Links())


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("name", "scheme"),
    [(name, scheme) for name in driver_names() for scheme in links_to_try(name)],
)
async def test_it_delivers_and_withdraws_over_real_links(name, scheme, tmp_path):
    async with on_real_wire(name, local_url(scheme, tmp_path), timeout=PATIENCE) as trial:
        await trial.deliver()
        await trial.arrived()
        assert await trial.driver.poll()
        await trial.withdraw()
        await eventually(lambda: not trial.emulator.playing)
        assert await trial.driver.poll()


@pytest.mark.real_time
@pytest.mark.parametrize("name", driver_names())
async def test_a_pulled_cable_is_a_failure_and_it_recovers_unaided(name, tmp_path):
    async with on_real_wire(name, local_url(usual_scheme(name), tmp_path)) as trial:
        await trial.delivers(1)
        await trial.wire.unplug()
        await trial.fails(trial.deliver(2))
        await trial.wire.plug()
        await trial.delivers(2)


@drivers()
async def test_silence_is_never_a_delivery_and_it_recovers_unaided(name):
    async with on_trial(name) as trial:
        await trial.delivers(1)
        trial.faults.silent = True
        await trial.fails(trial.deliver(2))
        await trial.fails(trial.driver.poll())
        trial.faults.silent = False
        await trial.delivers(2)


@drivers()
async def test_no_method_waits_for_ever_on_a_silent_device(name):
    async with on_trial(name) as trial:
        await trial.delivers()
        trial.faults.silent = True
        driver = trial.driver
        for order in (
            trial.withdraw,
            lambda: driver.set_power(True),
            lambda: driver.set_brightness(50),
            lambda: driver.set_volume(50),
            lambda: driver.set_clock(datetime.fromisoformat("2026-07-05 08:30")),
        ):
            if isinstance(driver, Speaker):  # Its volume, and even its silence, may be ours to set.
                with suppress(DeviceError):
                    await asyncio.wait_for(order(), PATIENCE)
            else:
                await trial.fails(order(), (*UNREACHED, Unsupported))
        await asyncio.wait_for(driver.close(), PATIENCE)


@drivers(answers)
async def test_an_answer_in_pieces_is_a_delivery(name):
    async with on_trial(name) as trial:
        trial.faults.split = True
        await trial.delivers()


@drivers(on_fake_clock)
async def test_a_slow_answer_that_is_in_time_is_a_delivery(name):
    async with on_trial(name) as trial:
        trial.faults.late = 0.4 * trial.driver.port.timeout
        await trial.deliver()
        await trial.arrived()


@drivers(answers)
async def test_a_damaged_answer_is_never_a_delivery(name):
    async with on_trial(name) as trial:
        await trial.delivers(1)
        trial.faults.corrupt = True
        await trial.fails(trial.deliver(2), DeviceError)
        trial.faults.corrupt = False
        await trial.delivers(2)


@drivers(answers)
@pytest.mark.parametrize("was_there", [False, True])
async def test_an_echo_is_never_a_delivery_and_does_not_hide_one(name, was_there):
    async with on_trial(name, echo=True) as trial:
        if was_there:
            await trial.delivers(1)
        trial.faults.silent = True
        for _attempt in range(2):
            await trial.fails(trial.deliver(2))
        await trial.fails(trial.driver.poll())
        trial.faults.silent = False
        await trial.delivers(2)


def watch_requests(trial, before_each):
    """Call `before_each(number)` as each request leaves. Returns the requests so far."""
    sent = []

    def trace(_address, direction, data):
        if direction == ">":
            sent.append(data)
            before_each(len(sent))

    trial.driver.port.link.trace = trace
    return sent


async def give_up_on_answer(trial, which, how):
    """Abandon a delivery while that answer is on its way. False if there are not so many."""
    timeout = trial.driver.port.timeout
    late, patience = (1.5, PATIENCE) if how == "timed out" else (0.5, 0.25 * timeout)

    def delay(number):
        trial.faults.late = late * timeout if number >= which else 0

    sent = watch_requests(trial, delay)
    with suppress(DeviceError, TimeoutError):
        await asyncio.wait_for(trial.deliver(1), patience)
    trial.faults.late = 0
    return len(sent) >= which


async def deliver_losing_request(trial, which):
    """The device misses one request. False if there are not so many."""

    def lose(number):
        trial.faults.silent = number == which

    sent, before = watch_requests(trial, lose), len(trial.emulator.history)
    with suppress(DeviceError):
        await trial.deliver(2)
        await trial.arrived(2, before)
    return len(sent) >= which


@drivers(on_fake_clock)
@pytest.mark.parametrize("how", ["timed out", "cancelled"])
async def test_a_late_answer_never_stands_in_for_one_that_is_missing(name, how):
    """Each answer to one warning is late in turn, while each request of the next is lost."""
    for late in count(1):
        for lost in count(1):
            async with on_trial(name) as trial:
                await trial.delivers(1)
                if not await give_up_on_answer(trial, late, how):
                    assert late > 1
                    return
                if not await deliver_losing_request(trial, lost):
                    break


@drivers(answers)
async def test_a_late_answer_from_a_device_that_has_since_died_is_no_delivery(name):
    async with on_trial(name) as trial:
        await trial.delivers(1)
        assert await give_up_on_answer(trial, 1, "timed out")
        watch_requests(trial, lambda _number: None)
        trial.faults.silent = True
        await trial.fails(trial.deliver(2), DeviceError)


@drivers(answers)
async def test_a_cancelled_delivery_leaves_the_link_fit_for_the_next(name):
    async with on_trial(name) as trial:
        await trial.delivers(1)
        trial.faults.late = trial.driver.port.timeout / 2
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(trial.deliver(1), trial.faults.late / 2)
        trial.faults.late = 0
        with suppress(*UNREACHED):
            await trial.withdraw()
        await trial.delivers(2)


@drivers()
async def test_it_delivers_again_after_a_power_cut(name):
    async with on_trial(name) as trial:
        await trial.delivers()
        trial.emulator.power_cut()
        await trial.delivers()


@drivers(of_type(Screen, Relay))
async def test_a_poll_notices_what_a_power_cut_took(name):
    async with on_trial(name) as trial:
        await trial.delivers()
        assert await trial.driver.poll()
        trial.emulator.power_cut()
        assert not trial.emulator.playing
        # At once where the controller can be asked, and otherwise when a rewrite is due.
        async with asyncio.timeout(90):
            while await trial.driver.poll():
                await asyncio.sleep(10)
        await trial.delivers()
        assert await trial.driver.poll()


@drivers(lambda name: of_type(Speaker)(name) and answers(name))
async def test_speech_that_a_power_cut_broke_off_is_not_a_delivery(name):
    async with on_trial(name) as trial:
        long = announcement("请立即转移到高处。" * 3, [np.tile(TONE, 15)])
        playing = asyncio.create_task(trial.driver.play(long))
        await eventually(lambda: trial.emulator.playing)
        trial.emulator.power_cut()
        with pytest.raises(DeviceError):
            await asyncio.wait_for(playing, 5 * PATIENCE)
            await trial.driver.poll()


@drivers(on_fake_clock)
async def test_a_new_run_withdraws_what_a_killed_one_left(name):
    async with on_trial(name) as killed:
        delivery = asyncio.create_task(killed.deliver())
        await eventually(lambda: killed.emulator.playing)
        delivery.cancel()
        killed.driver.port.link.unplug()
        await asyncio.wait([delivery])
        assert killed.emulator.playing
        url, options = MEMORY_URLS[usual_scheme(name)], killed.emulator.driver_options()
        restarted = in_memory(name, killed.bus, url, **options)
        await Trial(restarted, killed.emulator, killed.bus).withdraw()
        assert not killed.emulator.playing
        await restarted.close()
