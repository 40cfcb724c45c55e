"""Word lists that fix how place names are read."""

import codecs
import re
import unicodedata
from collections.abc import Iterator, Mapping
from gettext import gettext as _
from pathlib import Path
from typing import Self

from tts.homophones import homophone, numbered, readings
from tts.normaliser import spoken

_SHIPPED = Path(__file__).with_name("words.txt")
_AS_WRITTEN = "-"
_ENTRY = re.compile(r"([\u3400-\u9fff\U00020000-\U000323af]+)[\s,:=]*(.*)")
_SYLLABLE = re.compile(r"[^\W\d_]+\d?|[^\s,']")
_NUMERALS = "零幺一二两三四五六七八九十百千万亿"
_BEFORE_A_NUMBER = _NUMERALS + "第点"
# No voice misreads these, and they show it where a place name ends.
_KINDS_OF_PLACE = "省市县区镇乡村州"


class LexiconError(Exception):
    """A word list cannot be used. The message names the file and the line."""


class Lexicon:
    """Respells words with homophones, which works for every voice and for speech chips."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self._spellings = dict(spellings)
        longest_first = sorted(spellings, key=len, reverse=True)
        self._words = re.compile("|".join(map(_pattern, longest_first)) or "(?!)")

    @classmethod
    def load(cls, extra: Path | None = None) -> Self:
        """The shipped list, and over it the operator's."""
        return cls(dict([*_entries(_SHIPPED), *(_entries(extra) if extra else ())]))

    def respell(self, words: str) -> str:
        """Reading from the left, the longest listed word wins."""
        return self._words.sub(lambda match: self._spellings[match[0]], words)


def _pattern(word: str) -> str:
    """The 六安 in 十六安排 is the end of a number, not a city."""
    return f"(?<![{_BEFORE_A_NUMBER}]){word}" if word[0] in _NUMERALS else re.escape(word)


def _entries(path: Path) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(_text(path).splitlines(), 1):
        if entry := unicodedata.normalize("NFKC", line).partition("#")[0].strip():
            try:
                yield _entry(entry)
            except ValueError as error:
                message = _("{path}, line {line}: {reason}")
                raise LexiconError(message.format(path=path, line=number, reason=error)) from None


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        message = _("cannot read {path}: {reason}")
        raise LexiconError(message.format(path=path, reason=error.strerror)) from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if wide or b"\0" in data:
        return data.decode("utf-16" if wide else "utf-16-le", "replace")
    try:
        return data.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        return data.decode("gb18030", "replace").replace("\ufeff", "")


def _entry(line: str) -> tuple[str, str]:
    match = _ENTRY.fullmatch(line)
    if not match or not match[2]:
        raise ValueError(_("expected a word and its pinyin, such as 单县 shan4 xian4"))
    word, pinyin = match.groups()
    heard = spoken(word)  # The normaliser has already replaced characters that GBK lacks.
    if len(heard) != len(word):
        raise ValueError(_("{word} has a character that no voice knows").format(word=word))
    if pinyin == _AS_WRITTEN:
        return heard, heard
    sounds = _SYLLABLE.findall(pinyin.lower().replace("u:", "v").replace("ɡ", "g"))
    if len(sounds) != len(word):
        message = _("{word} needs {count} syllables of pinyin, with blanks between them")
        raise ValueError(message.format(word=word, count=len(word)))
    return heard, "".join(map(_spelling, heard, sounds))


def _spelling(character: str, pinyin: str) -> str:
    if pinyin == _AS_WRITTEN:
        return character
    syllable, known = numbered(pinyin), readings(character)
    usual = known[:1] == [syllable]
    if usual and (len(known) == 1 or character in _KINDS_OF_PLACE):
        return character
    other = homophone(syllable)
    if other and not (usual and len(readings(other)) >= len(known)):
        return other
    if syllable in known:
        return character
    message = _("no common character is read {pinyin}; check its spelling and its tone")
    raise ValueError(message.format(pinyin=pinyin))
