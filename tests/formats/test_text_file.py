import codecs

import pytest

from elms.errors import ElmsError
from elms.formats.text_file import decode, read_text

TEXT = "id,address\n1,城关镇政府门口\n2,硚口区㮾梨街道\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "gb18030", "utf-16", "utf-32")),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode() + b"\x1a",
    ],
)
def test_every_way_to_save_gives_the_same_text(data):
    assert decode(data) == TEXT


@pytest.mark.parametrize("word", ["小学", "山水", "学校"])
def test_gbk_that_is_valid_utf8_by_chance_is_still_gbk(word):
    data = f"1,{word}\n".encode("gbk")
    assert data.decode("utf-8") != f"1,{word}\n"
    assert decode(data) == f"1,{word}\n"


@pytest.mark.parametrize("text", ["114°07′", "114°", "café", "Xīníng", "Улан-Удэ", "ئۈرۈمچى"])
def test_utf8_that_is_valid_gbk_by_chance_is_still_utf8(text):
    assert decode(text.encode()) == text


@pytest.mark.parametrize(
    "data",
    [
        "a\n1,城关\n".encode() + "2,阳平\n".encode("gbk"),
        b"a\nb\n\xff\n",
        "a\n上\n".encode("utf-16") + b"\x00\xd8a\x00",
    ],
    ids=["two encodings", "a stray byte", "half a UTF-16 pair"],
)
def test_damaged_text_is_refused_with_its_line(tmp_path, data):
    (tmp_path / "list.csv").write_bytes(data)
    with pytest.raises(ElmsError, match=r"list\.csv, line 3: "):
        read_text(tmp_path / "list.csv")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ElmsError, match=r"cannot read .*gone\.csv: No such file"):
        read_text(tmp_path / "gone.csv")
