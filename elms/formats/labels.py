"""Levels and statuses, in the words that senders put for those of GB/T 34283 table B.1."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from gettext import gettext as _

from elms.formats.slips import Slips
from elms.model.alert import Level, Status

_LEVEL_WORDS = {  # 2.4. A bare digit is not among them: some systems count up from blue.
    Level.RED: "red extreme 红 红色 i i级 1级 一级 特别重大 特别严重",
    Level.ORANGE: "orange severe 橙 橙色 ii ii级 2级 二级 重大 严重",
    Level.YELLOW: "yellow moderate 黄 黄色 iii iii级 3级 三级 较大 较重",
    Level.BLUE: "blue minor 蓝 蓝色 iv iv级 4级 四级 一般",
}
_LEVELS = {word: level for level, words in _LEVEL_WORDS.items() for word in words.split()}
# 1.5, from the one that plays on the fewest devices.
_STATUS_WORDS = {
    Status.DRAFT: "draft 草稿 草案",
    Status.EXERCISE: "exercise drill 演练 演习",
    Status.TEST: "test testing 测试 试验",
    Status.ACTUAL: "actual real 实际 正式 真实 实况",
}
_STATUSES = {word: status for status, words in _STATUS_WORDS.items() for word in words.split()}
_DRILL = re.compile("(草稿|演练|演习|测试)")
# A real warning may mention a drill. This is a text that calls itself one.
_CALLED_A_DRILL = re.compile(
    rf"(?:^|[【\[（(]|(?:这是|此为|本次|本条|仅为|仅供)\w{{0,6}}|(?=..(?:信息|消息|预警))){_DRILL.pattern}"
)
# What a program writes for a value that nobody set.
_NOTHING = re.compile(r"null|none|nil|undefined|n/a|无|[\W_]*", re.IGNORECASE)
_LONGEST_LABEL = 100


def plain(text: str) -> str:
    """Without the full-width forms that an input method leaves in codes, numbers and times."""
    return unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("−", "-").strip()


def is_nothing(text: str) -> bool:
    return bool(_NOTHING.fullmatch(text))


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", re.sub("预警|信号|信息", " ", plain(text[:_LONGEST_LABEL]).lower()))


def level_named(text: str) -> Level | None:
    words = _words(re.sub(r"\s+级", "级", text[:_LONGEST_LABEL]))
    colours = re.findall("[红橙黄蓝]色", text[:_LONGEST_LABEL])
    return next((_LEVELS[word] for word in (*colours, *words) if word in _LEVELS), None)


def level_announced(texts: Iterable[str]) -> Level | None:
    """The first 红色预警 or the like in a title or a text."""
    found = (re.search("([红橙黄蓝]色)(?:预警|警报)", text) for text in texts)
    return next((_LEVELS[each[1]] for each in found if each), None)


def status_of(name: str, given: Sequence[str], title: str, text: str, slips: Slips) -> Status:
    """In doubt it is never `Actual`. Raises ValueError for a word that could mean anything."""
    if not given:
        mark = _DRILL.search(title) or _CALLED_A_DRILL.search(text)
        status = _STATUSES[mark[1]] if mark else Status.ACTUAL
        slips.missing(name, status)
        return status
    status = min((each for word in given for each in _statuses(word)), key=[*_STATUS_WORDS].index)
    if [each.capitalize() for each in given] != [status]:
        slips.read_as(name, ", ".join(given), status)
    return status


def _statuses(text: str) -> list[Status]:
    """Only English is taken misspelt: 非正式 is close to 正式."""
    found = []
    for word in _words(text) or [""]:
        alike = get_close_matches(word, _STATUSES, 1, 0.75) if word.isascii() else [word]
        if not alike or alike[0] not in _STATUSES or word.startswith(("un", "no", "in")):
            raise ValueError(_("not one of {choices}").format(choices=", ".join(Status)))
        found.append(_STATUSES[alike[0]])
    return found
