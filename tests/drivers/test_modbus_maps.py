"""Every map in docs/modbus-maps.md. The SMI2 and Ditel bytes are from their makers' manuals."""

import asyncio
import json
import re
import struct
import tomllib
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from drivers.contract import Level, Page
from drivers.emulators.bus import Bus
from drivers.emulators.modbus_led import ModbusLedBoard
from drivers.errors import SwitchedOff, Unsupported, WiringError
from drivers.screens.modbus_layout import Layout
from drivers.screens.modbus_map import RegisterMap
from tests.support.bench import in_memory
from tests.support.needs import reference

MANUAL = (Path(__file__).parents[2] / "docs/modbus-maps.md").read_text("utf-8")
EXAMPLES = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)))
MAPS = EXAMPLES["drivers"]["modbus-led"]["maps"]
POWER_COIL = MAPS["market"]["power"]["coil"]
SMI2_FRAMES = {
    "WORD": "6410001D000204574F5244C007",
    "W.O.R.D.": "6410001D000408572E4F2E522E442E9031",
}
DITEL_REGISTERS = "452035323300"


def screen_and_board(register_map, unit=1, **board_options):
    """`register_map` is a name from the manual, or a map of its own."""
    name = register_map if isinstance(register_map, str) else "own"
    settings = {"maps": MAPS if isinstance(register_map, str) else {name: register_map}}
    board = ModbusLedBoard(unit, options=board_options)
    board.coils.add(POWER_COIL)
    return in_memory("modbus-led", Bus([board]), unit=unit, settings=settings, map=name), board


async def show(screen, text, level=Level.NONE):
    (page,) = screen.paginate(text)
    await screen.show(Page(page, level))


def words(board, address, count):
    return list(struct.unpack(f">{count}H", board.registers(address, count)))


def functions_written(screen):
    return {frame[1] for frame in screen.port.link.sent} - {1, 3}


def swapped(data):
    return bytes(data[at ^ 1] for at in range(len(data)))


def test_the_bytes_tested_here_are_all_that_are_published():
    vectors = json.loads(reference("vectors/led-vectors.json").read_text("utf-8"))
    published = {v["hex"].replace(" ", "") for v in vectors if v["protocol"].startswith("modbus")}
    assert published == {*SMI2_FRAMES.values(), DITEL_REGISTERS}


@pytest.mark.parametrize(("text", "frame"), SMI2_FRAMES.items())
async def test_smi2_frames_equal_the_vendors(text, frame):
    screen, _board = screen_and_board("smi2", unit=100)
    await show(screen, text)
    assert screen.port.link.sent[-1] == bytes.fromhex(frame)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("ditel", "E 523", {0: bytes.fromhex(DITEL_REGISTERS)}),
        ("viewmarq-string", "ABC", {199: b"BA\0C" + bytes(96)}),
        ("dabit", "FLOOD", {1100: b"\0\3" * 100, 1200: b"FLOOD\0"}),
        ("dt", "FLOOD", {0x100: b"FLOOD".ljust(20), 0x200: b" " * 20}),
        ("dl300", "LEAVE THE VALLEY NOW", {0xC47C: b"IM\x14LEAVE THE \rVALLEY NOW"}),
        ("digits", "8-10", {0: b"\x008\x00-\x001\x000\x00 \x00 "}),
        ("market", "8级风", {90: b"\0\6", 100: "8 级风".encode("gbk") + bytes(122)}),
        (
            "embeddedart",
            "A" * 32 + "BC",
            {35: b"\0\1", 1000: b"A" * 32, 2000: b"BC" + bytes(30)},
        ),
        (
            "two-line",
            "FLOOD COMING, LEAVE NOW",
            {6: b"FLOOD COMING,   LEAVE NOW       ", 24: b"WARNING         ", 48: b"\0\3" * 3},
        ),
    ],
)
async def test_an_example_fills_the_registers_that_its_board_reads(name, text, expected):
    screen, board = screen_and_board(name)
    await show(screen, text, Level.YELLOW)
    assert {at: board.registers(at, len(data) // 2) for at, data in expected.items()} == expected


@pytest.mark.parametrize("name", [*MAPS, "default", "viewmarq"])
async def test_with_every_map_a_board_gets_its_text_again_after_a_power_cut(name):
    screen, board = screen_and_board(name)
    await show(screen, "STORM")
    assert await screen.poll()
    board.power_cut()
    board.coils.add(POWER_COIL)
    await asyncio.sleep(60)
    assert not await screen.poll()


@pytest.mark.parametrize(("text", "ending"), [("FLOOD", b"\r\r"), ("FLOODS", b"\r\r\xcc")])
async def test_viewmarq_gets_the_command_string_of_the_facts_library(text, ending):
    screen, board = screen_and_board("viewmarq", map="viewmarq")
    await show(screen, text, Level.RED)
    command = swapped(board.registers(10999, 256)).rstrip(b"\0")
    assert command.startswith(b"<ID 1><CLR><WIN 0 0 287 31><POS 0 0>")
    assert command.endswith(b"<RED><T>" + text.encode() + b"</T>" + ending)
    assert (board.playing, board.colour) == (text, "RED")


async def test_viewmarq_in_the_other_byte_order_and_a_register_at_a_time():
    screen, board = screen_and_board("viewmarq-high")
    await show(screen, "FLOOD")
    assert board.registers(10999, 3) == b"<ID 1>"
    assert functions_written(screen) == {6}


@pytest.mark.parametrize(
    "tag", ["</T><GRN><T>", "＜/T＞＜GRN＞＜T＞", "﹤GRN﹥", "\r<ID 1><CLR>\r"]
)
async def test_a_viewmarq_tag_in_the_text_stays_text(tag):
    screen, board = screen_and_board("viewmarq", map="viewmarq")
    await show(screen, f"LEAVE{tag}NOW", Level.RED)
    assert re.fullmatch("LEAVE ?XiaoYu[^<>]+DaYu ?NOW", board.playing)
    assert board.colour == "RED"


async def test_viewmarq_never_runs_half_a_command():
    screen, board = screen_and_board("viewmarq", map="viewmarq")
    texts = ["A" * 400, "B" * 200, "C", "D" * 420]
    for text in texts:
        await show(screen, text)
    assert board.history == texts


async def test_a_stored_message_is_switched_on_and_off():
    screen, board = screen_and_board("ikan")
    await show(screen, "暴雨")
    assert 100 in board.coils
    await screen.clear()
    assert 100 not in board.coils


async def test_the_length_and_the_commit_pulse_follow_the_text():
    screen, _board = screen_and_board("market")
    await show(screen, "暴雨")
    writes = [frame[1:6].hex() for frame in screen.port.link.sent if frame[1] != 1]
    assert writes == ["1000640040", "06005a0004", "050000ff00", "0500000000"]


async def test_ucs2_keeps_a_rare_character():
    screen, board = screen_and_board({"encoding": "ucs2"})
    await show(screen, "浉河8")
    assert words(board, 0, 4) == [0x6D49, 0x6CB3, 0x38, 0]


async def test_a_gbk_character_that_ends_in_a_reserved_byte_is_not_sent():
    screen, board = screen_and_board({"replace": {"\\": "＼"}})
    await show(screen, "誠\\C1")
    assert b"\\" not in board.registers(0, 240)
    assert board.playing[1:] == "＼C1"


async def test_brightness_and_power_reach_the_board():
    screen, board = screen_and_board("market")
    await screen.set_brightness(50)
    assert words(board, 91, 1) == [8]
    await screen.set_power(False)
    with pytest.raises(SwitchedOff):
        await show(screen, "暴雨")
    await screen.set_power(True)
    assert await screen.poll()


async def test_the_clock_reaches_the_board_and_a_missing_control_is_refused():
    screen, board = screen_and_board("two-line")
    await screen.set_clock(datetime.fromisoformat("2026-07-05 08:30:00"))
    assert words(board, 0, 5) == [2026, 7, 5, 8, 30]
    with pytest.raises(Unsupported):
        await screen.set_brightness(50)


@pytest.mark.parametrize(
    ("register_map", "cause"),
    [
        ({"feilds": []}, "unknown option feilds"),
        ({"fields": []}, "give a field"),
        ({"fields": [{"start": 65500, "registers": 50}]}, "past the last address"),
        ({"fields": [{"start": 0, "registers": 9}, {"start": 8, "registers": 9}]}, "overlap"),
        ({"fields": [{"start": 0, "registers": 9, "lines": 2}]}, "needs line_break"),
        ({"fields": [{"start": 0, "registers": 2}], "prefix": "ABC"}, "too short"),
        ({"prefix": "警"}, "one byte"),
        ({"prefix": "{colour}", "panel": "dual"}, "needs green, red, yellow"),
        ({"after": [{"holding": 1, "value": "lenght"}]}, "unknown value lenght"),
        ({"after": [{"value": 1}]}, "either holding or coil"),
        ({"after": [{"coil": 1, "value": 2}]}, "0 or 1"),
        ({"replace": {"<": "<<"}}, "puts back"),
        ({"replace": {"<": "＜"}, "encoding": "ascii"}, "puts back"),
    ],
)
def test_a_bad_map_is_refused_with_its_place_and_cause(register_map, cause):
    with pytest.raises(WiringError, match=rf"drivers\.modbus-led\.maps\.own.*{cause}"):
        screen_and_board(register_map)


def test_an_unknown_map_lists_the_known():
    with pytest.raises(WiringError, match=r"unknown register map vm \(known: default, viewmarq"):
        screen_and_board("vm")


@given(
    text=st.text("暴雨浉8-，。A", min_size=1, max_size=80),
    sizes=st.lists(st.tuples(st.integers(2, 20), st.integers(1, 3)), min_size=1, max_size=3),
    details=st.fixed_dictionaries(
        {
            "packing": st.sampled_from(["bytes", "aligned", "character"]),
            "fill": st.sampled_from(["field", "text"]),
            "prefix": st.text("\x02", max_size=3),
            "suffix": st.text("\x03", max_size=3),
            "block": st.integers(1, 25),
        }
    ),
)
def test_any_text_in_any_map_stays_inside_its_fields_and_loses_nothing(text, sizes, details):
    fields = [
        {"start": 100 * number, "registers": registers, "lines": lines}
        for number, (registers, lines) in enumerate(sizes)
    ]
    try:
        layout = Layout(RegisterMap.parse({"fields": fields, "line_break": "\r", **details}))
    except WiringError as error:
        assume("too short" not in str(error))
        raise
    shown = b""
    for page in layout.pages(text):
        board = ModbusLedBoard()
        for write in layout.plan(page, Level.RED, 1).writes:
            board.write_registers(int.from_bytes(write.pdu[1:3]), write.pdu[6:])
        shown += b"".join(board.registers(each["start"], each["registers"]) for each in fields)
    assert shown.translate(None, b"\0\2\3\r ").decode("gbk") == text
