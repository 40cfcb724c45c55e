import asyncio

import pytest

from drivers.emulators.bench import wire_for
from drivers.emulators.bus import Bus
from drivers.emulators.sms_modem import SmsModem
from drivers.errors import DeviceFault, LinkDown, NoAnswer
from drivers.links.address import Address
from drivers.links.pool import Links
from drivers.sms.modem import InDoubt, Modem
from drivers.sms.pdu import DeliveryOutcome, Submit
from drivers.sms.refusals import Refused, Remedy
from tests.support.bench import MemoryLink
from tests.support.waiting import eventually

PHONE = "13912345678"
RAIN = Submit(PHONE, "暴雨", 3600)


def bench(**switches):
    emulator = SmsModem()
    vars(emulator).update(switches)
    link = MemoryLink(Address.parse("serial:///dev/modem"), Bus([emulator], baud=115_200))
    return Modem(link), emulator, link


@pytest.mark.real_time
async def test_the_papers_hello_crosses_a_pty(tmp_path):
    emulator, links = SmsModem(), Links()
    emulator.reports_after = 0
    hello = Submit(PHONE, "Hello!", 3 * 86_400, wants_report=False, centre="+8613800311500")
    async with wire_for(f"serial://{tmp_path}/modem", [emulator]) as wire:
        modem = Modem(link := links.get(Address.parse(wire.url)))
        await modem.prepare()
        assert [await modem.send(hello), await modem.send(RAIN)] == [1, 2]
        await eventually(lambda: modem.reports or b"00\r\n" in link.inbox)
        await modem.listen()
        await wire.unplug()
        with pytest.raises(LinkDown):
            await modem.send(RAIN)
    await links.close()
    assert emulator.pdus[0] == "0891683108301105F011000B813119325476F80000A906C8329BFD0E01"
    assert emulator.received == [(PHONE, "Hello!"), (PHONE, "暴雨")]
    assert [(each.reference, each.fate) for each in modem.reports] == [
        (2, DeliveryOutcome.DELIVERED)
    ]


@pytest.mark.parametrize("chatter", ["", "RING", '+CMTI: "SM",3', "^RSSI: 20"])
async def test_lines_that_come_unasked_and_in_pieces_do_no_harm(chatter):
    modem, emulator, _link = bench(chatter=chatter, reports_after=0.001)
    emulator.faults.split = True
    await modem.prepare()
    assert [await modem.send(RAIN) for _ in range(3)] == [1, 2, 3]
    await asyncio.sleep(1)
    await modem.listen()
    assert [each.reference for each in modem.reports] == [1, 2, 3]


@pytest.mark.parametrize(
    ("switches", "told"),
    [
        ({"sim": None}, "no SIM"),
        ({"sim": "SIM PIN"}, "SIM PIN"),
        ({"has_network": False}, "network"),
    ],
)
async def test_a_modem_that_cannot_send_says_why(switches, told):
    with pytest.raises(DeviceFault, match=told):
        await bench(**switches)[0].prepare()


@pytest.mark.parametrize(
    ("code", "remedy"),
    [(42, Remedy.RETRY), (515, Remedy.RETRY), (1, Remedy.GIVE_UP), (10, Remedy.ATTEND)],
)
async def test_a_refusal_comes_with_its_remedy(code, remedy):
    modem, _emulator, _link = bench(refusals=[code])
    await modem.prepare()
    with pytest.raises(Refused, match=str(code)) as refusal:
        await modem.send(RAIN)
    assert refusal.value.remedy is remedy


async def test_no_prompt_means_not_sent_and_no_answer_means_in_doubt():
    modem, emulator, _link = bench(gives_prompt=False)
    await modem.prepare()
    with pytest.raises(NoAnswer):
        await modem.send(RAIN)
    emulator.gives_prompt, emulator.answers_after = True, None
    await modem.prepare()
    with pytest.raises(InDoubt):
        await modem.send(RAIN)
    assert emulator.received == [(PHONE, "暴雨")]


async def test_a_modem_left_at_the_prompt_or_restarted_is_brought_round():
    modem, emulator, link = bench()
    await modem.prepare()
    link.send(b"AT+CMGS=20\r0011")
    await modem.prepare()
    emulator.power_cut()
    assert await modem.send(RAIN) == 1


async def test_stored_reports_are_deleted_only_once_they_are_safe():
    modem, emulator, link = bench(stores_reports=True)
    await modem.prepare()
    await modem.send(RAIN)
    await asyncio.sleep(2)
    await modem.listen()
    assert len(modem.reports) == len(emulator.stored) == 1
    await (successor := Modem(link)).prepare()
    await successor.listen()
    assert successor.reports == modem.reports
    await successor.forget()
    assert not emulator.stored
