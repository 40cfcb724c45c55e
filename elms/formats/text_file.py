"""Text files as people save them: with a byte-order mark or none, in UTF-8, UTF-16 or GBK."""

import codecs
import re
from gettext import gettext as _
from pathlib import Path

from elms.errors import ElmsError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_DOS_END_OF_FILE = "\x1a"
_CHINESE_IN_UTF8 = re.compile(rb"(?:[\xe4-\xe9][\x80-\xbf]{2}){2}")
# ASCII, and those of GB 2312's commonest characters that UTF-8 would take for one of its own.
_COMMON_GBK = re.compile(rb"(?:[\x00-\x7f]|[\xc2-\xd7][\xa1-\xbf])*+")
_NOT_LATIN = re.compile("[\u0250-\u05ff]")


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        message = _("cannot read {path}: {reason}")
        raise ElmsError(message.format(path=path, reason=error.strerror)) from None


def read_text(path: Path) -> str:
    return text_of(read_bytes(path), path)


def text_of(data: bytes, path: Path) -> str:
    """`decode`, with a failure told as the user needs it."""
    try:
        return decode(data)
    except UnicodeDecodeError as error:
        message = _("{path}, line {line}: this is not text in one of UTF-8, UTF-16 or GBK")
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        raise ElmsError(message.format(path=path, line=line)) from None


def decode(data: bytes) -> str:
    """The text, with every line ended by a plain newline."""
    text = _decoded(data).replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Unmarked UTF-16 shows by the zero halves of its ASCII characters.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 20:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError:
        # Damaged UTF-8, or two files joined, would often pass for GBK and come out as nonsense.
        if any(map(_is_chinese_in_utf8, data.splitlines())):
            raise
        return data.decode("gb18030")
    return data.decode("gb18030") if _is_chinese_in_gbk(data, text) else text


def _is_chinese_in_utf8(line: bytes) -> bool:
    if not _CHINESE_IN_UTF8.search(line):
        return False
    return "\ufffd" not in line.decode("utf-8", "replace")


def _is_chinese_in_gbk(data: bytes, as_utf8: str) -> bool:
    """A few words of GBK can be valid UTF-8 by chance: 小学 reads as two Cyrillic letters."""
    return bool(_NOT_LATIN.search(as_utf8) and _COMMON_GBK.fullmatch(data))
