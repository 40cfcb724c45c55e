"""The real engines. edge-tts only ever talks to a stand-in on loopback."""

import asyncio
import io
import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from tests.support import needs
from tts import audio
from tts.chain import SpeechError, VoiceChain, VoiceSpec
from tts.engines.espeak import Espeak
from tts.homophones import readings
from tts.lexicon import Lexicon
from tts.voices import ENGINES, kokoro_files

CLAUSE = "暴雨红色预警。"
ESPEAK = VoiceSpec("espeak", deadline=60)


def say(*voices, clause=CLAUSE):
    with VoiceChain(voices) as chain:
        return chain.say(clause)


def assert_is_the_clause(pcm):
    """Six syllables at the common loudness, starting at once and ending in a short pause."""
    frames = pcm[: len(pcm) // 240 * 240].reshape(-1, 240) / 32767
    levels = np.sqrt(np.square(frames).mean(axis=1))
    sounding = np.flatnonzero(levels > 0.01)
    assert 1 < len(sounding) / 100 < 2.5
    assert sounding[0] / 100 < 0.1
    assert 0.3 < (len(levels) - sounding[-1]) / 100 < 0.6
    assert 20 * np.log10(np.sqrt(np.square(levels[sounding]).mean())) == pytest.approx(-17, abs=1)


def test_espeak_speaks_with_no_system_package(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert_is_the_clause(say(ESPEAK).pcm)


def test_the_espeak_voice_in_use_never_switches_to_english():
    def phonemes(voice):
        command = [needs.program("espeak-ng"), "-q", "-x", "-v", voice, "暴雨红色预警"]
        return subprocess.check_output(command, text=True)

    assert phonemes(ESPEAK.effective_name).strip()
    assert "(en)" not in phonemes(ESPEAK.effective_name)


def test_espeak_says_no_character_in_english(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # The engine moves to its data.
    espeak = Espeak(ESPEAK.effective_name, tmp_path, 1)
    assert "(en)" in espeak.phonemes("洪水汹涌")
    every_character = map(chr, range(0x4E00, 0x9FA6))
    words = ["洪水汹涌", "琼海雄安邛崃", *(each for each in every_character if readings(each))]
    assert [each for each in words if "(en)" in espeak.phonemes(espeak.in_mandarin(each))] == []


def test_speed_changes_how_long_a_clause_takes():
    assert len(say(replace(ESPEAK, speed=1.5)).pcm) < 0.8 * len(say(ESPEAK).pcm)


@pytest.mark.timeout(900)
def test_kokoro_speaks(tmp_path, kokoro_source):
    for name in kokoro_files("zf_xiaoxiao"):
        (tmp_path / name).symlink_to(next(kokoro_source.rglob(name)))
    assert_is_the_clause(say(VoiceSpec("kokoro", deadline=300, folder=tmp_path)).pcm)


@pytest.mark.filterwarnings("ignore")
def test_the_word_list_changes_the_sounds_that_kokoro_is_given():
    needs.module("misaki", "kokoro")
    from misaki.zh import ZHG2P

    assert ZHG2P.word2ipa("单县") != ZHG2P.py2ipa("shan4") + ZHG2P.py2ipa("xian4")
    respelled = Lexicon.load().respell("单县")
    assert ZHG2P.word2ipa(respelled) == ZHG2P.py2ipa("shan4") + ZHG2P.py2ipa("xian4")


def test_the_system_voice_gives_a_whole_file_each_time():
    needs.module("pyttsx3", "system-voice")
    needs.program("espeak-ng")
    with VoiceChain([VoiceSpec("system", deadline=60)]) as chain:
        for _ in range(5):
            assert_is_the_clause(chain.say(CLAUSE).pcm)


def test_a_system_voice_that_is_not_there_is_not_replaced_by_english():
    needs.module("pyttsx3", "system-voice")
    needs.program("espeak-ng")
    with pytest.raises(SpeechError, match="no voice for Huihui"):
        say(VoiceSpec("system", "Huihui"))


@pytest.fixture
def through_edge(tmp_path, monkeypatch):
    """Say the clause with edge, then espeak, while `answer(request)` plays the service."""
    needs.module("edge_tts", "edge")
    from aiohttp import test_utils

    engine = replace(ENGINES["edge"], factory="tests.tts.loopback_edge:engine")
    monkeypatch.setitem(ENGINES, "edge", engine)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)

    async def speak(answer, deadline=60):
        async with test_utils.RawTestServer(answer, host="127.0.0.1") as server:
            (tmp_path / "port").write_text(str(server.port))
            edge = VoiceSpec("edge", deadline=deadline, folder=tmp_path, speed=1.1)
            return await asyncio.to_thread(say, edge, ESPEAK)

    return speak


def service(pcm, heard, ends=True):
    from aiohttp import web

    async def answer(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        heard.extend([await socket.receive_str(), await socket.receive_str()])
        mp3 = io.BytesIO()
        soundfile.write(mp3, pcm, audio.RATE, format="MP3")
        header = b"X-RequestId:1\r\nContent-Type:audio/mpeg\r\nPath:audio\r\n"
        await socket.send_bytes(len(header).to_bytes(2) + header + mp3.getvalue())
        if ends:
            await socket.send_str("Path:turn.end\r\n\r\n{}")
        await socket.receive()
        return socket

    return answer


@pytest.mark.real_time
async def test_edge_asks_for_a_mandarin_voice_and_gives_its_audio(through_edge):
    heard = []
    said = await through_edge(service(say(ESPEAK).pcm, heard))
    assert said.voice == "edge"
    assert all(part in heard[1] for part in ("zh-CN", "+10%", CLAUSE))
    assert_is_the_clause(said.pcm)


@pytest.mark.real_time
async def test_when_edge_is_refused_the_warning_is_spoken_offline(through_edge):
    from aiohttp import web

    async def refuse(request):
        return web.Response(status=403)

    said = await through_edge(refuse)
    assert said.voice == "espeak"
    assert said.failures[0].startswith("edge: 403")


@pytest.mark.real_time
async def test_when_edge_stalls_the_fallback_starts_at_the_deadline(through_edge):
    said = await through_edge(service(say(ESPEAK).pcm, [], ends=False), deadline=0.5)
    assert (said.voice, said.failures) == ("espeak", ("edge: no answer in 0.5 s",))


@pytest.mark.real_time
async def test_a_scrap_of_audio_from_edge_is_not_played(through_edge):
    said = await through_edge(service(say(ESPEAK).pcm[: audio.RATE // 2], []))
    assert said.failures == ("edge: the audio is too short for its text",)
