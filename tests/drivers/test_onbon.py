"""The published frames here are from Onbon's protocol manual v1.4."""

import asyncio
import json
from datetime import datetime

import pytest

from drivers.contract import Level, Page
from drivers.emulators.bus import Bus
from drivers.emulators.onbon import OnbonCard
from drivers.errors import DeviceFault, SwitchedOff
from drivers.screens import onbon_frames as bx
from drivers.screens.onbon_frames import Frame
from tests.support.bench import in_memory
from tests.support.needs import reference

A5 = "A5" * 8
WELCOME = bytes.fromhex(
    A5 + "FEFF0080000000000000FE022C00A3060100000001230000008000008080200000000"
    "00A0000000002010100020A08000000BBB6D3ADB9E2C1D93C495A"
)
ACK = bytes.fromhex(A5 + "A50080FEFF000000000000FE020500A00000000014AC5A")
NACK_CHECKSUM = bytes.fromhex(A5 + "A50080FEFF000000000000FE020500A00105000005515A")
STATUS_QUERY = bytes.fromhex(A5 + "01000080000000000000FE020500A1020100002D405A")


def answers_of(card, request):
    answers = []
    card.hear(bytearray(request), answers.append)
    return answers


def screen_and_card(card_options=None, **options):
    card = OnbonCard(options=card_options)
    return in_memory("onbon-bx", Bus([card]), **options), card


async def show(screen, text, **details):
    (page,) = screen.paginate(text)
    await screen.show(Page(page, **details))


def test_an_area_update_equals_the_vendors_bytes():
    area = bx.Area(
        text="欢迎光临".encode("gbk"), width=128, height=32, in_pixels=True, timeout=10, wrap=False
    )
    assert Frame(bx.ANY_CARD, bx.HOST, bx.update_area(area)).pack() == WELCOME


async def test_the_driver_polls_with_the_vendors_bytes():
    screen, _card = screen_and_card()
    await screen.poll()
    assert screen.port.link.sent[0] == STATUS_QUERY


def test_clock_and_brightness_parameters_equal_the_vendors():
    friday = datetime.fromisoformat("2013-01-25 11:17:26")
    assert bx.set_clock(friday)[5:] == bytes.fromhex("1320012511172605")
    assert bx.set_brightness(12)[5:] == bytes.fromhex("010C")


async def test_the_emulator_answers_the_vendors_frames_with_the_vendors_bytes():
    card = OnbonCard()
    assert answers_of(card, WELCOME) == [ACK]
    assert card.playing == "欢迎光临"
    assert answers_of(card, WELCOME.replace(b"\x3c\x49", b"\x3c\x48")) == [NACK_CHECKSUM]


def published():
    vectors = json.loads(reference("vectors/led-vectors.json").read_text("utf-8"))
    return [
        (vector, bx.PREAMBLE + bytes.fromhex(vector["hex"]).lstrip(b"\xa5"))
        for vector in vectors
        if vector["protocol"] == "onbon-bx"
    ]


def test_every_published_frame_is_read_and_the_misprints_are_refused():
    for vector, data in published():
        frames, meaning = list(bx.frames_in(data)), vector["decoded"]
        assert len(frames) == vector["consistent"], vector["name"]
        for frame in frames:
            read = {
                "dst": frame.destination,
                "src": frame.source,
                "command": frame.code.hex(),
                "third_byte": frame.error,
                "params": frame.data[5:].hex(),
            }
            assert meaning | {key: read[key] for key in read if key in meaning} == meaning


def test_every_published_frame_with_our_header_is_packed_again_to_the_byte():
    # We never fill the reserved header bytes or name a model, as four examples do.
    whole = [(data, frame) for _vector, data in published() for frame in bx.frames_in(data)]
    ours = [(data, frame) for data, frame in whole if data[12:19] == bytes(6) + b"\xfe"]
    assert len(whole) - len(ours) == 4
    assert [frame.pack() for _data, frame in ours] == [data for data, _frame in ours]


async def test_the_emulator_shows_the_text_of_every_published_area():
    updates = [
        (vector["decoded"]["areas"], data)
        for vector, data in published()
        if vector["consistent"] and vector["name"].startswith("dynamic")
    ]
    assert len(updates) == 6
    for areas, data in updates:
        card = OnbonCard()
        answers_of(card, data)
        assert card.playing == "".join(area["text"].removeprefix("\\FO000") for area in areas)


def test_every_byte_value_survives_escaping():
    frame = Frame(0xA55A, bx.HOST, bytes(range(256)))
    assert list(bx.frames_in(b"noise\x5a" + frame.pack() + b"\xa5\x01")) == [frame]


async def test_a_command_in_the_text_stays_text():
    screen, card = screen_and_card()
    await show(screen, r"应急\C2撤离\DH[Z]", level=Level.RED)
    assert card.playing == "应急＼C2撤离＼DH[Z]"
    assert card.areas[0].colour == "red"


async def test_a_gbk_character_that_ends_in_a_backslash_byte_is_not_sent():
    screen, _card = screen_and_card({"charset": "gbk"}, charset="gbk")
    assert "誠".encode("gbk").endswith(b"\\")
    (page,) = screen.paginate("浉河誠C2")
    assert page.startswith("浉河")
    assert len(page) == 5
    assert b"\\" not in page.encode("gbk")


@pytest.mark.parametrize(
    ("panel", "colours"),
    [
        ("single", ["red", "red", "red", "red", "red"]),
        ("dual", ["red", "green", "yellow", "green", "green"]),
        ("seven", ["red", "white", "yellow", "blue", "white"]),
    ],
)
async def test_the_colour_follows_the_level_and_the_panel_that_the_card_reports(panel, colours):
    screen, card = screen_and_card({"panel": panel})
    shown = []
    for level in Level:
        await show(screen, "预警", level=level)
        shown.append(card.areas[0].colour)
    assert shown == colours


async def test_the_card_gets_through_all_its_screenfuls_in_the_time_given():
    screen, card = screen_and_card({"width": "64", "height": "16"})
    await show(screen, "雨" * 40, seconds=30)
    assert 20 <= card.areas[0].stay_seconds * (40 / 4) <= 30


async def test_the_card_ends_a_warning_on_time_without_us():
    screen, card = screen_and_card()
    await show(screen, "预警", valid_for=600)
    await asyncio.sleep(599)
    assert card.playing == "预警"
    await asyncio.sleep(2)
    assert card.playing == ""


async def test_a_warning_that_outlasts_the_cards_timer_is_not_cut_short():
    screen, card = screen_and_card()
    await show(screen, "预警", valid_for=86_400)
    await asyncio.sleep(86_000)
    assert card.playing == "预警"


async def test_clearing_leaves_the_owners_area_alone():
    screen, card = screen_and_card(area=2)
    answers_of(card, WELCOME)
    await show(screen, "预警")
    await screen.clear()
    assert card.playing == "欢迎光临"


async def test_a_refusal_is_a_fault_with_its_cause():
    screen, card = screen_and_card()
    card.refuses_with = 12
    with pytest.raises(DeviceFault, match="font is not installed"):
        await show(screen, "预警")


async def test_a_dark_screen_confirms_nothing():
    screen, card = screen_and_card()
    card.switched_on = False
    with pytest.raises(SwitchedOff):
        await show(screen, "预警")
    await screen.set_power(True)
    assert await screen.poll()
    assert card.playing == "预警"


async def test_a_screen_that_went_dark_since_the_last_poll_confirms_nothing():
    screen, card = screen_and_card()
    await screen.poll()
    card.switched_on = False
    with pytest.raises(SwitchedOff):
        await show(screen, "预警")
    card.switched_on = True
    await show(screen, "预警")
    assert card.playing == "预警"


@pytest.mark.parametrize(("lists_areas", "noticed_after"), [("true", 0), ("false", 60)])
async def test_text_lost_in_a_power_cut_is_noticed_even_on_old_firmware(lists_areas, noticed_after):
    screen, card = screen_and_card({"lists_areas": lists_areas})
    await show(screen, "预警")
    assert await screen.poll()
    card.power_cut()
    await asyncio.sleep(noticed_after)
    assert not await screen.poll()


async def test_brightness_and_clock_reach_the_card():
    screen, card = screen_and_card()
    await screen.set_brightness(80)
    await screen.set_clock(datetime.fromisoformat("2026-07-05 08:30:00"))
    assert (card.brightness, card.clock.hex()) == (12, "2620070508300007")


@pytest.mark.parametrize("answer", [b"\xa0\x00\0\0\0", b"\xa0\x01\x02\0\0", b"\xa1\x02\0\0\0\x01"])
def test_a_short_or_generic_status_answer_claims_nothing(answer):
    assert bx.Status.parse(answer) == bx.Status(switched_off=False, area_ids=b"")
    assert bx.Parameters.parse(answer) is None
