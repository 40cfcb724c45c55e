"""What a port takes for an answer, and who gets a shared bus first. On the fake clock."""

import asyncio

import pytest

from drivers.contract import Page
from drivers.emulators.base import Emulator
from drivers.emulators.bus import Bus
from drivers.emulators.onbon import OnbonCard
from drivers.errors import NoAnswer
from drivers.links.address import Address
from drivers.links.port import Port, Request
from drivers.links.turns import LinkScheduler, Turn, Urgency
from tests.support.bench import MemoryLink, MemoryLinks, build

URL = "serial:///dev/bus"
PROBE = Request(b"<probe?>", lambda heard: b"well" in heard or None)
WRITE = Request(b"<write!>", lambda heard: b"<write!>" in heard or None, mirrored=True)
# A speech chip's answer is one letter, which any request may hold too.
SPEAK = Request(b"<say A now>", lambda heard: b"A" in heard or None)


class Script(Emulator):
    """Puts the next list of pieces on the line after each request, echo and all."""

    def __init__(self, *replies):
        super().__init__()
        self.replies = list(replies)
        self.faults.late = 0.01

    def hear(self, heard, answer):
        heard.clear()
        for piece in self.replies.pop(0) if self.replies else ():
            answer(piece)


def scripted(*replies, probe=lambda: PROBE):
    return Port(MemoryLink(Address.parse(URL), Bus([Script(*replies)])), 1, probe)


def screens_on_a_bus(count):
    cards = [OnbonCard(unit) for unit in range(1, count + 1)]
    links = MemoryLinks({URL: Bus(cards, baud=9600)})
    return [build("onbon-bx", URL, links, card.unit) for card in cards], cards


async def order_of_showing(screens):
    order = []

    async def show(screen):
        await screen.show(Page("暴雨"))
        order.append(screen.unit)

    await asyncio.gather(*map(show, screens))
    return order


async def test_an_answer_that_equals_its_request_counts_where_there_is_no_echo():
    assert await scripted([b"\0well"], [WRITE.frame]).ask(WRITE)


async def test_a_damaged_echo_is_not_taken_for_a_line_without_one():
    with pytest.raises(NoAnswer, match="only our own echo"):
        await scripted([b"<pr#be?>well"], [WRITE.frame]).ask(WRITE)


@pytest.mark.parametrize("noise", [b"", b"\0", b"<sa"])
async def test_a_letter_in_an_unfinished_echo_is_no_answer(noise):
    with pytest.raises(NoAnswer):
        await scripted([noise + b"<say A", b" now>"], probe=None).ask(SPEAK)


@pytest.mark.parametrize("heard", [[b"A", SPEAK.frame], [b"<s#y A now>"]])
async def test_on_a_line_that_echoes_only_what_follows_the_echo_is_an_answer(heard):
    with pytest.raises(NoAnswer):
        await scripted([PROBE.frame, b"well"], heard).ask(SPEAK)


async def test_a_line_that_stops_echoing_is_learnt_anew():
    port = scripted([PROBE.frame, b"well"], [WRITE.frame], *[[b"well"]] * 4, [WRITE.frame])
    for _attempt in range(2):
        with pytest.raises(NoAnswer):
            await port.ask(WRITE)
    assert await port.ask(WRITE)


async def test_the_answer_to_a_cancelled_request_confirms_no_other():
    (screen,), (card,) = screens_on_a_bus(1)
    await screen.poll()
    card.faults.late = 1
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(screen.show(Page("暴雨")), 0.5)
    card.faults.silent = True
    with pytest.raises(NoAnswer):
        await screen.show(Page("台风"))
    assert card.history == ["暴雨"]


async def test_warnings_go_ahead_of_pages_and_pages_ahead_of_polls():
    screens, _cards = screens_on_a_bus(4)
    urgencies = Urgency.POLL, Urgency.ROUTINE, Urgency.WARNING, Urgency.WARNING
    for screen, urgency in zip(screens, urgencies, strict=True):
        screen.port.urgency = urgency
    assert await order_of_showing(screens) == [3, 4, 2, 1]


async def test_a_device_that_is_cancelled_while_it_gives_way_leaves_the_bus_to_its_holder():
    ports = [screen.port for screen in screens_on_a_bus(3)[0]]
    holders = []

    async def hold(port):
        async with port.turn():
            holders.append(port)
            await asyncio.sleep(10)

    async def give_way(turn):
        async with turn, turn:
            await turn.give_way()

    polite = asyncio.create_task(give_way(ports[0].turn()))
    others = asyncio.gather(*map(hold, ports[1:]))
    await asyncio.sleep(1)
    polite.cancel()
    await asyncio.sleep(1)
    assert (polite.cancelled(), holders) == (True, [ports[1]])
    await asyncio.gather(others, hold(ports[0]))
    assert holders == [ports[1], ports[2], ports[0]]


async def test_answering_devices_go_ahead_of_silent_ones():
    screens, cards = screens_on_a_bus(3)
    cards[0].faults.silent = True
    with pytest.raises(NoAnswer):
        await screens[0].poll()
    cards[0].faults.silent = False
    assert await order_of_showing(screens) == [2, 3, 1]
    assert await order_of_showing(screens) == [1, 2, 3]


async def test_the_poll_of_a_silent_device_gives_way_to_a_warning():
    (dead, live), cards = screens_on_a_bus(2)
    cards[0].faults.silent = True
    await asyncio.gather(dead.poll(), live.poll(), return_exceptions=True)
    polling = asyncio.create_task(dead.poll())
    await asyncio.sleep(0.1)
    live.port.urgency = Urgency.WARNING
    await asyncio.wait_for(live.show(Page("暴雨")), dead.port.timeout / 4)
    with pytest.raises(NoAnswer):
        await polling


@pytest.mark.parametrize("steps", range(6))
async def test_a_cancelled_waiter_never_keeps_the_bus(steps):
    (first, second), _cards = screens_on_a_bus(2)
    waiting = asyncio.create_task(first.poll())
    for _step in range(steps):
        await asyncio.sleep(0)
    waiting.cancel()
    assert await second.poll()


async def served(standings, seconds):
    """How often each has the link, if all ask again at once. A silent one takes a time-out."""
    turns, counts = LinkScheduler(), [0] * len(standings)

    async def ask(number, turn):
        while True:
            async with turn:
                counts[number] += 1
                await asyncio.sleep(2 if standings[number][1] else 0.5)

    asking = [ask(n, Turn(turns, lambda it=it: it)) for n, it in enumerate(standings)]
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(asyncio.gather(*asking), seconds)
    return counts


async def test_no_waiter_starves_whatever_the_others_want():
    everybody = [(urgency, silent) for urgency in Urgency for silent in (False, True)]
    assert min(await served(everybody * 2, 600)) >= 2


async def test_silent_devices_get_half_of_the_links_time_at_most():
    *_silent, first, second = await served(
        [(Urgency.WARNING, True)] * 8 + [(Urgency.ROUTINE, False)] * 2, 400
    )
    assert (first + second) * 0.5 >= 195


async def test_warnings_keep_a_busy_link_but_for_one_turn_in_ten_seconds():
    warnings, pages = await served([(Urgency.WARNING, False), (Urgency.ROUTINE, False)], 104)
    assert (warnings, pages) == (199, 9)
