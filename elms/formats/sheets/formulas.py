"""CSV cannot mark a cell as text, so an apostrophe keeps it from being run as a formula."""

import re

# A spreadsheet set to another separator starts a cell after a semicolon, tab or line break too.
_CELL_START = r"(?:\A|(?<=[;\t\r\n]))"
# Text that already has such apostrophes gets one more, so that taking one off is always right.
_FORMULA = r"(?=[\s'\"]*[=+\-@＝＋－＠])"
_UNGUARDED = re.compile(_CELL_START + _FORMULA)
_GUARD = re.compile(_CELL_START + "'" + _FORMULA)
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?")


def guarded(text: str) -> str:
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _UNGUARDED.sub("'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub("", text) if "'" in text else text
