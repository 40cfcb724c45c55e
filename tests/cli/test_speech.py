from pathlib import Path

import pytest

from tts import audio


def test_say_needs_no_settings_and_leaves_nothing_behind(elms, tmp_path):
    Path("elms.toml").unlink()
    assert elms("say", "-5℃，8-10级", "--words").out == "零下五摄氏度，八到十级\n"
    elms("say", "暴雨红色预警", "--out", "said.wav")
    assert audio.sounding_seconds(audio.read(Path("said.wav"))) > 0.6
    assert [path.name for path in tmp_path.iterdir()] == ["said.wav"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["……", "--words"], 1, "nothing in the text"),
        (["雨", "--out", "absent/a.wav"], 1, "cannot write absent/a.wav"),
        (["雨", "--out", "a.mp3"], 2, ".wav"),
        (["雨", "--out", "a.wav", "--voice", "kokoro"], 1, "kokoro: needs"),
        (["--word"], 2, "no option --word"),
    ],
)
def test_what_cannot_be_said_is_refused_with_its_cause(elms, words, status, cause):
    assert cause in elms("say", *words, status=status).err


def test_a_voice_that_is_passed_over_is_named(elms):
    Path("elms.toml").write_text(Path("elms.toml").read_text().replace("espeak", "kokoro"))
    assert "kokoro: needs" in elms("say", "暴雨", "--out", "a.wav").err
    first, second, *others = elms("voice", "list", "--json").json
    assert (first["engine"], first["order"], first["ready"]) == ("kokoro", 1, False)
    assert (second["engine"], second["order"], second["ready"]) == ("espeak", 2, True)
    assert [each["order"] for each in others] == [None, None]


def test_an_install_from_the_wrong_folder_installs_nothing(elms):
    elms("voice", "install", "--from", ".", status=1)
    assert not list(Path().glob("data/voices/kokoro/*"))
