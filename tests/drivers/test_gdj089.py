"""Terminals that dial in, over real loopback sockets. Sound needs the real clock."""

import asyncio
import socket
import subprocess
import time
from contextlib import AsyncExitStack, asynccontextmanager

import numpy as np
import pytest

from drivers.contract import SAMPLE_RATE, Announcement, Clip, Level
from drivers.emulators.bench import wire_for
from drivers.emulators.gdj089 import Gdj089Terminal
from drivers.errors import DeviceError, DeviceFault, LinkDown, NoAnswer, WiringError
from drivers.links.pool import Links
from drivers.speakers import gdj089, gdj089_audio
from drivers.speakers.gdj089_audio import MP3, mp3_payloads
from elms.sim.county import reserved_port
from tests.support import needs
from tests.support.bench import announcement, build, dialling, listening
from tests.support.waiting import eventually

URL = "dtu://123456789002"
BRISK = {"lead_in": 0, "tail": 0}
real_time = pytest.mark.real_time


def tone(hertz=1000, seconds=0.2):
    times = np.arange(int(SAMPLE_RATE * seconds)) / SAMPLE_RATE
    return (16000 * np.sin(2 * np.pi * hertz * times)).astype(np.int16)


def beep(seconds=0.1, **details):
    return announcement(samples=[tone(seconds=seconds)], **details)


def pitch(sound):
    return np.abs(np.fft.rfft(sound)).argmax() * 48_000 / len(sound)


def loud_seconds(sound):
    blocks = np.abs(sound[: len(sound) // 240 * 240].reshape(-1, 240).astype(int))
    return (blocks.max(axis=1) > 8000).sum() * 240 / 48_000


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@asynccontextmanager
async def terminal_on(links, url=URL, *, made=None, echo=False, **options):
    terminal = Gdj089Terminal(options=made)
    speaker = build("gdj089", url, links, **(terminal.driver_options() | BRISK | options))
    async with wire_for(dialling(url, links), [terminal], echo=echo) as wire:
        await eventually(lambda: speaker.port.link.is_open)
        yield speaker, terminal, wire


@asynccontextmanager
async def bench(**details):
    async with listening() as links, terminal_on(links, **details) as parts:
        yield parts


def reporting(**made):
    address = f"127.0.0.1:{reserved_port()}"
    return bench(made={"reports": address, **made}, settings={"reports": address})


async def on_air(speaker, terminal):
    playing = asyncio.create_task(speaker.play(beep(10)))
    await eventually(lambda: terminal.playing)
    return playing


@real_time
@pytest.mark.parametrize("fault", ["", "split", "echo"])
async def test_a_terminal_plays_every_clip_to_its_end(fault):
    said = announcement(samples=[tone(600), tone(1500)], level=Level.ORANGE, event_code="11B03")
    async with bench(echo=fault == "echo") as (speaker, terminal, _wire):
        terminal.faults.split = fault == "split"
        await speaker.play(said)
        assert await speaker.poll()
        (sound,), (task,) = terminal.recordings, terminal.tasks
        loud = np.flatnonzero(np.abs(sound) > 8000)
        assert pitch(sound[loud[0] :][:4800]) == pytest.approx(600, abs=10)
        assert pitch(sound[: loud[-1]][-4800:]) == pytest.approx(1500, abs=10)
        assert loud_seconds(sound) == pytest.approx(0.4, abs=0.03)
        assert (task.purpose, task.level, task.event, terminal.playing) == (4, 2, "11B03", "")
        assert task.message.hex().startswith("f4123456000000031401020120")


def test_ffmpeg_decodes_clips_and_silence_as_one_stream_of_whole_frames():
    payloads = [MP3.silence, *mp3_payloads(tone()), MP3.silence, *mp3_payloads(tone())]
    assert {(len(each), each[:7].hex()) for each in payloads} == {(388, "00000000fffb94")}
    arguments = "-v warning -f mp3 -i - -f s16le -"
    command = [needs.program("ffmpeg"), *arguments.split()]
    stream = b"".join(each[4:] for each in payloads)
    decoded = subprocess.run(command, input=stream, capture_output=True, check=True)
    sound = np.frombuffer(decoded.stdout, np.int16)
    assert (len(sound), decoded.stderr) == (1152 * len(payloads), b"")
    assert loud_seconds(sound) == pytest.approx(0.4, abs=0.03)
    assert (MP3.payload_type, MP3.interval, MP3.step) == (14, 0.024, 2160)


@pytest.mark.parametrize("samples", [0, 1])
def test_a_clip_of_next_to_nothing_can_be_encoded(samples):
    assert {len(each) for each in mp3_payloads(np.zeros(samples, np.int16))} <= {388}


@real_time
async def test_horns_share_one_encoding_which_outlives_one_that_is_cancelled(monkeypatch):
    encodings = []

    def counted(samples):
        encodings.append(samples)
        time.sleep(0.2)
        return mp3_payloads(samples)

    monkeypatch.setattr(gdj089_audio, "mp3_payloads", counted)
    async with listening() as links, AsyncExitStack() as stack:
        urls = [f"dtu://00000000000{number}" for number in range(4)]
        horns = [await stack.enter_async_context(terminal_on(links, url)) for url in urls]
        said = beep(0.2)
        first, *others = (asyncio.create_task(speaker.play(said)) for speaker, *_ in horns)
        await eventually(lambda: encodings)
        first.cancel()
        await asyncio.gather(*others)
        heard = [loud_seconds(terminal.recordings[0]) for _, terminal, _ in horns[1:]]
        assert (len(encodings), heard) == (1, pytest.approx([0.2] * 3, abs=0.03))


@real_time
@pytest.mark.parametrize(
    ("details", "expected"),
    [
        ({"level": Level.RED, "drill": True, "event_code": "11B01"}, (3, 1, "11B01")),
        ({"priority": -1, "event_code": "暴雨红色预"}, (5, 0, "10000")),
    ],
)
async def test_a_start_says_what_kind_of_broadcast_it_is(details, expected):
    settings, made = {"platform": "44209220000000314010201"}, {"utc_offset": "8"}
    async with bench(settings=settings, made=made, volume=70) as (speaker, terminal, _wire):
        await speaker.play(beep(**details))
        (task,) = terminal.tasks
        assert (task.purpose, task.level, task.event, terminal.volume) == (*expected, 70)
        assert task.message[:12].hex() == "f44209220000000314010201"
        assert task.begins == pytest.approx(time.time() + 8 * 3600, abs=60)


@real_time
@pytest.mark.parametrize("confirm", ["answer", "report", "heartbeat"])
async def test_an_echo_delivers_nothing(confirm):
    async with bench(echo=True, confirm=confirm, timeout=0.2) as (speaker, terminal, _wire):
        terminal.faults.silent = True
        for action in speaker.play(beep()), speaker.poll(), speaker.set_volume(50):
            with pytest.raises(NoAnswer):
                await action


async def test_a_late_answer_confirms_no_later_command():
    async with bench() as (speaker, terminal, _wire):
        terminal.faults.late = 30
        with pytest.raises(NoAnswer):
            await speaker.set_volume(10)
        terminal.faults.silent = True
        with pytest.raises(NoAnswer):
            await speaker.set_volume(20)
        assert terminal.volume == 10


@real_time
@pytest.mark.parametrize("confirm", ["answer", "report"])
async def test_all_that_confirmed_one_broadcast_does_not_confirm_the_next(confirm):
    heard = []
    async with (
        listening(trace=lambda _link, way, data: way == "<" and heard.append(data)) as links,
        terminal_on(links, confirm=confirm) as (speaker, terminal, _wire),
    ):
        heard.clear()
        await speaker.play(beep())
        late = b"".join(heard)
        playing = asyncio.create_task(speaker.play(beep(0.4)))
        await eventually(lambda: terminal.playing)
        terminal.faults.silent, speaker.port.timeout = True, 0.3
        while not playing.done():
            speaker.port.link.hear(late)
            await asyncio.sleep(0.02)
        with pytest.raises(NoAnswer):
            await playing


@real_time
async def test_an_answer_is_no_delivery_if_the_sound_is_not_fetched():
    async with bench(timeout=0.3) as (speaker, terminal, _wire):
        terminal.firewalled = True
        playing = asyncio.create_task(speaker.play(beep()))
        (task,) = await eventually(lambda: terminal.tasks)
        with socket.socket(type=socket.SOCK_DGRAM) as another:
            another.bind(("127.0.0.2", 0))
            another.sendto(b"", ("127.0.0.1", int(task.url.rpartition(":")[2])))
            with pytest.raises(NoAnswer, match="did not fetch its sound"):
                await playing


@real_time
async def test_a_refusal_is_a_fault_with_its_cause_and_the_next_try_plays():
    async with bench() as (speaker, terminal, _wire):
        terminal.refuses_with = 73
        with pytest.raises(DeviceFault, match="73: it is playing something of higher priority"):
            await speaker.play(beep())
        terminal.refuses_with = 0
        await speaker.play(beep())
        assert len(terminal.history) == 1


@real_time
async def test_a_terminal_that_answers_nothing_plays_but_counts_only_by_its_heartbeat():
    made = {"answers": "no", "heartbeat": "0.1", "padded": "no"}
    async with bench(made=made, confirm="answer", timeout=0.3) as (speaker, terminal, _wire):
        for _warning in range(2):
            with pytest.raises(NoAnswer, match="set confirm"):
                await speaker.play(beep())
        assert len(terminal.history) == 2
    async with bench(made=made) as (speaker, terminal, _wire):
        await speaker.play(beep())
        assert await speaker.poll()
        assert terminal.history


@real_time
async def test_with_a_return_link_the_terminals_report_decides():
    async with reporting(answers="no") as (speaker, terminal, _wire):
        await speaker.play(beep())
        assert await speaker.poll()
        terminal.fails_to_play = True
        with pytest.raises(DeviceFault, match="the broadcast failed"):
            await speaker.play(beep())
        terminal.fails_to_play, terminal.faults.corrupt, speaker.port.timeout = False, True, 0.3
        with pytest.raises(NoAnswer, match="sent no report"):
            await speaker.play(beep())


@real_time
async def test_a_return_port_that_is_taken_is_named_and_silences_no_warning():
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        settings = {"reports": f"127.0.0.1:{squatter.getsockname()[1]}"}
        async with bench(settings=settings) as (speaker, terminal, _wire):
            await speaker.play(beep())
            assert terminal.history
            with pytest.raises(LinkDown, match="cannot listen on"):
                await speaker.poll()


async def test_idle_connections_to_the_return_port_are_limited_and_keep_no_report_out():
    port = reserved_port()
    table = {"reports": f"127.0.0.1:{port}"}
    async with bench(made={"heartbeat": "50", **table}, settings=table) as (speaker, *_rest):
        await speaker.poll()
        idle = [await asyncio.open_connection("127.0.0.1", port) for _caller in range(20)]
        assert await speaker.poll()
        assert sum(not reader.at_eof() for reader, _writer in idle) <= 8


async def test_a_report_is_credited_to_neither_of_two_terminals_with_one_code():
    address = f"127.0.0.1:{reserved_port()}"
    made = {"code": "6" * 23, "reports": address, "heartbeat": "50"}
    details = {"made": made, "settings": {"reports": address}}
    async with listening() as links, terminal_on(links, **details) as (speaker, _terminal, _wire):
        assert await speaker.poll()
        async with terminal_on(links, "dtu://02", **details) as (twin, _terminal, _wire):
            with pytest.raises(NoAnswer):
                await twin.poll()


@real_time
@pytest.mark.parametrize(
    ("mishap", "error", "cause"),
    [
        (lambda terminal, _wire: terminal.power_cut(), DeviceFault, "restarted"),
        (lambda terminal, _wire: terminal._stop(b""), DeviceFault, "ended the broadcast early"),
        (lambda _terminal, wire: asyncio.create_task(wire.unplug()), LinkDown, "dtu://"),
    ],
)
async def test_a_broadcast_that_breaks_off_is_no_delivery(mishap, error, cause):
    async with bench() as (speaker, terminal, wire):
        playing = await on_air(speaker, terminal)
        mishap(terminal, wire)
        with pytest.raises(error, match=cause):
            await playing


@real_time
@pytest.mark.parametrize("cancelled", [True, False])
async def test_stop_silences_it_and_the_next_announcement_plays(cancelled):
    async with bench() as (speaker, terminal, _wire):
        playing = await on_air(speaker, terminal)
        if cancelled:
            playing.cancel()
        await speaker.stop()
        assert terminal.playing == ""
        with pytest.raises(asyncio.CancelledError if cancelled else DeviceError):
            await playing
        await speaker.play(beep())
        assert len({task.message for task in terminal.tasks}) == 2


@real_time
async def test_stop_ends_what_an_earlier_run_started():
    async with listening() as links, terminal_on(links) as (earlier, terminal, _wire):
        (await on_air(earlier, terminal)).cancel()
        await build("gdj089", URL, links).stop()
        assert terminal.playing == ""


@real_time
async def test_speech_that_cannot_be_made_is_let_through_and_the_terminal_is_stopped():
    class Failing(Announcement):
        async def words(self):
            raise LookupError

        async def clips(self):
            yield Clip(tone())
            await eventually(lambda: terminal.playing)
            raise LookupError

    async with bench() as (speaker, terminal, _wire):
        with pytest.raises(LookupError):
            await speaker.play(Failing())
        await eventually(lambda: not terminal.playing)


@real_time
async def test_a_faulty_terminal_is_still_sent_the_warning_but_not_counted():
    async with reporting() as (speaker, terminal, _wire):
        await speaker.poll()
        terminal.set_fault(3)
        for action in speaker.play(beep()), speaker.poll():
            with pytest.raises(DeviceFault, match="amplifier's output"):
                await action
        assert terminal.history
        terminal.set_fault(0)
        assert await speaker.poll()


@real_time
async def test_the_sound_comes_from_the_ports_in_the_settings():
    port = free_udp_port()
    settings = {"audio_ports": [port, port], "audio_host": "127.0.0.1"}
    async with listening() as links, terminal_on(links, settings=settings) as (first, horn, _):
        playing = await on_air(first, horn)
        assert horn.tasks[0].url == f"rtp://127.0.0.1:{port}"
        async with terminal_on(links, "dtu://02", settings=settings) as (second, _horn, _wire):
            with pytest.raises(LinkDown, match="every port of audio_ports"):
                await second.play(beep())
        playing.cancel()


async def test_silence_is_no_answer_at_first_and_then_no_link():
    async with bench() as (speaker, terminal, wire):
        await asyncio.sleep(300)
        assert await speaker.poll()
        terminal.faults.silent = True
        with pytest.raises(NoAnswer):
            await speaker.poll()
        await asyncio.sleep(41)
        with pytest.raises(LinkDown):
            await speaker.poll()
        terminal.faults.silent = False
        await asyncio.sleep(11)
        assert await speaker.poll()
        assert wire.calls == 2


@pytest.mark.parametrize(
    ("url", "details", "complaint"),
    [
        ("dtu://DW0003", {}, "physical id"),
        ("tcp://127.0.0.1:1", {}, "only dtu://"),
        (f"{URL}?mode=ddp", {}, "unknown option mode"),
        (URL, {"confirm": "hope"}, "confirm=hope"),
        (URL, {"settings": {"platform": "0201"}}, r"\[drivers.gdj089\]: platform=0201"),
        (URL, {"settings": {"reports": "9001"}}, "not HOST:PORT"),
        (URL, {"settings": {"audio_ports": [9, 1]}}, "the first and the last"),
        (URL, {"settings": {"key": "sm2.key"}}, "both key and certificate"),
    ],
)
def test_wrong_wiring_is_refused_with_its_cause(url, details, complaint):
    with pytest.raises(WiringError, match=complaint):
        build("gdj089", url, Links(), **details)


@real_time
@pytest.mark.parametrize("power_cut", [False, True])
async def test_an_outage_in_mid_play_is_no_delivery(monkeypatch, power_cut):
    monkeypatch.setattr(gdj089, "WATCH_INTERVAL", 0.05, raising=False)
    monkeypatch.setattr(gdj089, "MOST_DELAY", 0.5, raising=False)
    async with bench() as (speaker, terminal, _wire):
        await speaker.poll()
        playing = asyncio.create_task(speaker.play(beep(1)))
        await eventually(lambda: terminal.playing)
        await asyncio.sleep(0.2)
        terminal.faults.silent = True
        if power_cut:
            terminal.power_cut()  # its word of the restart is lost
        else:
            await asyncio.sleep(0.3)
        terminal.faults.silent = False
        with pytest.raises(DeviceError, match="early" if power_cut else "a part of the play"):
            await playing
