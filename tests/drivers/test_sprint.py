"""A screen alone on its link gets its writes in a sprint, which must believe no more than `ask`."""

import asyncio

import pytest

from drivers.contract import Page
from drivers.emulators.bus import Bus
from drivers.emulators.modbus import ILLEGAL_VALUE, Refusal
from drivers.errors import DeviceFault, LinkDown, NoAnswer
from drivers.registry import emulator_class
from tests.support.bench import in_memory


async def ready(scheme="tcp"):
    board = emulator_class("modbus-led")(scheme=scheme)
    screen = in_memory("modbus-led", Bus([board]), f"{scheme}://127.0.0.1:502")
    await screen.poll()
    assert screen.port.can_sprint
    screen.port.link.sent.clear()
    return screen, board, screen.port.link


@pytest.mark.parametrize("scheme", ["tcp", "socket"])
@pytest.mark.parametrize("fault", [{}, {"split": True}, {"late": 1.5}])
async def test_each_write_goes_once(scheme, fault):
    screen, board, link = await ready(scheme)
    vars(board.faults).update(fault)
    await screen.show(Page("暴雨"))
    assert (board.playing, len(link.sent)) == ("暴雨", 2)


@pytest.mark.parametrize("scheme", ["tcp", "socket"])
@pytest.mark.parametrize("fault", [{"silent": True}, {"corrupt": True}, {"late": 3}])
async def test_a_bad_answer_confirms_nothing(scheme, fault):
    screen, board, _link = await ready(scheme)
    vars(board.faults).update(fault)
    with pytest.raises(NoAnswer):
        await screen.show(Page("暴雨"))


async def test_a_refusal_of_the_second_write_is_heard():
    screen, board, _link = await ready()
    write = board.write_registers
    writes = []

    def refuse_the_second(address, data):
        writes.append(address)
        if address != writes[0]:
            raise Refusal(ILLEGAL_VALUE)
        write(address, data)

    board.write_registers = refuse_the_second
    with pytest.raises(DeviceFault, match="exception 3"):
        await screen.show(Page("暴雨"))


async def test_a_link_that_is_lost_ends_it_and_a_cancelled_one_sends_no_more():
    screen, board, link = await ready()
    board.faults.late = 1
    showing = asyncio.create_task(screen.show(Page("暴雨")))
    await asyncio.sleep(0.5)
    showing.cancel()
    await asyncio.sleep(5)
    assert (len(link.sent), screen.port.can_sprint) == (1, False)
    await screen.poll()
    asyncio.get_running_loop().call_later(0.5, link.unplug)
    with pytest.raises(LinkDown):
        await screen.show(Page("暴雨"))
