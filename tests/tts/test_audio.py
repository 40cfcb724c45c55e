import io
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from tests.support.needs import program
from tts import audio
from tts.audio import RATE, AudioError
from tts.tones import attention_tone

FORMATS = ["wav", "mp3", "flac", "ogg", "opus"]


def sine(seconds=1, peak=8000):
    return (peak * np.sin(2 * np.pi * 440 * np.arange(seconds * RATE) / RATE)).astype(np.int16)


def wav(samples, subtype=None):
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, subtype, format="WAV")
    return file.getvalue()


def decibels(pcm):
    return 20 * np.log10(np.sqrt(np.mean(np.square(pcm / 32767))))


def spectrum(pcm):
    return np.fft.rfftfreq(len(pcm), 1 / RATE), np.abs(np.fft.rfft(pcm)) ** 2


def from_ffmpeg(target, *options):
    """Three seconds of 440 Hz in 48 kHz stereo, from an encoder that is not ours."""
    source = ["-f", "lavfi", "-i", "sine=440:d=3:r=48000", "-ac", "2"]
    command = [program("ffmpeg"), "-v", "error", *source, *options, target]
    piped = subprocess.run(command, check=True, capture_output=True).stdout
    return piped or target.read_bytes()


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_attachment_keeps_its_length_and_pitch(tmp_path, suffix):
    pcm = audio.decode(from_ffmpeg(tmp_path / f"a.{suffix}"), max_seconds=4)
    hertz, power = spectrum(pcm)
    assert len(pcm) / RATE == pytest.approx(3, abs=0.1)
    assert hertz[power.argmax()] == pytest.approx(440, abs=1)
    assert decibels(pcm) == pytest.approx(-17, abs=0.5)


@pytest.mark.parametrize("kind", ["wav", "mp3", "ogg", "flac"])
def test_a_file_written_to_a_pipe_is_not_taken_for_a_cut_one(kind):
    pcm = audio.decode(from_ffmpeg("-", "-f", kind), max_seconds=4)
    assert len(pcm) / RATE == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("layout", [("-ar", "44100"), ("-ar", "16000", "-ac", "1")])
def test_an_mp3_of_varying_bit_rate_that_states_no_length_is_decoded_to_its_end(layout):
    noise_first = ["-af", "aeval='if(lt(t,0.3),random(0)-0.5,val(ch))'"]
    data = from_ffmpeg("-", *noise_first, *layout, "-q:a", "4", "-f", "mp3")
    assert len(audio.decode(data, max_seconds=4)) / RATE == pytest.approx(3, abs=0.15)


def test_two_mp3_files_joined_are_both_decoded(tmp_path):
    pcm = audio.decode(2 * from_ffmpeg(tmp_path / "a.mp3"), max_seconds=7)
    assert len(pcm) / RATE == pytest.approx(6, abs=0.2)


def test_an_mp3_is_decoded_without_clicks(tmp_path):
    data = from_ffmpeg(tmp_path / "a.mp3", "-ar", "24000", "-b:a", "32k")
    steady = audio.decode(data, max_seconds=4)[RATE // 2 : RATE * 5 // 2]
    hertz, power = spectrum(steady)
    assert power[abs(hertz - 440) > 5].sum() < power.sum() / 10_000


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    data = from_ffmpeg(tmp_path / f"a.{suffix}")
    with pytest.raises(AudioError, match=r"cut short|not a whole"):
        audio.decode(data[: len(data) * 4 // 5], max_seconds=4)


def test_an_mp3_that_states_no_length_is_refused_when_cut_inside_a_frame():
    with pytest.raises(AudioError, match="cut short"):
        audio.decode(from_ffmpeg("-", "-f", "mp3")[:-50], max_seconds=4)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "not a whole"),
        (b"<html>404 Not Found</html>", "not a whole"),
        (wav(sine(0)), "silent"),
        (wav(sine(peak=3)), "silent"),
        (wav(np.full(RATE, 9000, np.int16)), "silent"),
        (wav(np.full(RATE, np.nan), "FLOAT"), "damaged"),
        (wav(sine(3)), "longer than 2 s"),
    ],
    ids=["empty", "a page", "a bare header", "a hiss", "an offset", "not numbers", "too long"],
)
def test_what_is_not_fit_to_play_is_refused(data, reason):
    with pytest.raises(AudioError, match=reason):
        audio.decode(data, max_seconds=2)


@given(st.integers(0, 43), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_gives_audio_or_an_audio_error(at, damage):
    data = bytearray(wav(sine()))
    data[at : at + len(damage)] = damage
    try:
        assert audio.decode(bytes(data), max_seconds=5).any()
    except AudioError as error:
        assert str(error)


def test_loudness_is_the_same_whatever_the_level_and_the_pauses():
    quiet = audio.levelled(np.concatenate([sine(peak=500), audio.silence(5)]))
    assert decibels(quiet[:RATE]) == pytest.approx(
        decibels(audio.levelled(sine(1, 32000))), abs=0.1
    )


def test_levelling_neither_clips_a_peak_nor_raises_silence():
    spiky = sine(peak=1500)
    spiky[100] = 32767
    assert 0 < audio.levelled(spiky)[100] < 32000
    assert not audio.levelled(audio.silence(1)).any()


def test_a_written_file_is_standard_wav_and_reads_back(tmp_path):
    audio.write(tmp_path / "a.wav", sine())
    samples, rate = soundfile.read(tmp_path / "a.wav", dtype="int16")
    assert rate == RATE
    assert samples.tolist() == audio.read(tmp_path / "a.wav").tolist() == sine().tolist()


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    audio.write(tmp_path / "a.wav", sine())
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError):
        audio.write(tmp_path / "a.wav", sine(2))
    assert [len(audio.read(path)) for path in tmp_path.iterdir()] == [RATE]


def test_playing_audio_needs_no_decoder_or_dictionary_loaded():
    code = "import sys, tts.tones, tts.cache, tts.chain; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"soundfile", "soxr", "pypinyin", "onnxruntime"} & set(loaded)


@pytest.mark.parametrize("priority", [-1, 0, 1, 2])
def test_a_tone_sounds_at_once_and_fits_a_horn(priority):
    tone = attention_tone(priority)
    hertz, power = spectrum(tone)
    assert 1 <= len(tone) / RATE <= 2
    assert decibels(tone[: RATE // 100]) > -25
    assert power[(hertz > 300) & (hertz < 3400)].sum() > 0.999 * power.sum()


def test_each_priority_has_a_tone_of_its_own():
    assert len({attention_tone(priority).tobytes() for priority in (-1, 0, 1, 2)}) == 4
    assert attention_tone(9) is attention_tone(2)
    assert attention_tone(-5) is attention_tone(-1)
