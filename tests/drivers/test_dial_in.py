"""Modems that dial in, over real loopback sockets."""

import asyncio
import socket
import subprocess
import sys
from contextlib import asynccontextmanager, suppress

import pytest

from drivers.contract import Page
from drivers.emulators.bench import wire_for
from drivers.emulators.onbon import OnbonCard
from drivers.errors import LinkDown, NoAnswer, WiringError
from drivers.links.address import Address
from drivers.links.dial_in import DialInSettings
from drivers.links.pool import Links
from drivers.links.port import Port, Request
from tests.support.bench import build, dialling, listening, local_url, wired
from tests.support.waiting import eventually


def link_at(links, url):
    return links.get(Address.parse(url))


@asynccontextmanager
async def call(links, *segments, source="127.0.0.1"):
    reader, writer = await asyncio.open_connection(
        "127.0.0.1", links.switchboard.port, local_addr=(source, 0)
    )
    try:
        await say(writer, *segments)
        yield reader, writer
    finally:
        writer.transport.abort()


async def say(writer, *segments):
    for segment in segments:
        writer.write(segment)
        await asyncio.sleep(0.05)


async def dropped_after(reader):
    start = asyncio.get_running_loop().time()
    with suppress(ConnectionError):
        await reader.read()
    return asyncio.get_running_loop().time() - start


@pytest.mark.parametrize("fault", ["", "split", "heartbeat_before_reply"])
@pytest.mark.parametrize(
    "url",
    [
        "dtu://DW0003",
        "dtu://LOGIN:1001?registers=always",
        "dtu://hex:00FE?registers=always&heartbeat=hex:02",  # both occur in every Onbon frame
        "dtu://DW0003?heartbeat=hex:5A&baud=9600",  # the byte that ends a frame
        "dtu://a%3Fb%26c?heartbeat=",
        "dtu://13900000000?mode=ddp",
        "dtu://13066668888?mode=prot",
        "dtu://hex:78563412?mode=prot",
        "dtu://13900000000?mode=tel",
    ],
)
async def test_a_screen_works_behind_every_kind_of_modem(url, fault):
    async with wired("onbon-bx", url) as (screen, card, modem):
        if fault:
            setattr(modem, fault, True)
        for text in "暴雨 www.usr.cn ack", "DW0003 撤离":
            await screen.show(Page(text))
            assert card.playing == text
            await asyncio.sleep(100)
            assert await screen.poll()
        assert modem.calls == 1


@pytest.mark.real_time
async def test_a_screen_works_behind_a_modem_on_the_real_clock(tmp_path):
    async with wired("onbon-bx", local_url("dtu", tmp_path), echo=True) as (screen, card, _modem):
        await screen.show(Page("暴雨"))
        assert card.playing == "暴雨"


@pytest.mark.parametrize(
    "segments",
    [
        [b"DW0003", b"data"],
        [b"DW", b"00", b"03da", b"ta"],
        [b"DW0003data"],
        [b"www.usr.cn", b"DW0003da", b"DW0003ta"],
        [b"DW0003www.", b"usr.cnDW0", b"003datawww.usr.cn"],
    ],
)
async def test_registrations_and_heartbeats_may_be_split_or_joined(segments):
    async with listening() as links:
        other, link = link_at(links, "dtu://DW0004"), link_at(links, "dtu://DW0003")
        async with call(links, *segments):
            assert (link.is_open, link.inbox, other.is_open) == (True, b"data", False)


async def test_a_modem_that_called_before_it_was_listed_is_put_through():
    async with listening() as links, call(links, b"DW0003"):
        link = link_at(links, "dtu://DW0003")
        await asyncio.sleep(0.01)
        assert link.is_open


@pytest.mark.parametrize(
    "chatter", [[b"HELLO"], [b"HE", b"LLO"], [b"LOGIN:1001"], [b"LO", b"GIN:1001"]]
)
async def test_a_letter_of_a_heartbeat_or_registration_is_no_bare_answer(chatter):
    finished = Request(b"\xfd\x00\x01\x21", lambda heard: b"O" in heard or None)
    async with listening() as links:
        port = Port(link_at(links, "dtu://LOGIN:1001?heartbeat=HELLO"))
        async with call(links, b"LOGIN:1001") as (_reader, writer):
            asking = asyncio.create_task(port.ask(finished))
            await say(writer, b"", *chatter)
            with pytest.raises(NoAnswer):
                await asking
            asking = asyncio.create_task(port.ask(finished))
            await say(writer, b"", *chatter, b"O")
            assert await asking


async def test_an_echo_that_holds_the_heartbeats_bytes_is_still_known_for_an_echo():
    write = Request(b"\x01\x06Q\x00\x12\x34", lambda heard: b"\x01\x06Q" in heard or None, True)
    async with listening() as links:
        port = Port(link_at(links, "dtu://DW0003?heartbeat=Q"))
        async with call(links, b"DW0003") as (_reader, writer):
            asking = asyncio.create_task(port.ask(write))
            await say(writer, b"", b"Q" + write.frame[:3], write.frame[3:] + b"Q")
            with pytest.raises(NoAnswer, match="only our own echo"):
                await asking


async def test_a_bare_answer_that_looks_like_the_start_of_a_heartbeat_arrives_after_a_pause():
    async with listening() as links:
        link = link_at(links, "dtu://DW0003?heartbeat=ALIVE")
        async with call(links, b"DW0003A"):
            assert link.inbox == b""
            assert await link.wait_for(lambda heard: bytes(heard) or None, 2) == b"A"


async def test_a_new_call_replaces_a_half_open_one_and_is_announced():
    card = OnbonCard()
    async with listening() as links:
        screen, calls = build("onbon-bx", "dtu://DW0003", links), []
        link = screen.port.link
        link.watchers.append(lambda: calls.append(link.is_open))
        async with wire_for(dialling("dtu://DW0003", links), [card]) as old:
            await eventually(lambda: calls)
            old.lose_signal()
            showing = asyncio.create_task(screen.show(Page("暴雨")))
            await asyncio.sleep(1)
            async with wire_for(dialling("dtu://DW0003", links), [card]):
                await showing
                assert (card.playing, calls) == ("暴雨", [True, True])


async def test_what_a_new_call_brings_does_not_answer_a_request_on_the_old():
    async with listening() as links:
        link = link_at(links, "dtu://DW0003")
        async with call(links, b"DW0003"):
            waiting = asyncio.create_task(link.wait_for(lambda heard: heard or None, 10))
            async with call(links, b"DW0003stale"):
                with pytest.raises(LinkDown, match="a new call"):
                    await waiting


async def test_two_callers_with_one_id_raise_one_alarm_which_clears_when_one_is_left():
    alarms = []
    async with listening(alarm=lambda *alarm: alarms.append(alarm)) as links:
        link_at(links, "dtu://DW0003")
        async with wire_for(dialling("dtu://DW0003", links), []):
            async with wire_for(dialling("dtu://DW0003", links), []):
                await asyncio.sleep(5)
            ((key, message),) = alarms
            assert "two callers claim dtu://DW0003" in message
            await asyncio.sleep(301)
            assert alarms[1:] == [(key, None)]


async def test_a_modem_that_often_hangs_up_and_redials_raises_no_alarm():
    alarms = []
    async with listening(alarm=lambda *alarm: alarms.append(alarm)) as links:
        link = link_at(links, "dtu://DW0003")
        for _call in range(6):
            async with call(links, b"DW0003"):
                pass
            await asyncio.sleep(1)
        assert (link.session, alarms) == (6, [])


async def test_heartbeats_keep_a_call_up_and_silence_ends_it():
    async with wired("onbon-bx", "dtu://DW0003?idle=90") as (screen, card, modem):
        card.faults.silent = True
        await asyncio.sleep(1000)
        with pytest.raises(NoAnswer):
            await screen.poll()
        modem.lose_signal()
        await asyncio.sleep(91)
        with pytest.raises(LinkDown, match="has not dialled in"):
            await screen.poll()


async def test_an_answer_may_take_ten_seconds_on_a_cellular_link():
    async with wired("onbon-bx", "dtu://DW0003") as (screen, card, _modem):
        card.faults.late = 10
        assert await screen.poll()


async def test_a_caller_that_never_registers_is_dropped_and_logged_once(caplog):
    async with listening(register_within=20) as links:
        link_at(links, "dtu://DW0003")
        for _call in range(2):
            async with call(links, b"DW0030") as (reader, _writer):
                assert await dropped_after(reader) == pytest.approx(20, abs=0.1)
        async with call(links, bytes(5000)) as (reader, _writer):
            assert await dropped_after(reader) < 1
    assert caplog.text.count("b'DW0030'") == 1


async def test_idle_connections_cannot_keep_a_modem_out():
    async with listening(max_unregistered=2) as links:
        link = link_at(links, "dtu://DW0003")
        async with call(links, b"") as (oldest, _), call(links, b""), call(links, b"DW0003"):
            assert link.is_open
            assert await dropped_after(oldest) < 1


async def test_past_the_limit_a_caller_is_turned_away_with_an_alarm_but_a_redial_is_not():
    alarms = []
    async with listening(max_connections=2, alarm=lambda *alarm: alarms.append(alarm)) as links:
        first, _second, third = (link_at(links, f"dtu://DW{number}") for number in (1, 2, 3))
        async with call(links, b"DW1"), call(links, b"DW2"):
            async with call(links, b"DW3"), call(links, b"DW3"), call(links, b"DW1"):
                assert (first.session, first.is_open, third.is_open) == (2, True, False)
            ((key, message),) = alarms
            assert "as 2 have dialled in: raise [dtu] max_connections" in message
        async with call(links, b"", b"DW3"):
            assert third.is_open
            assert alarms[1:] == [(key, None)]


@pytest.mark.parametrize(("hard", "expected"), [(1000, "300 600"), (400, "200 400")])
def test_the_limit_on_open_files_is_raised_and_half_of_it_is_left_free(hard, expected):
    script = f"""
from resource import RLIMIT_NOFILE, getrlimit, setrlimit
from drivers.links.open_files import room_for
setrlimit(RLIMIT_NOFILE, (100, {hard}))
print(room_for(300), getrlimit(RLIMIT_NOFILE)[0])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == expected


async def test_only_the_allowed_networks_may_call():
    async with listening(allow=["127.0.0.2/31"]) as links:
        link = link_at(links, "dtu://DW0003")
        async with call(links, b"DW0003"):
            assert not link.is_open
        async with call(links, b"DW0003", source="127.0.0.3"):
            assert link.is_open


async def test_a_link_that_left_the_list_is_hung_up_and_frees_its_id():
    async with listening() as links:
        link_at(links, "dtu://DW0003")
        async with call(links, b"DW0003") as (reader, _writer):
            links.keep_only([])
            assert await dropped_after(reader) < 1
        assert not link_at(links, "dtu://DW000").is_open


async def test_without_settings_a_link_builds_and_says_what_to_set():
    links = Links()
    link = link_at(links, "dtu://DW0003")
    await links.start()
    with pytest.raises(LinkDown, match=r"set \[dtu\] listen"):
        await link.open()


async def test_a_taken_port_is_named_and_can_be_tried_again():
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        links = Links(dial_in=DialInSettings(listen=f"127.0.0.1:{port}"))
        with pytest.raises(LinkDown, match=f"127.0.0.1:{port}: Address already in use"):
            await links.start()
    await links.start()
    assert links.switchboard.port == port
    await links.close()


@pytest.mark.parametrize(
    ("urls", "complaint"),
    [
        (["dtu://DW1", "dtu://DW10"], "begins with"),
        (["dtu://DW10", "dtu://X", "dtu://DW1"], "begins with"),
        (["dtu://AB1", "dtu://DW10", "dtu://DW1"], "begins with"),
        (["dtu://tel139", "dtu://13900000000?mode=tel"], "begins with"),
        (["dtu://DW1", "dtu://hex:445731"], "same caller"),
        (["dtu://DW1", "dtu://DW1?heartbeat=Q"], "other parameters"),
        (["dtu://hex:0"], "neither ASCII"),
        (["dtu://大悟"], "neither ASCII"),
        (["dtu://hex:"], "empty"),
        (["dtu://" + "9" * 81], "longer than 80"),
        (["dtu://139?mode=ddp"], "11 bytes, not 3"),
        (["dtu://13900000000?mode=ddp&heartbeat=Q"], "heartbeat of its own"),
        (["dtu://DW1?gateway=127.0.0.1:1"], "unknown option gateway"),
    ],
)
def test_a_link_that_could_not_work_is_refused(urls, complaint):
    links = Links()
    for url in urls[:-1]:
        link_at(links, url)
    with pytest.raises(WiringError, match=complaint):
        link_at(links, urls[-1])


@pytest.mark.parametrize("table", [{}, {"listen": "9000"}, {"listen": "h:1", "allow": ["lan"]}])
def test_bad_settings_are_refused(table):
    with pytest.raises(WiringError, match=r"listen|allow"):
        DialInSettings.parse(table)
