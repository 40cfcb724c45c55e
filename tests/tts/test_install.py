import pytest

from tests.support import needs
from tts.install import InstallError, install_kokoro

FILES = ("model.onnx", "tokenizer.json", "zf_xiaoxiao.bin")


def quietly(name, done, size):
    pass


@pytest.fixture
def junk(tmp_path):
    needs.module("misaki", "kokoro")
    (tmp_path / "junk").mkdir()
    for name in FILES:
        (tmp_path / "junk" / name).write_text("<html>Please log in</html>")
    return tmp_path / "junk"


@pytest.mark.timeout(900)
def test_kokoro_is_downloaded_with_progress_and_installed_whole(tmp_path, hub, kokoro_source):
    hub.symlink_to(kokoro_source)
    folder, shown = tmp_path / "voices" / "kokoro", {}
    install_kokoro(folder, progress=lambda name, *counts: shown.update({name: counts}))
    assert shown == {path.name: (path.stat().st_size,) * 2 for path in folder.iterdir()}
    assert sorted(shown) == list(FILES)
    (folder / "model.onnx").unlink()  # pytest keeps its last few runs.


def test_a_failed_download_names_the_file_and_the_ways_out(tmp_path, hub):
    with pytest.raises(InstallError, match=r"voices/zf_xiaoxiao\.bin.*404.*from a folder"):
        install_kokoro(tmp_path / "kokoro", progress=quietly)
    assert not list((tmp_path / "kokoro").iterdir())


def test_files_that_do_not_speak_leave_the_old_ones_in_place(tmp_path, junk):
    folder = tmp_path / "kokoro"
    folder.mkdir()
    (folder / "model.onnx").write_text("the old model")
    with pytest.raises(InstallError, match="the files do not work"):
        install_kokoro(folder, source=junk, progress=quietly)
    assert [path.read_text() for path in folder.iterdir()] == ["the old model"]


def test_a_file_missing_from_the_source_is_named(tmp_path, junk):
    (junk / "tokenizer.json").unlink()
    with pytest.raises(InstallError, match=r"there is no tokenizer\.json in"):
        install_kokoro(tmp_path / "kokoro", source=junk, progress=quietly)


def test_ctrl_c_leaves_nothing_half_installed(tmp_path, junk):
    def interrupt(name, done, size):
        if name == "model.onnx":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        install_kokoro(tmp_path / "kokoro", source=junk, progress=interrupt)
    assert not list((tmp_path / "kokoro").iterdir())


def test_a_missing_extra_is_named_before_anything_is_fetched(tmp_path, monkeypatch):
    monkeypatch.setattr("tts.voices.find_spec", lambda library: None)
    with pytest.raises(InstallError, match=r"\[kokoro\]"):
        install_kokoro(tmp_path / "kokoro", progress=quietly)
