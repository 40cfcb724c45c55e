"""PortAudio runs only in the driver's own player process, never in the test's."""

import asyncio
import io
import os
import signal
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr

from drivers.contract import SAMPLE_RATE, Announcement, Clip
from drivers.emulators.bench import wire_for
from drivers.emulators.soundcard import SoundCard
from drivers.errors import DeviceError, LinkDown, NoAnswer, WiringError
from drivers.links.pool import Links
from drivers.registry import emulator_class
from drivers.speakers.soundcard_player import Order, Player, Problem, Refusal
from tests.support import needs
from tests.support.bench import announcement, build, wired
from tests.support.needs import program
from tests.support.waiting import eventually, until
from tts import audio

pytestmark = pytest.mark.real_time
URL = "audio://horn"
CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def only_our_cards(monkeypatch):
    needs.portaudio()
    monkeypatch.delenv("ALSA_CONFIG_PATH", raising=False)


@pytest.fixture
def pulse(tmp_path_factory, monkeypatch):
    """PulseAudio as the default output. Returns a function that reads what it has played."""
    folder = tmp_path_factory.mktemp("pa")
    (folder / "alsa.conf").write_text("pcm.!default { type pulse }")
    for name in ("HOME", "XDG_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{folder}/s")
    monkeypatch.setenv("ALSA_CONFIG_PATH", f"{folder}/alsa.conf")
    server = [program("pulseaudio"), "-n", "--exit-idle-time=-1", "--use-pid-file=no"]
    server += ["-L", "module-null-sink sink_name=spk rate=48000 format=s16le norewinds=1"]
    server += ["-L", f"module-native-protocol-unix socket={folder}/s"]
    recorder = [program("parec", "pulseaudio-utils"), "-d", "spk.monitor", "--latency-msec=20"]
    recorder += ["--rate=48000", "--channels=1", "--format=s16le"]
    processes = [subprocess.Popen(server, stderr=subprocess.DEVNULL)]
    try:
        until((folder / "s").exists)
        with (folder / "played").open("wb") as played:
            processes.append(subprocess.Popen(recorder, stdout=played))
        until(lambda: (folder / "played").stat().st_size)
        yield lambda: np.fromfile(folder / "played", np.int16)
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def tone(seconds, hertz=1000, rate=SAMPLE_RATE, level=10_000):
    times = np.arange(round(seconds * rate)) / rate
    return (level * np.cos(2 * np.pi * hertz * times)).astype(np.int16)


def seconds_of(heard, hertz=1000, level=10_000):
    """How long that pitch sounds at that level, to 10 ms."""
    frames = heard[: len(heard) // 480 * 480].reshape(-1, 480)
    strength = np.abs(np.fft.rfft(frames))[:, hertz // 100] / 240
    return pytest.approx((np.abs(strength / level - 1) < 0.1).sum() / 100, abs=0.025)


def player_of(speaker):
    return speaker._card._player._process


@asynccontextmanager
async def speaker_on(url, **options):
    links = Links()
    try:
        yield build("soundcard", url, links, **options)
    finally:
        await links.close()


async def start_a_long_warning(speaker, card):
    playing = asyncio.create_task(speaker.play(announcement(samples=[tone(100)])))
    await eventually(lambda: card.playing)
    return playing


@pytest.mark.parametrize("url", [URL, "audio://default"])
async def test_a_48_khz_stereo_card_plays_everything_at_its_pitch_and_length(url):
    async with wired("soundcard", url) as (speaker, card, _wire):
        await speaker.play(announcement(samples=[tone(0.35), tone(0), tone(0.2, 500)]))
        heard = np.concatenate([*card.recordings, card.page])
        assert await speaker.poll()
    assert (seconds_of(heard), seconds_of(heard, 500)) == (0.35, 0.2)
    assert card.history == ["sound (page 1)"]
    assert "ALSA_CONFIG_PATH" not in os.environ


async def test_speech_made_at_any_rate_keeps_its_pitch_and_length():
    pitches, clips = {16_000: 500, 22_050: 1000, 24_000: 2000}, []
    for rate, hertz in pitches.items():
        soundfile.write(file := io.BytesIO(), tone(0.2, hertz, rate), rate, format="WAV")
        clips.append(audio.decode(file.getvalue(), max_seconds=1))
    async with wired("soundcard", URL) as (speaker, card, _wire):
        await speaker.play(announcement(samples=clips))
    heard, level = np.concatenate(card.recordings), np.abs(clips[-1]).max()
    assert [seconds_of(heard, hertz, level) for hertz in pitches.values()] == [0.2] * 3


async def test_the_volume_scales_the_sound():
    async with wired("soundcard", URL, volume=50) as (speaker, card, _wire):
        await speaker.play(announcement(samples=[tone(0.2)]))
        await speaker.set_volume(20)
        await speaker.play(announcement(samples=[tone(0.1)]))
    heard = np.concatenate(card.recordings)
    assert (seconds_of(heard, level=5000), seconds_of(heard, level=2000)) == (0.2, 0.1)


async def test_a_wait_for_the_next_clause_is_filled_with_silence():
    class Slow(Announcement):
        words = None

        async def clips(self):
            yield Clip(tone(0.1))
            await eventually(lambda: len(card.page) > 24_000)
            yield Clip(tone(0.1, 500))

    async with wired("soundcard", URL) as (speaker, card, _wire):
        await speaker.play(Slow())
    heard = np.concatenate(card.recordings)
    assert (seconds_of(heard[:24_000]), seconds_of(heard[24_000:], 500)) == (0.1, 0.1)


async def test_a_failure_to_make_the_speech_is_let_through():
    class Broken(Announcement):
        words = None

        async def clips(self):
            yield Clip(tone(0.1))
            raise TimeoutError("no voice")

    async with wired("soundcard", URL) as (speaker, _card, _wire):
        with pytest.raises(TimeoutError, match="no voice"):
            await speaker.play(Broken())
        assert await speaker.poll()


async def test_a_card_that_comes_later_is_found_while_another_plays_on():
    async with wired("soundcard", "audio://horn-2") as (other, other_card, _wire):
        playing = await start_a_long_warning(other, other_card)
        async with speaker_on(URL) as speaker:
            with pytest.raises(LinkDown, match=r"no sound card horn:.*found: horn-2"):
                await speaker.poll()
            async with wire_for(URL, [card := SoundCard()]):
                await speaker.play(announcement(samples=[tone(0.1, 500)]))
        assert await other.poll()
        assert not playing.done()
        playing.cancel()
    assert seconds_of(np.concatenate(card.recordings), 500) == 0.1
    assert seconds_of(np.concatenate(other_card.recordings), 500) == 0


async def test_the_sound_follows_the_name_when_the_outputs_are_renumbered():
    async with (
        wire_for("audio://first", [first := SoundCard()]) as first_wire,
        wired("soundcard", URL) as (speaker, card, _wire),
        wire_for("audio://last", [last := SoundCard()]),
    ):
        await speaker.play(announcement(samples=[tone(0.1)]))
        await first_wire.unplug()
        await speaker.play(announcement(samples=[tone(0.1)]))
    assert seconds_of(np.concatenate(card.recordings)) == 0.2
    assert first.history == last.history == []


async def test_a_service_with_an_empty_environment_waits_for_its_card(monkeypatch):
    for name in os.environ.keys() - {"PYTEST_CURRENT_TEST"}:
        monkeypatch.delenv(name)
    async with wired("soundcard", URL) as (speaker, card, _wire):
        card.faults.silent = True
        await speaker.stop()
        with pytest.raises(LinkDown, match="no sound card horn"):
            await speaker.play(announcement(samples=[tone(0.1)]))
        card.faults.silent = False
        assert await speaker.poll()


async def test_a_card_pulled_out_in_mid_speech_is_no_delivery():
    async with wired("soundcard", URL, timeout=5) as (speaker, card, wire):
        playing = await start_a_long_warning(speaker, card)
        await wire.unplug()
        with pytest.raises((LinkDown, NoAnswer)):
            await playing
        await wire.plug()
        assert await speaker.poll()


async def test_a_machine_without_portaudio_is_told_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    async with speaker_on(URL) as speaker:
        with pytest.raises(LinkDown, match="libportaudio2"):
            await speaker.poll()


@pytest.mark.parametrize(("fate", "error"), [("SIGSTOP", NoAnswer), ("SIGKILL", LinkDown)])
async def test_a_player_that_hangs_or_dies_is_replaced(fate, error):
    async with wired("soundcard", URL, timeout=4) as (speaker, card, _wire):
        playing = await start_a_long_warning(speaker, card)
        player_of(speaker).send_signal(signal.Signals[fate])
        with pytest.raises(error):
            await playing
        assert await speaker.poll()


async def test_a_stopped_playing_is_no_delivery():
    async with wired("soundcard", URL) as (speaker, card, _wire):
        playing = await start_a_long_warning(speaker, card)
        await speaker.stop()
        with pytest.raises(DeviceError, match="stopped"):
            await playing


async def test_less_than_100_ms_of_sound_follows_a_cancel():
    async with wired("soundcard", URL) as (speaker, card, _wire):
        playing = await start_a_long_warning(speaker, card)
        heard = sum(map(len, [*card.recordings, card.page]))
        playing.cancel()
        await asyncio.wait([playing])
        await eventually(lambda: not card.playing)
    assert sum(map(len, card.recordings)) - heard < card.rate // 10


async def test_each_page_is_written_beside_those_of_an_earlier_run(tmp_path):
    (tmp_path / "0001.wav").write_text("earlier")
    card = SoundCard(options={"record": str(tmp_path), "quiet": "60"})
    async with wire_for(URL, [card]), speaker_on(URL) as speaker:
        await speaker.play(announcement(samples=[tone(0.2)]))
    heard, rate = soundfile.read(tmp_path / "0002.wav", dtype="int16")
    assert (rate, seconds_of(heard)) == (48_000, 0.2)
    assert (tmp_path / "0001.wav").read_text() == "earlier"


async def test_the_sound_does_not_outlive_a_killed_gateway():
    script = f"""
import asyncio, numpy
from tests.support.bench import Links, announcement, build
speaker = build("soundcard", "{URL}", Links())
asyncio.run(speaker.play(announcement(samples=[numpy.full(24_000 * 100, 9000, "i2")])))
"""
    async with wire_for(URL, [card := SoundCard()]) as wire:
        gateway = await asyncio.create_subprocess_exec(
            sys.executable, "-c", script, env=wire.environment, cwd=CHECKOUT
        )
        await eventually(lambda: card.playing or gateway.returncode)
        gateway.kill()
        await gateway.wait()
        await eventually(lambda: card.recordings)
        assert not card.playing


@pytest.mark.parametrize(("name", "url"), [("soundcard", URL), ("rtp", "rtp://127.0.0.1:0")])
async def test_what_a_gateway_in_another_process_played_can_be_saved(name, url, tmp_path):
    emulator = emulator_class(name)()
    async with wire_for(url, [emulator]) as wire:
        script = f"""
import asyncio
from tests.drivers.test_soundcard import Links, announcement, build, tone
async def main():
    speaker = build("{name}", "{wire.url}", links := Links(), **{emulator.driver_options()})
    await speaker.play(announcement(samples=[tone(0.3)]))
    await speaker.poll()
    await links.close()
asyncio.run(main())
"""
        gateway = await asyncio.create_subprocess_exec(
            sys.executable, "-c", script, env=getattr(wire, "environment", {}), cwd=CHECKOUT
        )
        assert await gateway.wait() == 0
        emulator.save(tmp_path / "heard.wav")
    heard, rate = soundfile.read(tmp_path / "heard.wav", dtype="int16")
    assert seconds_of(soxr.resample(heard, rate, 48_000)) == 0.3


async def test_pulseaudio_plays_the_next_warning_whole_after_a_cut_off(pulse):
    async with speaker_on("audio://default") as speaker:
        playing = asyncio.create_task(speaker.play(announcement(samples=[tone(100)])))
        await eventually(lambda: pulse().any())
        playing.cancel()
        await asyncio.wait([playing])
        await speaker.stop()
        await speaker.play(announcement(samples=[tone(0.3, 500)]))
        played = len(pulse())
        await eventually(lambda: len(pulse()) > played + 9600)
    assert seconds_of(pulse(), 500) == 0.3
    assert seconds_of(pulse()[played - 24_000 :]) == 0


def portaudio_with(*names, takes=(48_000, 2)):
    def check(samplerate, channels, **_others):
        if (samplerate, channels) != takes:
            raise ValueError("Invalid sample rate")

    common = {"hostapi": 0, "max_output_channels": 8, "default_samplerate": 96_000.0}
    return SimpleNamespace(
        _terminate=lambda: None,
        _initialize=lambda: None,
        query_devices=lambda: [{"name": n, "index": i, **common} for i, n in enumerate(names)],
        check_output_settings=check,
        PortAudioError=ValueError,
    )


@pytest.mark.parametrize("takes", [(48_000, 2), (44_100, 1), (16_000, 1), (96_000, 8)])
def test_a_format_is_found_that_a_fussy_output_takes(takes):
    settings = Player(portaudio_with("horn", takes=takes), "horn").obey(Order.CHECK, b"")
    assert (settings["samplerate"], settings["channels"]) == takes


def test_words_of_a_name_find_a_card_only_if_they_fit_no_other():
    portaudio = portaudio_with("HDA Intel: Analog (hw:0,0)", "USB Audio Device: - (hw:2,0)")
    assert Player(portaudio, "usb audio").obey(Order.CHECK, b"")["device"] == 1
    with pytest.raises(Refusal) as refusal:
        Player(portaudio, "hw").obey(Order.CHECK, b"")
    assert refusal.value.args[0] == Problem.AMBIGUOUS


@pytest.mark.parametrize(
    ("url", "options"), [(URL, {"volume": 0}), ("audio://a%00b", {}), (URL + "?rate=1", {})]
)
def test_wrong_wiring_is_refused(url, options):
    with pytest.raises(WiringError):
        build("soundcard", url, Links(), **options)
