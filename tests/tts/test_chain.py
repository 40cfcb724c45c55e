import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.waiting import until
from tests.tts import scripted
from tts import audio, clauses
from tts.cache import AudioCache
from tts.chain import FIRST_REST, SpeechError, VoiceChain, VoiceSpec, availability, default_voices
from tts.normaliser import spoken
from tts.voices import ENGINES

CLAUSE = "暴雨红色预警。"
ESPEAK = VoiceSpec("espeak", deadline=60)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


class Stage:
    """A scripted voice ahead of espeak-ng, with a cache and a clock that the test moves."""

    def __init__(self, folder):
        self.folder = folder
        self.now = 0
        self.cache = AudioCache(folder / "cache", 10**8)
        self.script("work")

    def chain(self, deadline=60, fallback=(ESPEAK,)):
        first = VoiceSpec("scripted", deadline=deadline, folder=self.folder)
        return VoiceChain([first, *fallback], self.cache)

    def script(self, behaviour):
        (self.folder / "script").write_text(behaviour)

    def noted(self, name):
        path = self.folder / name
        return path.read_text("utf-8").split() if path.exists() else []

    @property
    def pid(self):
        return int(self.noted("pids")[-1])


@pytest.fixture
def stage(tmp_path, monkeypatch):
    stage = Stage(tmp_path)
    monkeypatch.setitem(ENGINES, "scripted", scripted.ENGINE)
    monkeypatch.setattr("tts.chain.monotonic", lambda: stage.now)
    return stage


def running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_fifty_warnings_are_spoken_by_one_process(stage):
    with stage.chain() as chain:
        said = [chain.say(spoken(f"雨量{number}mm。")) for number in range(1, 51)]
    assert {(each.voice, each.failures) for each in said} == {("scripted", ())}
    assert len({each.pcm.tobytes() for each in said}) == 50
    assert len(stage.noted("pids")) == 1


@pytest.mark.parametrize(
    ("behaviour", "reason"),
    [
        ("nothing", "it gave no audio"),
        ("empty", "it gave no audio"),
        ("header", "the audio is silent"),
        ("silence", "the audio is silent"),
        ("fragment", "the audio is too short for its text"),
        ("babble", "the audio is longer than 11 s"),
        ("refuse", "403 Forbidden"),
        ("crash", "its process ended unexpectedly"),
    ],
)
def test_a_failing_voice_is_named_and_passed_over_and_nothing_of_it_kept(stage, behaviour, reason):
    stage.script(behaviour)
    with stage.chain() as chain:
        said = chain.say(CLAUSE)
    assert (said.voice, said.failures) == ("espeak", (f"scripted: {reason}",))
    assert list(stage.cache.folder.iterdir()) == [said.path]
    assert audio.sounding_seconds(audio.read(said.path)) > 1


@linux_only
def test_a_hung_engine_is_ended_at_its_deadline_and_the_next_warning_plays(stage):
    stage.script("hang")
    with stage.chain(deadline=0.2) as chain:
        assert chain.say(CLAUSE).failures == ("scripted: no answer in 0.2 s",)
        assert not running(stage.pid)
        assert chain.say("请立即撤离。").voice == "espeak"


def test_an_engine_that_hangs_while_loading_is_passed_over(stage, monkeypatch):
    monkeypatch.setitem(ENGINES, "scripted", replace(scripted.ENGINE, load_deadline=0.5))
    stage.script("hang while loading")
    with stage.chain(deadline=0.5) as chain:
        chain.warm_up()
        assert chain.say(CLAUSE).failures == ("scripted: no answer in 0.5 s",)


def test_a_failed_voice_rests_for_longer_each_time_and_is_logged_once(stage, caplog):
    stage.script("refuse")
    tries = []
    with stage.chain() as chain:
        for stage.now in (0, FIRST_REST - 1, FIRST_REST, 3 * FIRST_REST - 1, 3 * FIRST_REST):
            assert chain.say(CLAUSE).failures == ("scripted: 403 Forbidden",)
            tries.append(len(stage.noted("asked")))
    assert tries == [1, 1, 2, 2, 3]
    assert caplog.messages == ["The scripted voice failed: 403 Forbidden"]


def test_the_fallbacks_audio_does_not_shadow_a_voice_that_works_again(stage):
    stage.script("refuse")
    with stage.chain() as chain:
        fallback = chain.say(CLAUSE)
        stage.script("work")
        stage.now = FIRST_REST
        said = chain.say(CLAUSE)
    assert (said.voice, said.failures) == ("scripted", ())
    assert said.path != fallback.path


def test_what_a_voice_said_before_it_failed_is_still_used(stage):
    with stage.chain() as chain:
        first = chain.say(CLAUSE)
        stage.script("refuse")
        chain.say("请立即撤离。")
        assert chain.say(CLAUSE).path == first.path


def test_when_every_voice_fails_the_error_says_why_and_the_next_clause_tries_again(stage):
    stage.script("refuse")
    with stage.chain(fallback=[VoiceSpec("espeak", "no-such-voice")]) as chain:
        with pytest.raises(SpeechError, match=r"scripted: 403.*espeak: .*no-such-voice"):
            chain.say(CLAUSE)
        stage.script("work")
        assert chain.say(CLAUSE).voice == "scripted"


def test_a_cached_clause_starts_no_engine_and_a_damaged_one_is_spoken_again(stage):
    with stage.chain() as chain:
        first = chain.say(CLAUSE)
    with stage.chain() as chain:
        assert chain.say(CLAUSE).pcm.tolist() == first.pcm.tolist()
        assert len(stage.noted("pids")) == 1
        first.path.write_bytes(b"RIFF")
        assert audio.read(chain.say(CLAUSE).path).any()


def test_a_cache_that_cannot_be_written_loses_no_speech(stage):
    stage.cache.folder.write_text("a file in the folder's place")
    with stage.chain() as chain:
        said = chain.say(CLAUSE)
    assert said.path is None and said.pcm.any()


def test_punctuation_alone_is_held_against_no_voice(stage):
    with stage.chain() as chain:
        with pytest.raises(SpeechError, match="nothing to say"):
            chain.say("……")
        voices = [chain.say(clause).voice for clause in clauses.split(spoken("暴雨。……。快撤离。"))]
    assert voices == ["scripted", "scripted"]


def test_a_fallback_starts_only_when_needed(stage):
    with VoiceChain([ESPEAK, VoiceSpec("scripted", folder=stage.folder)]) as chain:
        chain.warm_up()
        chain.say(CLAUSE)
    assert not stage.noted("pids")


@linux_only
def test_an_engine_is_niced_ignores_ctrl_c_and_outlives_the_thread_that_started_it(stage):
    with stage.chain() as chain:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(chain.warm_up).result()
        os.kill(stage.pid, signal.SIGINT)
        assert chain.say(CLAUSE).voice == "scripted"
        assert len(stage.noted("pids")) == 1
        assert os.getpriority(os.PRIO_PROCESS, stage.pid) == min(os.nice(0) + 5, 19)
    assert not running(stage.pid)


@linux_only
def test_an_engine_killed_while_idle_is_started_again_without_a_fallback(stage):
    with stage.chain() as chain:
        chain.warm_up()
        os.kill(stage.pid, signal.SIGKILL)
        os.waitid(os.P_PID, stage.pid, os.WEXITED | os.WNOWAIT)
        assert chain.say(CLAUSE).voice == "scripted"


def test_closing_the_chain_ends_a_clause_in_progress(stage):
    stage.script("hang")
    with ThreadPoolExecutor(1) as pool, stage.chain(deadline=170) as chain:
        saying = pool.submit(chain.say, CLAUSE)
        until(lambda: stage.noted("asked"))
    assert isinstance(saying.exception(), SpeechError)


@linux_only
def test_a_hung_engine_dies_with_its_parent(stage):
    stage.script("hang")
    code = (
        "import sys; from tts.chain import *; from tts.voices import ENGINES;"
        "from tests.tts.scripted import ENGINE; ENGINES['scripted'] = ENGINE;"
        "VoiceChain([VoiceSpec('scripted', deadline=170, folder=sys.argv[1])]).say('暴雨')"
    )
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", code, stage.folder], cwd=root) as parent:
        try:
            until(lambda: stage.noted("asked"))
        finally:
            parent.kill()
    until(lambda: not running(stage.pid))


@pytest.mark.parametrize(
    ("platform", "files", "engines"),
    [
        ("linux", False, ["espeak"]),
        ("linux", True, ["kokoro", "espeak"]),
        ("win32", True, ["kokoro", "system", "espeak"]),
        ("darwin", False, ["system", "espeak"]),
    ],
)
def test_the_default_voices_are_offline_and_end_in_espeak(
    tmp_path, monkeypatch, platform, files, engines
):
    for name in ("model.onnx", "tokenizer.json", "zf_xiaoxiao.bin") if files else ():
        (tmp_path / name).touch()
    with monkeypatch.context() as patch:
        patch.setattr("tts.voices.find_spec", lambda library: True)
        patch.setattr("sys.platform", platform)
        assert [spec.engine for spec in default_voices(tmp_path)] == engines


def test_availability_names_the_missing_files_or_extra(tmp_path, monkeypatch):
    (tmp_path / "model.onnx").touch()
    monkeypatch.setattr("tts.voices.find_spec", lambda library: library != "edge_tts")
    assert "tokenizer.json, zf_xiaoxiao.bin" in availability(VoiceSpec("kokoro", folder=tmp_path))
    assert ".[edge]" in availability(VoiceSpec("edge"))
    assert availability(ESPEAK) is None


@pytest.mark.parametrize("setting", [{"engine": "siri"}, {"speed": 0}, {"deadline": 0}])
def test_a_voice_that_cannot_exist_is_refused(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        replace(ESPEAK, **setting)
