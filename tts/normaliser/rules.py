"""What the rule tables are made of.

Every repeat in a pattern is bounded, or can start only where its run starts. That keeps the time
linear in the length of the text, whoever wrote it.
"""

import re
from collections.abc import Callable, Iterable
from functools import partial

Match = re.Match[str]
Rule = Callable[[str], str]

HANZI = r"\u4e00-\u9fff"
NUMERALS = "零幺一二两三四五六七八九十百千万亿"
NUMBER = r"(?<!\d)(?<!\d\.)\d{1,16}(?:\.\d{1,16})?(?!\d)"


def rule(pattern: str, reading: str | Callable[[Match], str]) -> Rule:
    return partial(re.compile(pattern, re.ASCII).sub, reading)


def any_of(words: str | Iterable[str]) -> str:
    """A pattern for the longest of `words` that fits. In a string, blanks separate them."""
    words = words.split() if isinstance(words, str) else words
    return "(?:{})".format("|".join(map(re.escape, sorted(words, key=len, reverse=True))))
