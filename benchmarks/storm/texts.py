"""The words of the night's warnings: real ones from a file, or our own of the same lengths."""

import json
import re
from pathlib import Path

_SENTENCES = (
    "预计未来6小时我县大部分乡镇将出现50毫米以上的强降水，",
    "局地伴有雷电和8到10级阵风。",
    "山区发生山洪、滑坡和泥石流的风险较高，",
    "请低洼地带的居民尽快转移到安全地点。",
    "河道水位上涨较快，请勿涉水过河，",
    "学校和工地暂停户外活动。",
    "请有关单位做好排水和抢险准备，注意防范。",
)
# The deciles of the lengths of 172 real warnings, and the longest.
_LENGTHS = 34, 77, 90, 100, 107, 120, 135, 151, 178, 230, 354
_MARK_EVERY = 14
_BETWEEN_CHINESE = re.compile(r"(?<=[\u4e00-\u9fff，。；])(?=[\u4e00-\u9fff])")


def own_texts():
    endless = "".join(_SENTENCES) * 5
    starts = (endless.index(sentence) for sentence in _SENTENCES)
    return [f"县气象台发布：{endless[at : at + size - 8]}。" for at in starts for size in _LENGTHS]


def real_texts(path):
    lines = Path(path).read_text("utf-8").splitlines()
    return [json.loads(line)["text"] for line in lines if line.strip()]


class Marker:
    """Strews a text with rare characters, each used once in a night.

    The gateway pages a text and writes out its numbers. The judge knows it again by these marks.
    """

    def __init__(self, texts):
        """`texts` holds all that may be shown or said besides the marks."""
        # Level 2 of GB2312, which every controller and chip has.
        codes = (bytes([row, cell]) for row in range(0xD8, 0xF8) for cell in range(0xA1, 0xFF))
        taken = set("".join(texts))
        self._unused = [each for code in codes if (each := code.decode("gb2312")) not in taken]

    def marked(self, text):
        """The text with its marks, and the marks in order. One opens it and one ends it."""
        cuts = [0]
        for gap in _BETWEEN_CHINESE.finditer(text):
            if gap.start() - cuts[-1] >= _MARK_EVERY:
                cuts.append(gap.start())
        if len(self._unused) <= len(cuts):
            raise ValueError("the night is too long for its marks: give fewer --hours")
        marks = "".join(self._unused.pop() for _each in range(len(cuts) + 1))
        pieces = [text[start:end] for start, end in zip(cuts, [*cuts[1:], None], strict=True)]
        return "".join(map("".join, zip(marks, [*pieces, ""], strict=True))), marks
