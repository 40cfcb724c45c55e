"""A real driver in talk with its emulator, whose answers the fuzzer replaces."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial

from drivers.contract import Level, Page, Relay, Screen
from drivers.emulators.bus import Bus
from drivers.errors import DeviceError
from drivers.registry import emulator_class
from drivers.screens import cpower_frames, huidu_packets, onbon_frames
from elms.model.times import BEIJING
from tests.support.bench import announcement, in_memory
from tests.support.clock import FakeTimeLoop

# Between one answer and the next. An empty one leaves the emulator's own.
NEXT = b"\n--\n"
# Opens an answer that is only the inside of a frame: no fuzzer would get a checksum right.
INSIDE = b"="
_URLS = {"serial": "serial:///dev/bus", "tcp": "tcp://card"}
_HUIDU_HEAD = huidu_packets.HEADER.size + huidu_packets.PIECE_HEADER.size


def _onbon(answer):
    frame = next(onbon_frames.frames_in(answer))
    return frame.data, lambda inside: replace(frame, data=inside).pack()


def _cpower(answer):
    frame = next(cpower_frames.serial_frames_in(answer))
    return frame.payload, lambda inside: replace(frame, payload=inside).for_serial()


def _huidu(answer):
    def wrap(xml):
        head = huidu_packets.PIECE_HEADER.pack(len(xml), 0)
        return huidu_packets.packet(huidu_packets.Command.CALL_ANSWER, head + xml)

    return answer[_HUIDU_HEAD:], wrap


_UNWRAP = {("onbon-bx", "serial"): _onbon, ("cpower", "serial"): _cpower, ("huidu", "tcp"): _huidu}


def _steps(driver):
    yield driver.poll
    if isinstance(driver, Screen):
        yield lambda: driver.show(Page(driver.paginate("暴雨")[0], Level.RED))
        yield from (driver.poll, driver.clear, partial(driver.set_power, True))
        yield partial(driver.set_brightness, 50)
        yield partial(driver.set_clock, datetime(2026, 7, 15, tzinfo=BEIJING))
    elif isinstance(driver, Relay):
        yield from (partial(driver.switch, 1, True), partial(driver.is_on, 1))
    else:
        yield from (partial(driver.play, announcement("暴雨")), driver.poll, driver.stop)


async def _talk(name, scheme, tamper):
    emulator = emulator_class(name)(scheme=scheme)
    hear = emulator.hear
    emulator.hear = lambda heard, answer: hear(heard, lambda data: answer(tamper(data)))
    driver = in_memory(name, Bus([emulator]), _URLS[scheme], **emulator.driver_options())
    for step in _steps(driver):
        with suppress(DeviceError):
            async with asyncio.timeout(600):
                await step()
    await driver.close()


def _run(name, scheme, tamper):
    unseen = []
    with asyncio.Runner(loop_factory=FakeTimeLoop) as runner:
        runner.get_loop().set_exception_handler(lambda _loop, context: unseen.append(context))
        runner.run(_talk(name, scheme, tamper))
    assert not unseen


def talk(name, schemes, data):
    """Whatever it is told, a driver returns or raises DeviceError, and does so in time."""
    scheme = schemes[sum(data[:1]) % len(schemes)]
    answers, unwrap = iter(data[1:].split(NEXT)), _UNWRAP.get((name, scheme))

    def tamper(genuine):
        answer = next(answers, b"")
        if unwrap and answer.startswith(INSIDE):
            return unwrap(genuine)[1](answer[1:])
        return answer or genuine

    _run(name, scheme, tamper)


def recordings(name, schemes):
    for number, scheme in enumerate(schemes):
        answers = []
        _run(name, scheme, lambda answer, answers=answers: answers.append(answer) or answer)
        yield bytes([number]) + NEXT.join(answers)
        if unwrap := _UNWRAP.get((name, scheme)):
            insides = (unwrap(answer)[0] for answer in answers)
            yield bytes([number]) + NEXT.join(inside and INSIDE + inside for inside in insides)
