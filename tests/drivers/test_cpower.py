"""The published frames here are from Lumen's multi-window protocol manual V1.9."""

import asyncio
import json
from datetime import datetime

import pytest

from drivers.contract import Level, Page
from drivers.emulators.bus import Bus
from drivers.emulators.cpower import CPowerCard
from drivers.errors import DeviceFault, NoAnswer, SwitchedOff, WiringError
from drivers.screens import cpower_frames as cp
from drivers.screens.cpower_frames import Code, Frame
from tests.support.bench import in_memory
from tests.support.needs import reference

ABC = bytes.fromhex("A56832017B010F0000001200000000000302FF0000616263006203AE")
RED, GREEN, YELLOW = (255, 0, 0), (0, 255, 0), (255, 255, 0)
ANY_ID = b"\xff" * 4


def screen_and_card(url="serial:///dev/bus", card_options=None, **options):
    card = CPowerCard(scheme=url.partition(":")[0], options=card_options)
    return in_memory("cpower", Bus([card]), url, **card.driver_options() | options), card


def text_frame(card, text, colour, **style):
    text = cp.Text(text=text.encode("big5"), colour=colour, **style)
    return Frame(card, Code.DISPLAY, cp.display(text.pack()))


def published():
    vectors = json.loads(reference("vectors/led-vectors.json").read_text("utf-8"))
    return {v["name"]: bytes.fromhex(v["hex"]) for v in vectors if v["protocol"] == "cpower"}


async def test_the_driver_sends_the_vendors_bytes():
    screen, card = screen_and_card()
    await screen.show(Page("abc", seconds=3))
    assert ABC in screen.port.link.sent
    assert (card.playing, card.colour) == ("abc", RED)


def test_every_published_frame_is_produced_and_parsed():
    network = bytes.fromhex("00 C0A801DE C0A80101 FFFFFF00 1450 FFFFFFFF")
    frames = {
        "serial_text_abc": text_frame(1, "abc", RED),
        "serial_text_two_lines": text_frame(1, "abc\rcba", RED, alignment=1),
        "net_text_flash": text_frame(0xFF, "辨識中", GREEN, effect=13, alignment=5, speed=3),
        "net_text_scroll": text_frame(
            0xFF, "歡迎入場，請勿跟車。", RED, window=1, effect=11, alignment=5, speed=2
        ),
        "power_query": Frame(1, Code.POWER, cp.QUERY),
        "power_off": Frame(1, Code.POWER, cp.set_power(False)),
        "power_on": Frame(1, Code.POWER, cp.set_power(True)),
        "set_network": Frame(1, 0x3C, network),
        "set_network_reply": Frame(1, 0x3C, b"\x01", direction=cp.REPLY),
    }
    for name, data in published().items():
        frame, networked = frames.pop(name), name.startswith("net_")
        assert (frame.for_network(ANY_ID) if networked else frame.for_serial()) == data, name
        assert [*(cp.network_frames_in if networked else cp.serial_frames_in)(data)] == [frame]
    assert not frames


@pytest.mark.parametrize(
    ("name", "scheme", "shown"),
    [
        ("serial_text_two_lines", "serial", "abc\ncba"),
        ("net_text_flash", "tcp", "辨識中"),
        ("net_text_scroll", "tcp", "歡迎入場，請勿跟車。"),
    ],
)
def test_the_emulator_shows_what_the_vendor_says_its_frames_show(name, scheme, shown):
    card = CPowerCard(scheme=scheme, options={"charset": "big5"})
    card.hear(bytearray(published()[name]), lambda _answer: None)
    assert card.playing == shown


def test_every_byte_value_survives_both_framings_among_noise():
    frame = Frame(0xAE, Code.DISPLAY, bytes(range(256)) + b"\xaa\x05")
    assert list(cp.serial_frames_in(b"\xae\xa5?" + frame.for_serial() + b"\xa5")) == [frame]
    assert list(cp.network_frames_in(b"\x09\0\0\0\xe8\x32" + frame.for_network(ANY_ID))) == [frame]


@pytest.mark.parametrize(
    ("url", "options", "opening"),
    [
        ("tcp://card", {}, "ffffffff"),
        ("tcp://card", {"id_code": "0A0B0C0D"}, "0a0b0c0d"),
        ("tcp://server:4001", {"framing": "serial"}, "a56832"),
        ("dtu://DW0003", {}, "a56832"),
    ],
)
async def test_the_framing_follows_the_link(url, options, opening):
    screen, card = screen_and_card(url, options)
    await screen.show(Page("应急：ギ"))  # bytes A5 and AE, which a serial line escapes
    assert screen.port.link.sent[0].hex().startswith(opening)
    assert card.playing == "应急：ギ"


async def test_a_card_with_another_id_code_is_silent():
    screen, _card = screen_and_card("tcp://card", id_code="00000001")
    with pytest.raises(NoAnswer):
        await screen.poll()


@pytest.mark.parametrize(
    ("panel", "colours"),
    [
        ("dual", [RED, GREEN, YELLOW, GREEN, GREEN]),
        ("full", [RED, (255, 128, 0), YELLOW, (0, 0, 255), (255, 255, 255)]),
    ],
)
async def test_the_colour_follows_the_level_and_the_panel(panel, colours):
    screen, card = screen_and_card(panel=panel)
    shown = []
    for level in Level:
        await screen.show(Page("预警", level))
        shown.append(card.colour)
    assert shown == colours


async def test_a_line_break_or_a_terminator_in_the_text_cuts_nothing():
    screen, card = screen_and_card()
    (page,) = screen.paginate("立即\0转移\r到高处")
    await screen.show(Page(page))
    assert card.playing == "立即转移 到高处"


async def test_the_card_gets_through_all_its_screenfuls_in_the_time_given():
    screen, card = screen_and_card(width=64, height=16)
    await screen.show(Page("雨" * 40, seconds=60))
    assert card.windows == [(0, 0, 64, 16)]
    assert 40 <= card.stay_seconds * (40 / 4) <= 60


async def test_it_scrolls_if_asked():
    screen, card = screen_and_card(scroll=True)
    await screen.show(Page("预警"))
    assert card.effect == 11


def test_half_a_size_is_refused():
    with pytest.raises(WiringError, match="both width and height"):
        screen_and_card(width=64)


async def test_the_text_is_sent_again_since_the_card_cannot_say_that_it_has_it():
    screen, _card = screen_and_card(rewrite=30)
    await screen.show(Page("预警"))
    assert await screen.poll()
    await asyncio.sleep(30)
    assert not await screen.poll()


async def test_a_dark_screen_confirms_nothing():
    screen, card = screen_and_card()
    await screen.set_power(False)
    with pytest.raises(SwitchedOff):
        await screen.show(Page("预警"))
    await screen.set_power(True)
    assert await screen.poll()
    assert card.playing == "预警"


async def test_brightness_and_clock_reach_the_card():
    screen, card = screen_and_card()
    await screen.set_brightness(50)
    await screen.set_clock(datetime.fromisoformat("2026-07-05 08:30:15"))
    assert (card.brightness, [*card.clock]) == (bytes([16] * 24), [15, 30, 8, 0, 5, 7, 26])


async def test_a_setting_is_confirmed_by_the_first_byte_of_a_longer_answer():
    screen, card = screen_and_card()
    await screen.poll()
    heard = []
    reply = Frame(1, Code.BRIGHTNESS, b"\x01\0\0", direction=cp.REPLY).for_serial()
    card.hear = lambda request, answer: (heard.append(bytes(request)), answer(reply))
    await screen.set_brightness(100)
    assert heard == [Frame(1, Code.BRIGHTNESS, b"\0" + b"\x1f" * 24).for_serial()]


async def test_each_kind_of_refusal_is_a_fault():
    screen, card = screen_and_card()
    card.refuses_with = 1
    with pytest.raises(DeviceFault, match="arrived damaged"):
        await screen.show(Page("预警"))
    with pytest.raises(DeviceFault, match="refused the setting"):
        await screen.set_brightness(50)
    with pytest.raises(DeviceFault, match="did not switch"):
        await screen.set_power(False)
