import asyncio
import socket
from contextlib import suppress
from itertools import pairwise

import pytest

from drivers.errors import DeviceError, LinkDown
from drivers.links.pool import Links
from drivers.speakers.datagrams import sender
from drivers.speakers.pacer import Pacer, PacketTimer, Stream
from drivers.speakers.rtp_packets import ULAW, Codec

MP3 = Codec(14, 0.024, 2160, b"hush")


@pytest.fixture
def horn():
    with socket.socket(type=socket.SOCK_DGRAM) as horn:
        horn.bind(("127.0.0.1", 0))
        horn.setblocking(False)
        yield horn


@pytest.fixture
def source():
    with socket.socket(type=socket.SOCK_DGRAM) as source:
        source.bind(("127.0.0.1", 0))
        yield source


async def batches(*each):
    for batch in each:
        yield batch


def packets_at(horn):
    packets = []
    with suppress(BlockingIOError):
        while True:
            packets.append(horn.recv(2000))
    return packets


def strike_to_the_end(stream, stalls=()):
    """The time of each packet, on a clock that stalls for so long before the tenth, and so on."""
    beat, times, stalls = PacketTimer(stream.codec.interval, 0), [], dict(stalls)
    beat.streams.add(stream)
    while beat.streams:
        times.append(beat.next_at + stalls.get(len(times), 0))
        beat.strike(times[-1])
    return times


async def fed(source, address, packets=100):
    stream = Stream(ULAW, source, address)
    await stream.feed(batches([b"word"] * packets))
    return stream


async def test_packets_keep_to_the_clock_however_late_each_wake_up_is(source, horn):
    stream = await fed(source, horn.getsockname())
    times = strike_to_the_end(stream, dict.fromkeys(range(200), 0.003))
    assert times == pytest.approx([0.003 + 0.02 * packet for packet in range(110)])
    assert stream.outcome.result() is None


@pytest.mark.parametrize(("stall", "ends_late_by"), [(0.08, 0), (0.6, 0.5)])
async def test_a_stall_loses_nothing_and_brings_no_burst(source, horn, stall, ends_late_by):
    stream = await fed(source, horn.getsockname())
    times = strike_to_the_end(stream, {10: stall})
    assert min(after - before for before, after in pairwise(times)) == pytest.approx(0.01)
    assert times[-1] == pytest.approx(109 * 0.02 + ends_late_by)
    assert [packet[12:] for packet in packets_at(horn)] == [b"word"] * 100 + [ULAW.silence] * 10
    assert stream.outcome.result() is None


async def test_a_stream_that_broke_up_is_no_delivery(source, horn):
    stream = await fed(source, horn.getsockname())
    strike_to_the_end(stream, {10: 1, 30: 1, 50: 1})
    with pytest.raises(DeviceError, match="overloaded"):
        stream.outcome.result()


@pytest.mark.parametrize("aimed", [True, False])
def test_no_stream_waits_for_ever(source, horn, aimed):
    stream = Stream(ULAW, source, horn.getsockname() if aimed else None)
    strike_to_the_end(stream)
    with pytest.raises(DeviceError, match="did not come in time"):
        stream.outcome.result()


async def test_even_the_shortest_stream_fails_if_it_cannot_be_sent(source, horn):
    stream = await fed(source, horn.getsockname(), packets=1)
    source.close()
    strike_to_the_end(stream)
    with pytest.raises(LinkDown, match="cannot send the sound: Bad file descriptor"):
        stream.outcome.result()


async def test_sound_is_held_until_the_address_is_known(source, horn):
    stream = Stream(MP3, source)
    await stream.feed(batches([b"first"]))
    assert all(stream.advance(0) for _beat in range(50))
    stream.aim(horn.getsockname())
    stream.advance(0)
    packet, origin = horn.recvfrom(2000)
    assert (packet[:2], packet[12:], origin) == (b"\x80\x8e", b"first", source.getsockname())


@pytest.mark.real_time
async def test_one_clock_serves_streams_of_different_intervals(source, horn):
    links = Links()
    assert Pacer.of(links) is Pacer.of(links)
    streams = [Stream(codec, source, horn.getsockname()) for codec in (ULAW, MP3)]
    await asyncio.gather(*(Pacer.of(links).play(each, batches([b"word"] * 5)) for each in streams))
    words = [packet[1] & 0x7F for packet in packets_at(horn) if packet.endswith(b"word")]
    assert sorted(words) == [0] * 5 + [14] * 5


@pytest.mark.real_time
async def test_packets_leave_while_the_event_loop_is_held_up(source, horn):
    pacer, stream = Pacer(), Stream(ULAW, source, horn.getsockname())
    playing = asyncio.create_task(pacer.play(stream, batches([b"word"] * 1000)))
    await asyncio.sleep(0.001)
    horn.settimeout(30)
    assert [horn.recv(2000) for _packet in range(10)][-1].endswith(b"word")
    await pacer.close()
    with pytest.raises(DeviceError, match="stopped"):
        await playing


def test_a_datagram_reaches_an_ipv6_address():
    try:
        horn = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        horn.bind(("::1", 0))
    except OSError:
        pytest.skip("this machine has no IPv6")
    with horn:
        sender(horn, horn.getsockname())(b"a\0b")
        assert horn.recv(10) == b"a\0b"
