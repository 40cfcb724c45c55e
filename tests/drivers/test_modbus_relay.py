"""The published frames here are from Waveshare's wiki page for its Modbus RTU Relay."""

import asyncio
import json

import pytest

from drivers import modbus
from drivers.emulators.bus import Bus
from drivers.emulators.modbus_relay import ModbusRelayBoard
from drivers.errors import DeviceFault, NoAnswer, Unsupported, WiringError
from drivers.modbus import Answer, Envelope
from tests.support import mbpoll
from tests.support.bench import in_memory, local_url, wired
from tests.support.needs import reference

ON, OFF = modbus.COIL_ON, modbus.COIL_OFF
PRODUCED = {
    **{f"waveshare-coil{coil}-on": (1, modbus.write_coil(coil, ON)) for coil in range(4)},
    **{f"waveshare-coil{coil}-off": (1, modbus.write_coil(coil, OFF)) for coil in range(4)},
    "waveshare-coil0-toggle": (1, modbus.write_coil(0, 0x5500)),
    "waveshare-v1-all-on": (1, modbus.write_coil(0xFF, 0xFFFF)),
    "waveshare-all-on": (1, modbus.write_coil(0xFF, ON)),
    "waveshare-all-off": (1, modbus.write_coil(0xFF, OFF)),
    "waveshare-timed-on": (1, modbus.write_coil(0x200, 7)),
    "waveshare-timed-off": (1, modbus.write_coil(0x401, 6)),
    "waveshare-read-3-request": (1, modbus.read_coils(1, 3)),
    "waveshare-read-inputs-request": (1, modbus.read_inputs(0, 8)),
    "waveshare-read-8-request": (1, modbus.read_coils(0, 8)),
    "waveshare-read-32-request": (1, modbus.read_coils(0, 32)),
    "waveshare-version-request": (1, modbus.read_registers(0x8000, 1)),
    "waveshare-read-modes": (1, modbus.read_registers(0x1000, 8)),
    "waveshare-set-address": (0, modbus.write_register(0x4000, 2)),
    "waveshare-read-address": (0, modbus.read_registers(0x4000, 1)),
    "waveshare-set-baud": (1, modbus.write_register(0x2000, 5)),
    "zhongsheng-all-on": (1, modbus.write_register(0x34, 1)),
    "zhongsheng-all-off": (1, modbus.write_register(0x34, 0)),
}
# An answer: its request, the channels that are on, and what we make of it if we ever ask that.
ANSWERED = {
    "waveshare-read-3-answer": ("waveshare-read-3-request", {2, 4}, Answer(b"\x05")),
    "waveshare-read-8-answer": ("waveshare-read-8-request", {1, 7}, Answer(b"\x41")),
    "waveshare-read-32-answer": ("waveshare-read-32-request", set(), Answer(bytes(4))),
    "waveshare-version-answer": ("waveshare-version-request", set(), Answer(b"\x01\x2c")),
    "waveshare-exception": ("waveshare-v1-all-on", set(), Answer(exception=3)),
    "waveshare-write-32-answer": ("waveshare-write-32-request", set(), None),
    "waveshare-read-inputs-answer": ("waveshare-read-inputs-request", set(), None),
}


def relay_and_board(board_options=None, *, echo=False, **options):
    board = ModbusRelayBoard(options=board_options)
    options = board.driver_options() | options
    return in_memory("modbus-relay", Bus([board], echo=echo), **options), board


def last_write(relay):
    return next(frame for frame in reversed(relay.port.link.sent) if frame[1] in (5, 6)).hex()


def test_every_published_frame_is_produced_or_parsed():
    vectors = json.loads(reference("vectors/speaker-vectors.json").read_text("utf-8"))
    published = {
        each["name"]: bytes.fromhex(each["hex"])
        for each in vectors
        if each["protocol"] == "modbus-rtu"
    }
    requests = {name: Envelope("rtu", unit).request(ask) for name, (unit, ask) in PRODUCED.items()}
    assert {name: each.frame for name, each in requests.items()}.items() <= published.items()
    for name, (asked, on, meaning) in ANSWERED.items():
        board, answers = ModbusRelayBoard(options={"channels": "32"}), []
        board.on = set(on)
        board.hear(bytearray(published[asked]), answers.append)
        assert answers == [published[name]]
        assert meaning is None or requests[asked].find_answer(published[name]) == meaning
    assert {*PRODUCED, *ANSWERED, *(each[0] for each in ANSWERED.values())} == set(published)


async def test_the_driver_switches_and_reads_back_with_the_vendors_bytes():
    relay, _board = relay_and_board()
    await relay.switch(1, True)
    assert last_write(relay) == "01050000ff008c3a"
    await relay.switch(1, False)
    assert last_write(relay) == "010500000000cdca"
    await relay.switch(1, True, hold=0.7)
    assert last_write(relay) == "0105020000078db0"
    assert relay.port.link.sent[-1].hex() == "0101000000083dcc"


@pytest.mark.parametrize("style", ["coil", "register"])
async def test_each_channel_switches_alone(style):
    relay, board = relay_and_board({"style": style, "channels": "16"})
    for channel, on in (1, True), (9, True), (16, True), (1, False):
        await relay.switch(channel, on)
    assert board.on == {9, 16}
    assert [channel for channel in range(1, 17) if await relay.is_on(channel)] == [9, 16]


async def test_a_board_that_counts_from_another_address():
    relay, board = relay_and_board(first=1, channels=4)
    await relay.switch(1, True)
    assert board.on == {2}


async def test_the_board_switches_off_unaided_and_that_is_no_loss():
    relay, board = relay_and_board()
    await relay.switch(3, True, hold=29.95)
    await asyncio.sleep(29.96)
    assert board.on == {3}
    await asyncio.sleep(0.1)
    assert board.on == set()
    assert await relay.poll()


@pytest.mark.parametrize(("options", "hold"), [({"timed": "false"}, 5), ({}, 4000)])
async def test_a_hold_that_the_board_cannot_time_never_cuts_the_sound_short(options, hold):
    relay, board = relay_and_board(options)
    await relay.switch(1, True, hold=hold)
    await asyncio.sleep(hold - 1)
    assert board.on == {1}


async def test_old_firmware_without_timers_still_powers_the_amplifier(caplog):
    relay, board = relay_and_board({"timed": "false"}, timed="true")
    for channel in 1, 2:
        await relay.switch(channel, True, hold=30)
    assert (board.on, relay.longest_hold) == ({1, 2}, 0)
    assert caplog.text.count("has no timer") == 1


@pytest.mark.parametrize("on", [True, False])
async def test_a_relay_that_confirms_and_does_not_move_is_a_fault(on):
    relay, board = relay_and_board()
    await relay.switch(2, not on)
    board.stuck.add(2)
    with pytest.raises(DeviceFault, match="channel 2 did not switch"):
        await relay.switch(2, on)


async def test_an_echo_does_not_confirm_a_switch():
    relay, board = relay_and_board(echo=True)
    await relay.switch(1, True)
    board.faults.silent = True
    with pytest.raises(NoAnswer):
        await relay.switch(1, False)


async def test_a_poll_notices_a_channel_that_moved_either_way():
    relay, board = relay_and_board()
    await relay.switch(1, True, hold=60)
    board.power_cut()
    assert not await relay.poll()
    await relay.switch(1, False)
    board.on.add(5)  # not ours
    assert await relay.poll()
    board.on.add(1)
    assert not await relay.poll()


@pytest.mark.parametrize("channel", [0, 9, 256])
async def test_a_channel_that_the_board_lacks_is_refused_unsent(channel):
    relay, _board = relay_and_board()
    with pytest.raises(Unsupported, match="1 to 8"):
        await relay.switch(channel, True)
    assert relay.port.link.sent == []


async def test_too_many_channels_names_the_option():
    relay, _board = relay_and_board({"channels": "4"}, channels=8)
    with pytest.raises(DeviceFault, match="check the options channels"):
        await relay.poll()


@pytest.mark.parametrize(
    ("options", "cause"), [({"style": "register"}, "style=coil"), ({"first": 65100}, "65535")]
)
def test_impossible_options_are_refused(options, cause):
    with pytest.raises(WiringError, match=cause):
        relay_and_board(**options)


@pytest.mark.real_time
@pytest.mark.parametrize("scheme", ["tcp", "serial"])
async def test_mbpoll_reads_the_coils_that_the_driver_switched(scheme, tmp_path):
    async with wired("modbus-relay", local_url(scheme, tmp_path), timeout=20) as (relay, _, wire):
        await relay.switch(2, True)
        await relay.switch(8, True, hold=600)
        relay.port.link.close()
        assert await mbpoll.coils(wire.address, 0, 8) == [0, 1, 0, 0, 0, 0, 0, 1]
