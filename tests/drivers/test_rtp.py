"""The published headers here are from SIPp's capture g711a.pcap."""

import asyncio
import json
import socket
import subprocess
import wave
from itertools import islice

import numpy as np
import pytest

from drivers.contract import SAMPLE_RATE, Announcement, Clip
from drivers.emulators.bench import wire_for
from drivers.emulators.rtp import LEVELS, RtpHorn
from drivers.errors import DeviceError, LinkDown, NoAnswer, Unverified, WiringError
from drivers.links.pool import Links
from drivers.speakers import rtp_packets
from drivers.speakers.rtp_packets import ALAW, ULAW, Codec, headers
from tests.support.bench import announcement, build, wired
from tests.support.needs import program, reference
from tests.support.waiting import eventually

URL = "rtp://127.0.0.1:0"
EVERY_SAMPLE = np.arange(-0x8000, 0x8000).astype(np.int16)
LAWS = [("mulaw", rtp_packets.to_ulaw, ULAW), ("alaw", rtp_packets.to_alaw, ALAW)]


def tone(seconds, hertz=1000, rate=SAMPLE_RATE):
    times = np.arange(round(seconds * rate)) / rate
    return (10_000 * np.sin(2 * np.pi * hertz * times)).astype(np.int16)


def assert_is_tone(heard, seconds, hertz=1000):
    expected = tone(seconds, hertz, 8000)
    assert np.abs(heard[: len(expected)].astype(int) - expected)[40:-40].max() < 400


def from_first_sound(heard):
    """Whole packets of silence may go out before the first clip is ready."""
    return heard[np.flatnonzero(np.abs(heard) > 8)[0] // 160 * 160 :]


def ffmpeg(data, source, target):
    command = [program("ffmpeg"), "-v", "error", "-f", source, "-ar", "8000", "-i", "-"]
    return subprocess.check_output([*command, "-f", target, "-"], input=data)


def test_the_headers_equal_those_of_a_captured_call():
    first, second = islice(headers(Codec(8, 0.03, 240, b""), 59133, 240, 0xDEE0EE8F), 2)
    assert first.hex() == "8088e6fd000000f0dee0ee8f"
    assert second.hex() == "8008e6fe000001e0dee0ee8f"


async def test_the_captured_packets_are_produced_and_played():
    vectors = json.loads(reference("vectors/speaker-vectors.json").read_text("utf-8"))
    published = [bytes.fromhex(each["hex"]) for each in vectors if each["protocol"] == "rtp"]
    ours = islice(headers(Codec(8, 0.03, 240, b""), 59133, 240, 0xDEE0EE8F), 2)
    assert [head + rtp_packets.to_alaw(np.zeros(240, np.int16)) for head in ours] == published
    horn = RtpHorn()
    for packet in published:
        horn.hear(bytearray(packet), None)
    assert (len(horn.page), horn.complaints, horn.playing) == (480, [], "")


def test_sequence_and_timestamp_wrap():
    _last, wrapped = islice(headers(ULAW, 0xFFFF, 2**32 - 60, 7), 2)
    assert wrapped.hex() == "800000000000006400000007"


@pytest.mark.parametrize(("law", "encode", "codec"), LAWS)
def test_g711_agrees_with_ffmpeg(law, encode, codec):
    levels = np.frombuffer(ffmpeg(bytes(range(256)), law, "s16le"), np.int16)
    assert (LEVELS[codec.payload_type] == levels).all()
    assert encode(levels) == ffmpeg(levels.tobytes(), "s16le", law)
    # Between two levels ffmpeg takes the nearer, and G.711 has its own thresholds.
    rank = np.searchsorted(np.unique(levels), levels)
    ours = rank[list(encode(EVERY_SAMPLE))]
    theirs = rank[list(ffmpeg(EVERY_SAMPLE.tobytes(), "s16le", law))]
    assert np.abs(ours - theirs).max() <= 1
    assert (ours == theirs).mean() > 0.97
    assert encode(np.zeros(160, np.int16)) == codec.silence


@pytest.mark.real_time
@pytest.mark.parametrize("codec", ["ulaw", "alaw"])
@pytest.mark.parametrize("url", [URL, "rtp://localhost:0", "rtp://239.255.77.1:0"])
async def test_the_horn_plays_every_clip_in_order(url, codec):
    async with wired("rtp", url, codec=codec, ttl=0) as (speaker, horn, _wire):
        await speaker.play(announcement(samples=[tone(0.2), tone(0.11, 500)]))
        assert await speaker.poll()
        await eventually(lambda: horn.recordings)
    heard = from_first_sound(horn.recordings[0])
    assert_is_tone(heard, 0.2)
    assert_is_tone(heard[1600:], 0.11, 500)
    assert len(heard) == 1600 + 960 + 1600
    assert (horn.complaints, horn.history, horn.playing) == ([], ["sound (page 1)"], "")


@pytest.mark.real_time
@pytest.mark.parametrize(("codec", "payload_type"), [("ulaw", 0), ("alaw", 8)])
async def test_ffmpeg_receives_the_stream(codec, payload_type, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    sdp = tmp_path / "horn.sdp"
    sdp.write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=audio {port} RTP/AVP {payload_type}\n")
    receiver = await asyncio.create_subprocess_exec(
        *(program("ffmpeg"), "-v", "error", "-nostdin", "-protocol_whitelist", "file,udp,rtp"),
        *("-localaddr", "127.0.0.1", "-probesize", "32", "-i", sdp),
        *("-t", "0.5", "-f", "s16le", "-"),
        stdout=subprocess.PIPE,
    )
    speaker = build("rtp", f"rtp://127.0.0.1:{port}", Links(), codec=codec)
    playing = asyncio.create_task(speaker.play(announcement(samples=[tone(60)])))
    output, _errors = await receiver.communicate()
    playing.cancel()
    assert_is_tone(np.frombuffer(output, np.int16)[800:], 0.4)


@pytest.mark.real_time
async def test_a_wait_for_the_next_clause_is_filled_with_silence():
    class Slow(Announcement):
        words = None

        async def clips(self):
            yield Clip(tone(0.1))
            await eventually(lambda: len(horn.page) > 4000)
            yield Clip(tone(0.1, 500))

    async with wired("rtp", URL) as (speaker, horn, _wire):
        await speaker.play(Slow())
        (heard,) = await eventually(lambda: horn.recordings)
    assert not heard[2400:4000].any()
    assert_is_tone(from_first_sound(heard[4000:]), 0.1, 500)
    assert horn.complaints == []


@pytest.mark.real_time
async def test_a_failure_to_make_the_speech_is_let_through():
    class Broken(Announcement):
        words = None

        async def clips(self):
            yield Clip(tone(60))
            raise LookupError("no voice")

    async with wired("rtp", URL) as (speaker, _horn, _wire):
        with pytest.raises(LookupError, match="no voice"):
            await speaker.play(Broken())


@pytest.mark.real_time
async def test_nothing_is_sent_after_a_cancel():
    async with wired("rtp", URL) as (speaker, horn, _wire):
        playing = asyncio.create_task(speaker.play(announcement(samples=[tone(60)])))
        await eventually(lambda: horn.playing)
        playing.cancel()
        await asyncio.wait([playing])
        await asyncio.sleep(0.001)
        heard = len(horn.page)
        await eventually(lambda: horn.recordings)
        assert len(horn.recordings[0]) == heard


@pytest.mark.real_time
async def test_a_stopped_playing_is_no_delivery():
    async with wired("rtp", URL) as (speaker, horn, _wire):
        playing = asyncio.create_task(speaker.play(announcement(samples=[tone(60)])))
        await eventually(lambda: horn.playing)
        await speaker.stop()
        with pytest.raises(DeviceError, match="stopped"):
            await playing


@pytest.mark.real_time
async def test_many_horns_share_one_encoding(monkeypatch):
    encoded, encode = [], rtp_packets.to_ulaw
    monkeypatch.setattr(rtp_packets, "to_ulaw", lambda pcm: encoded.append(pcm) or encode(pcm))
    horn, links, warning = RtpHorn(), Links(), announcement(samples=[tone(0.1)])
    async with wire_for(URL, [horn]) as wire:
        await asyncio.gather(*(build("rtp", wire.url, links).play(warning) for _horn in range(5)))
    assert len(encoded) == 1


@pytest.mark.real_time
async def test_one_stream_reaches_every_horn_of_a_multicast_group():
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        group = f"rtp://239.255.77.2:{free.getsockname()[1]}"
    async with (
        wired("rtp", group, ttl=0) as (speaker, horn, _wire),
        wire_for(group, [neighbour := RtpHorn()]),
    ):
        await speaker.play(announcement(samples=[tone(0.1)]))
        await eventually(lambda: horn.recordings and neighbour.recordings)
    assert np.array_equal(horn.recordings, neighbour.recordings)
    assert_is_tone(from_first_sound(neighbour.recordings[0]), 0.1)


@pytest.mark.real_time
async def test_a_lead_in_comes_before_the_tone_and_the_page_can_be_saved(tmp_path):
    async with wired("rtp", URL, lead_in=0.2) as (speaker, horn, _wire):
        await speaker.play(announcement(samples=[tone(0.1)]))
    horn.save(tmp_path / "horn.wav")
    with wave.open(str(tmp_path / "horn.wav")) as file:
        heard = np.frombuffer(file.readframes(10**6), np.int16)
        assert file.getframerate() == 8000
    assert not heard[:1600].any()
    assert_is_tone(from_first_sound(heard), 0.1)


@pytest.mark.real_time
async def test_the_probe_follows_the_horn():
    async with wired("rtp", URL) as (speaker, horn, wire):
        horn.faults.silent = True
        with pytest.raises(NoAnswer, match="does not answer on port"):
            await speaker.poll()
        horn.faults.silent = False
        assert await speaker.poll()
        await wire.unplug()
        with pytest.raises(NoAnswer):
            await speaker.poll()
        await wire.plug()
        port = horn.driver_options()["probe"].rpartition(":")[2]
        assert await build("rtp", wire.url, Links(), probe=port).poll()


async def test_a_horn_with_no_probe_counts_only_if_the_operator_says_so():
    with pytest.raises(Unverified, match="probe=PORT"):
        await build("rtp", "rtp://127.0.0.1:5004", Links()).poll()
    assert await build("rtp", "rtp://127.0.0.1:5004", Links(), trust="yes").poll()


@pytest.mark.real_time
async def test_the_last_address_serves_while_the_name_server_is_away(monkeypatch):
    def away(*_arguments):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    async with wired("rtp", "rtp://localhost:0") as (speaker, horn, wire):
        await speaker.play(announcement(samples=[tone(0.02)]))
        monkeypatch.setattr(socket, "getaddrinfo", away)
        await speaker.play(announcement(samples=[tone(0.02)]))
        await eventually(lambda: len(horn.history) == 2)
        with pytest.raises(LinkDown, match="cannot find the host localhost"):
            await build("rtp", wire.url, Links()).play(announcement())


@pytest.mark.parametrize(
    ("url", "options", "complaint"),
    [
        ("rtp://127.0.0.1", {}, "HOST:PORT"),
        ("rtp://127.0.0.1:0", {}, "port 0"),
        ("rtp://127.0.0.1:5004?codec=alaw", {}, "unknown option codec"),
        ("rtp://[ff01::1]:5004", {}, "IPv4"),
        ("rtp://127.0.0.1:5004", {"codec": "opus"}, "codec=opus"),
        ("rtp://127.0.0.1:5004", {"probe": "70000"}, "probe=70000"),
        ("rtp://127.0.0.1:5004", {"probe": "horn"}, "probe=horn"),
        ("rtp://239.255.77.1:5004", {"probe": "80"}, "multicast group"),
    ],
)
def test_wrong_wiring_is_refused_with_its_cause(url, options, complaint):
    with pytest.raises(WiringError, match=complaint):
        build("rtp", url, Links(), **options)


@pytest.mark.parametrize(
    ("second", "complaint"),
    [
        ("8000 0003 00000140 00000007" + "00" * 160, "a gap"),
        ("8000 0002 00000140 00000007" + "00" * 160, "timestamp step"),
        ("8000 0002 000000a0 00000008" + "00" * 160, "SSRC"),
        ("8000 0002 000000a0 00000007" + "00" * 161, "odd size"),
        ("4000 0002 000000a0 00000007" + "00" * 160, "version 2"),
    ],
)
async def test_the_emulator_flags_a_bad_packet(second, complaint):
    horn = RtpHorn()
    horn.receive(bytes.fromhex("8080 0001 00000000 00000007" + "00" * 160), 0)
    horn.receive(bytes.fromhex(second), 0.02)
    (flagged,) = horn.complaints
    assert complaint in flagged


async def test_the_emulator_flags_a_burst():
    horn = RtpHorn()
    for head in islice(rtp_packets.fresh_headers(ULAW), 20):
        horn.receive(head + ULAW.silence, 0)
    assert "faster than real time" in horn.complaints[0]


async def test_many_horns_are_probed_less_often_each():
    links = Links()
    horns = [build("rtp", "rtp://127.0.0.1:5004", links, probe=80) for _horn in range(500)]
    assert horns[0].watch_interval == 2
    for horn in horns[1:]:
        await horn.close()
    assert horns[0].watch_interval == 0.5
    assert build("rtp", "rtp://127.0.0.1:5004", links, trust="yes").watch_interval is None
