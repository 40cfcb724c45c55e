"""Only the version request is a published byte string. The rest follows the SDK's help file."""

import asyncio
import json
import struct
from datetime import datetime
from xml.etree import ElementTree

import pytest

from drivers.contract import Level, Page
from drivers.emulators.bus import Bus
from drivers.emulators.huidu import HuiduCard
from drivers.errors import DeviceFault, NoAnswer, SwitchedOff
from drivers.screens import huidu_packets as hd
from drivers.screens.huidu_session import accepted
from tests.support.bench import in_memory
from tests.support.needs import reference

ADVERT = '<program guid="theirs"><string>欢迎光临</string></program>'
CARD_HEARTBEAT = bytes.fromhex("04006000")


def screen_and_card(card_options=None, **options):
    card = HuiduCard(options=card_options)
    return in_memory("huidu", Bus([card]), "tcp://card", **options), card


def attributes(card, tag):
    return card.programs[0].find(f".//{tag}").attrib


def answer_packet(out):
    xml = f'<?xml version="1.0" encoding="utf-8"?>\n<sdk guid="f7b3">{out}</sdk>'.encode()
    return struct.pack("<HHII", 12 + len(xml), 0x2004, len(xml), 0) + xml


def test_every_published_packet_is_produced():
    vectors = json.loads(reference("vectors/led-vectors.json").read_text("utf-8"))
    published = [bytes.fromhex(v["hex"]) for v in vectors if v["protocol"] == "huidu-sdk2"]
    assert published == [hd.VERSION_REQUEST]


async def test_the_greeting_is_that_of_the_help_file():
    screen, _card = screen_and_card()
    await screen.poll()
    version, interface, *_rest = screen.port.link.sent
    xml = (
        b'<?xml version="1.0" encoding="utf-8"?>\n'
        b'<sdk guid="##GUID"><in method="GetIFVersion"><version value="1000000"/></in></sdk>'
    )
    assert version.hex() == "0800012005000001"
    assert interface == struct.pack("<HHII", 12 + len(xml), 0x2003, len(xml), 0) + xml


@pytest.mark.parametrize("answer", ["0800022005000001", "0a000220050000010000"])
def test_both_lengths_of_version_answer_are_taken(answer):
    assert hd.version_answer(CARD_HEARTBEAT + bytes.fromhex(answer)).error is None


def test_heartbeats_unknown_packets_and_other_answers_are_skipped():
    others = CARD_HEARTBEAT + bytes.fromhex("06000730ffff")
    others += answer_packet('<out method="OpenScreen" result="kSuccess"/>')
    ours = answer_packet('<out method="AddProgram" result="kNotSpaceToSave"/>')
    assert hd.call_answer("AddProgram", others + ours[:-1]) is None
    assert hd.call_answer("AddProgram", others + ours).result == "kNotSpaceToSave"
    assert hd.call_answer("AddProgram", bytes(4) + ours) is None


def test_a_success_that_lists_a_missing_file_is_a_fault():
    files = '<files><file name="a.ttf" result="kFileNotFound"/></files>'
    packet = answer_packet(f'<out method="AddProgram" result="kSuccess">{files}</out>')
    with pytest.raises(DeviceFault, match="AddProgram with kFileNotFound"):
        accepted(hd.call_answer("AddProgram", packet))


async def test_documents_go_in_pieces_both_ways_even_through_a_character():
    screen, card = screen_and_card({"fonts": "宋体"})
    card.longest_piece = 2
    (page,) = screen.paginate("雨&" * 1300)
    await screen.show(Page(page))
    assert max(map(len, screen.port.link.sent)) > 9216
    assert (card.playing, attributes(card, "font")["name"]) == ("雨&" * 1300, "宋体")


async def test_xml_in_the_text_stays_text():
    screen, card = screen_and_card()
    text = '</string><font color="#00FF00"/>&amp;]]><!--\'撤离'
    (page,) = screen.paginate(f"\x01{text}\ufffe")
    await screen.show(Page(page, Level.RED))
    assert (card.playing, attributes(card, "font")["color"]) == (text, "#FF0000")


async def test_the_colour_follows_the_level():
    screen, card = screen_and_card()
    shown = []
    for level in Level:
        await screen.show(Page("预警", level))
        shown.append(attributes(card, "font")["color"])
    assert shown == ["#FF0000", "#FF8000", "#FFFF00", "#0000FF", "#FFFFFF"]


async def test_the_text_fills_the_screen_that_the_card_reports_and_is_through_in_time():
    screen, card = screen_and_card({"width": "64", "height": "16"})
    await screen.show(Page("雨" * 40, seconds=30))
    assert attributes(card, "rectangle") == {"x": "0", "y": "0", "width": "64", "height": "16"}
    assert 20 <= int(attributes(card, "effect")["duration"]) / 10 * (40 / 4) <= 30


async def test_it_scrolls_if_asked():
    screen, card = screen_and_card(scroll=True)
    await screen.show(Page("预警"))
    assert (attributes(card, "effect")["in"], attributes(card, "text")["singleLine"]) == (
        "26",
        "true",
    )


async def test_a_warning_goes_ahead_of_the_owners_program_and_leaves_it_alone():
    screen, card = screen_and_card()
    card.programs.append(ElementTree.fromstring(ADVERT))
    for text in "黄色预警", "红色预警":
        await screen.show(Page(text))
    assert (card.playing, len(card.programs)) == ("红色预警", 2)
    await screen.clear()
    assert card.playing == "欢迎光临"


async def test_erase_puts_a_warning_up_at_once_on_old_firmware():
    screen, card = screen_and_card({"switches": "false"}, erase=True)
    for text in "黄色预警", "红色预警":
        card.programs.insert(0, ElementTree.fromstring(ADVERT))
        await screen.show(Page(text))
        assert (card.playing, len(card.programs)) == (text, 1)


@pytest.mark.parametrize("options", [{}, {"font": "SimSun"}])
async def test_without_a_chinese_font_the_text_is_sent_but_not_confirmed(options):
    screen, card = screen_and_card({"fonts": "Arial,Custom"}, **options)
    with pytest.raises(DeviceFault, match="which has: Arial, Custom"):
        await screen.show(Page("预警"))
    assert card.playing == "预警"


async def test_the_font_can_be_named():
    screen, card = screen_and_card({"fonts": "Arial,Custom"}, font="Custom")
    await screen.show(Page("预警"))
    assert attributes(card, "font")["name"] == "Custom"


async def test_heartbeats_keep_the_connection_between_slow_polls_and_end_with_the_driver():
    screen, _card = screen_and_card()
    await screen.show(Page("预警"))
    await asyncio.sleep(305)
    assert await screen.poll()
    await screen.close()
    await asyncio.sleep(305)
    assert screen.port.link.sent.count(bytes.fromhex("04005F00")) == 10


async def test_a_card_that_has_restarted_is_greeted_again_within_the_same_call():
    screen, card = screen_and_card()
    await screen.poll()
    card.power_cut()
    await screen.show(Page("预警"))
    assert card.playing == "预警"
    assert await screen.poll()


async def test_the_late_answer_to_one_call_does_not_confirm_the_next():
    screen, card = screen_and_card()
    await screen.poll()
    card.faults.late = 1.5 * screen.port.timeout
    with pytest.raises(NoAnswer):
        await screen.clear()
    card.faults.late, card.refuses = 0, {"DeleteProgram": "kSystemError"}
    with pytest.raises(DeviceFault, match="DeleteProgram with kSystemError"):
        await screen.clear()


async def test_an_error_packet_is_a_fault_with_its_cause():
    screen, card = screen_and_card()
    card.hear = lambda _heard, answer: answer(bytes.fromhex("060000200400"))
    with pytest.raises(DeviceFault, match="another program is connected"):
        await screen.poll()


async def test_a_card_with_no_screen_size_is_a_fault():
    screen, _card = screen_and_card({"width": "0"})
    with pytest.raises(DeviceFault, match="size of its screen"):
        await screen.show(Page("预警"))


async def test_a_screen_that_we_did_not_switch_off_is_lit_for_a_warning():
    screen, card = screen_and_card()
    card.switched_on = False
    await screen.show(Page("预警"))
    assert card.playing == "预警"


async def test_a_screen_that_we_switched_off_confirms_nothing():
    screen, card = screen_and_card()
    await screen.set_power(False)
    with pytest.raises(SwitchedOff):
        await screen.show(Page("预警"))
    assert card.playing == ""
    await screen.set_power(True)
    assert await screen.poll()
    assert card.playing == "预警"


async def test_brightness_and_clock_reach_the_card():
    screen, card = screen_and_card()
    await screen.set_brightness(0)
    await screen.set_clock(datetime.fromisoformat("2026-07-05 08:30:00"))
    assert (card.brightness, card.clock) == (1, "2026-07-05 08:30:00")
