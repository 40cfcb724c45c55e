import shutil
from asyncio import sleep

import pytest

from elms.config import Settings
from elms.speech import process
from elms.store import facts, recordings, tables
from tests.support.county import County
from tests.support.ear import add_ear
from tests.tts import scripted
from tts import chain, voices
from tts.voices import VoiceSpec

RAIN = "气温-5℃，阵风8-10级，请立即转移到高处。"


def made(county):
    with county.site.store.reading() as db:
        ids = db.scalars(tables.recordings.select().with_only_columns(tables.recordings.c.id))
        return list(recordings.get_many(db, list(ids)).values())


@pytest.fixture
def script(tmp_path, monkeypatch, request):
    """Puts a voice that does as it is told in front of espeak."""
    monkeypatch.setitem(voices.ENGINES, "scripted", scripted.ENGINE)
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath))
    monkeypatch.setattr(chain, "FIRST_REST", 0)
    chosen = [VoiceSpec("scripted", folder=tmp_path, deadline=1), VoiceSpec("espeak")]
    monkeypatch.setattr(Settings, "voices", chosen)
    return (tmp_path / "script").write_text


async def test_voices_get_words_with_the_operators_place_names(tmp_path, monkeypatch):
    (tmp_path / "words.txt").write_text("乐亭 涝亭\n", "utf-8")
    county = County(tmp_path, '[speech]\nwords = "words.txt"\n')
    add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text=f"乐亭{RAIN}")
        await sleep(1)
        (recording,) = made(county)
        assert recording.words == "涝亭气温零下五摄氏度，阵风八到十级，请立即转移到高处。"
        assert recording.is_final
        county.order("revoke")
        await sleep(1)
        assert made(county) == []


async def test_speech_is_ready_before_a_warning_starts(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text=RAIN, starts_at=county.clock() + 600)
        await sleep(1)
        assert (made(county)[0].is_final, ear.plays) == (True, [])


@pytest.mark.parametrize("fault", ["refuse", "hang", "silence"])
async def test_the_last_voice_stands_in_until_the_best_is_back(
    tmp_path, monkeypatch, script, fault
):
    script(fault)
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text="请立即转移。")
        await sleep(8)
        assert county.confirmed(ear)
        speaking = county.read(facts.SPEAKING.get)
        assert speaking.voice == "espeak"
        assert speaking.failures[0].startswith("scripted: ")
        script("work")
        await sleep(30)
        assert [clause.voice for clause in made(county)[0].clauses] == ["scripted"]
        assert county.read(facts.SPEAKING.get).voice == "scripted"


async def test_audio_that_is_deleted_is_made_again(tmp_path, monkeypatch):
    county = County(tmp_path, "[playing.rounds]\npriority_0 = { rest_minutes = 1 }\n")
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(30)
        shutil.rmtree(county.site.settings.audio_folder)
        await sleep(70)
    assert ear.finished == 2


async def test_a_folder_that_takes_no_audio_raises_an_alarm_until_it_does(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    (blocker := county.site.settings.audio_folder).write_text("not a folder")
    async with county.running("speech"):
        county.publish(text=RAIN)
        await sleep(12)
        assert "cannot be saved" in county.alarms()["speech"]
        assert not county.confirmed(ear)
        blocker.unlink()
        await sleep(60)
        assert (county.alarms(), county.confirmed(ear)) == ({}, True)


async def test_the_cache_is_trimmed_of_all_but_what_is_in_force(tmp_path, monkeypatch):
    county = County(tmp_path, "[speech]\ncache_mb = 1\n")
    add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(
            "old", text="".join(f"第{number}条，请立即转移到高处去。" for number in range(30))
        )
        await sleep(1)
        county.order("revoke", "old")
        county.publish(text=RAIN)
        await sleep(1)
        sizes = {it.name: it.stat().st_size for it in county.site.settings.audio_folder.iterdir()}
        assert sum(sizes.values()) <= 2**20
        assert sizes.keys() >= set(made(county)[0].files)


@pytest.mark.parametrize(
    ("owner", "name", "alarm"),
    [(chain.VoiceChain, "say", "speech"), (process, "words_for", "speech-text")],
)
async def test_a_text_that_causes_an_error_silences_no_other(
    tmp_path, monkeypatch, owner, name, alarm
):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *it: 1 / 0 if "大风。" in it else real(*it))
    county = County(tmp_path)
    add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish("bad", text="大风。")
        county.publish(text="暴雨。")
        await sleep(1)
        assert [each.words for each in made(county) if each.files] == ["暴雨。"]
        assert "bad" in county.alarms()[alarm]
        county.order("revoke", "bad")
        await sleep(1)
        assert alarm not in county.alarms()
