import asyncio

import pytest

from drivers.contract import Page
from drivers.emulators.bus import Bus
from drivers.emulators.modbus_led import ModbusLedBoard
from drivers.errors import DeviceFault, NoAnswer, WiringError
from tests.support import mbpoll
from tests.support.bench import in_memory, local_url, wired

LONG = "浉河区8-10级雷暴大风，请注意防范。" * 12
ONE_AT_A_TIME = {"maps": {"default": {"function": 6, "fill": "text"}}}


def screen_and_board(url="serial:///dev/bus", *, echo=False, settings=None, **options):
    board = ModbusLedBoard(scheme=url.partition(":")[0], options=options)
    bus = Bus([board], echo=echo)
    return in_memory("modbus-led", bus, url, settings=settings, **board.driver_options()), board


async def test_with_no_options_it_writes_zero_filled_gbk_to_240_registers_with_function_16():
    screen, board = screen_and_board()
    board.write_registers(0, b"\xff" * 482)
    await screen.show(Page("浉河8"))
    assert board.registers(0, 241) == bytes.fromhex("9BB8BAD338") + bytes(475) + b"\xff\xff"
    assert {frame[1] for frame in screen.port.link.sent} == {3, 16}


def test_a_page_is_240_chinese_characters():
    screen, _board = screen_and_board()
    assert screen.paginate("雨" * 241) == ["雨" * 240, "雨"]


@pytest.mark.parametrize(
    ("url", "options", "first_request"),
    [
        ("tcp://board", {}, "000200000006010300000001"),
        ("tcp://board", {"framing": "rtu"}, "010300000001840a"),
        ("socket://server:4001", {}, "010300000001840a"),
        ("serial:///dev/bus", {}, "010300000001840a"),
        ("dtu://DW0003", {}, "010300000001840a"),
    ],
)
async def test_it_speaks_modbus_tcp_on_tcp_and_rtu_elsewhere(url, options, first_request):
    screen, board = screen_and_board(url, **options)
    await screen.show(Page("预警"))
    assert screen.port.link.sent[0].hex() == first_request
    assert board.playing == "预警"


def test_the_rtu_broadcast_address_is_refused_since_nothing_answers_it():
    with pytest.raises(WiringError, match="1 to 247"):
        in_memory("modbus-led", Bus([]), unit=0)


async def test_the_head_of_one_warning_never_stands_on_the_tail_of_another():
    screen, board = screen_and_board()
    for text in ("旧" * 240, "新" * 200, "短"):
        await screen.show(Page(text))
    assert all(len(set(shown)) == 1 for shown in board.history)
    assert board.playing == "短"


async def test_the_echo_of_a_write_that_is_its_own_answer_confirms_nothing():
    screen, board = screen_and_board(echo=True, settings=ONE_AT_A_TIME)
    await screen.show(Page("雨"))
    assert board.playing == "雨"
    board.faults.silent = True
    for _attempt in range(3):
        with pytest.raises(NoAnswer, match="only our own echo"):
            await screen.show(Page("雪"))


@pytest.mark.parametrize("url", ["serial:///dev/bus", "tcp://board"])
async def test_the_late_answer_to_one_text_does_not_confirm_the_next(url):
    screen, board = screen_and_board(url, settings={"maps": {"default": {"fill": "text"}}})
    await screen.poll()
    board.faults.late = 1.5 * screen.port.timeout
    with pytest.raises(NoAnswer):
        await screen.show(Page("甲"))
    board.faults.late, board.refuses_with = 0, 4
    with pytest.raises(DeviceFault, match="it has failed"):
        await screen.show(Page("乙"))


@pytest.mark.parametrize("text", ["雨", LONG])
async def test_a_poll_notices_a_power_cut_at_once(text):
    screen, board = screen_and_board()
    await screen.show(Page(text))
    assert await screen.poll()
    board.power_cut()
    assert not await screen.poll()


async def test_a_poll_notices_that_another_master_changed_the_text():
    screen, board = screen_and_board()
    await screen.show(Page(LONG))
    board.write_registers(150, b"AD")
    assert not await screen.poll()


async def test_a_board_that_refuses_reads_gets_its_text_again_once_it_has_been_read():
    screen, _board = screen_and_board(reads="false")
    await screen.show(Page("预警", seconds=90))
    await asyncio.sleep(100)
    assert await screen.poll()
    await asyncio.sleep(6)
    assert not await screen.poll()
    await screen.clear()
    assert await screen.poll()


@pytest.mark.parametrize(
    ("exception", "error", "cause"),
    [(2, DeviceFault, "no such address"), (6, DeviceFault, "busy"), (11, NoAnswer, "gateway")],
)
async def test_an_exception_is_reported_with_its_cause(exception, error, cause):
    screen, board = screen_and_board("tcp://board")
    board.refuses_with = exception
    with pytest.raises(error, match=cause):
        await screen.show(Page("预警"))


@pytest.mark.real_time
@pytest.mark.parametrize("scheme", ["tcp", "serial"])
async def test_mbpoll_reads_the_registers_that_the_driver_wrote(scheme, tmp_path):
    async with wired("modbus-led", local_url(scheme, tmp_path), timeout=20) as (screen, _, wire):
        await screen.show(Page(LONG))
        screen.port.link.close()
        halves = [await mbpoll.registers(wire.address, start, 120) for start in (0, 120)]
    assert b"".join(halves) == LONG.encode("gbk").ljust(480, b"\0")
