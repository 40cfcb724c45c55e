import os

import numpy as np
import pytest

from tts import audio
from tts.cache import AudioCache

PCM = np.full(1000, 5000, np.int16)
SIZE = 2044


@pytest.fixture
def cache(tmp_path):
    return AudioCache(tmp_path / "audio", 2 * SIZE)


def put_in_order(cache, keys):
    paths = [cache.put(key, PCM) for key in keys]
    for moment, path in enumerate(paths):
        os.utime(path, (moment, moment))
    return paths


def test_audio_is_found_again_by_its_key_whatever_the_key_holds(cache):
    path = cache.put("../暴雨", PCM)
    assert path.parent == cache.folder
    assert cache.get("../暴雨") == path
    assert audio.read(path).tolist() == PCM.tolist()
    assert cache.get("大风") is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: b"",
        lambda d: d[:44],
        lambda d: d[:-2],
        lambda d: d[:44] + bytes(2000),
        bytes.upper,
    ],
)
def test_a_damaged_file_is_a_miss(cache, damage):
    path = cache.put("a", PCM)
    path.write_bytes(damage(path.read_bytes()))
    assert cache.get("a") is None


def test_trimming_evicts_the_least_recently_used(cache):
    a, _, _, d = put_in_order(cache, "abcd")
    cache.get("a")
    cache.trim(keep=[])
    assert set(cache.folder.iterdir()) == {a, d}


def test_audio_in_use_stays_even_above_the_limit(cache):
    *live, _ = put_in_order(cache, "abcd")
    cache.trim(keep=live)
    assert set(cache.folder.iterdir()) == set(live)


def test_trimming_clears_an_abandoned_draft_but_not_one_being_written(cache):
    cache.trim(keep=[])  # The folder is not there yet.
    cache.folder.mkdir()
    for name in (".old.part", ".new.part"):
        (cache.folder / name).touch()
    os.utime(cache.folder / ".old.part", (0, 0))
    cache.trim(keep=[])
    assert [path.name for path in cache.folder.iterdir()] == [".new.part"]
