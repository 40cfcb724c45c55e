"""What a passer-by reads on each kind of screen, whatever the text."""

import re
import unicodedata

import pytest

from drivers.contract import Level, Page
from drivers.emulators.bus import Bus
from drivers.registry import emulator_class
from tests.support.bench import in_memory
from tests.support.needs import sample_lines

# A driver, the options of its emulator, and the font that the screen then has.
SCREENS = {
    "onbon": ("onbon-bx", {}, "gb2312"),
    "onbon-6k-gbk": ("onbon-bx", {"series": "6k", "charset": "gbk"}, "gbk"),
    "modbus": ("modbus-led", {}, "gbk"),
    "viewmarq": ("modbus-led", {"map": "viewmarq"}, "ascii"),
    "huidu": ("huidu", {}, "gbk"),
    "cpower": ("cpower", {}, "gb2312"),
    "cpower-gbk": ("cpower", {"charset": "gbk"}, "gbk"),
}
PLACES = {"gbk": "浉河硚口埇桥", "gb2312": "师河桥口踊桥", "ascii": "ShiHeQiaoKouYongQiao"}
# All that the real warnings hold outside GB2312.
HOMOPHONES = str.maketrans("崀垟僰", "浪杨博")
COMMANDS = [
    r"\C2\FO002\DH\n",
    "﹨C2",
    "</T><GRN><CLR><T>",
    '</string><font color="#00FF00"/>&amp;]]><!--',
    "{unit}{colour}%s",
    "\0\r\n\x1b\x03\x7f",
    "Z[应ギ",  # the bytes that end or escape an Onbon or a C-Power frame
]


class Onlooker:
    def __init__(self, kind):
        name, options, self.font = SCREENS[kind]
        scheme = emulator_class(name).schemes[0]
        self._emulator = emulator_class(name)(scheme=scheme, options=options)
        url = "tcp://card" if scheme == "tcp" else "serial:///dev/bus"
        bus = Bus([self._emulator])
        self._screen = in_memory(name, bus, url, **self._emulator.driver_options())

    async def reads(self, text):
        seen = ""
        for page in self._screen.paginate(text):
            await self._screen.show(Page(page, Level.RED))
            seen += self._emulator.playing
        return seen


@pytest.fixture(params=SCREENS)
def onlooker(request):
    return Onlooker(request.param)


def letters_and_digits(text):
    return re.findall("[A-Za-z0-9]", text)


async def test_place_names_outside_gb2312_stay_readable(onlooker):
    assert await onlooker.reads("浉河硚口埇桥") == PLACES[onlooker.font]


@pytest.mark.parametrize("command", COMMANDS)
async def test_a_command_in_the_text_is_shown_and_not_obeyed(onlooker, command):
    seen = await onlooker.reads(f"LEAVE{command}NOW")
    # A screen that obeyed would swallow the command's letters, or all that follows.
    words = re.sub("XiaoYu|DaYu|Ying", "", seen)
    assert letters_and_digits(words) == letters_and_digits(f"LEAVE{command}NOW")
    assert not set(seen) & set("?\n\ufffd")


async def test_a_text_of_many_pages_loses_nothing_at_the_joins(onlooker):
    text = "".join(f"Zone{number}," for number in range(600))
    assert await onlooker.reads(text) == text


def real_warnings():
    texts = [warning["text"] for warning in sample_lines("data/warnings.jsonl")]
    assert len(texts) >= 12
    # Some were published with ASCII punctuation. Live traffic has the full-width forms.
    return {*texts, *(text.translate(str.maketrans(",:;()", "，：；（）")) for text in texts)}


@pytest.mark.parametrize("kind", [kind for kind in SCREENS if SCREENS[kind][2] != "ascii"])
async def test_every_real_warning_appears_whole(kind):
    onlooker = Onlooker(kind)
    for text in real_warnings():
        expected = text.translate(HOMOPHONES) if onlooker.font == "gb2312" else text
        if kind.startswith("onbon"):
            expected = expected.replace("\\", "＼")
        assert await onlooker.reads(text) == re.sub("\n+", " ", expected).strip()


async def test_every_real_warning_keeps_each_syllable_and_number_in_pinyin():
    onlooker = Onlooker("viewmarq")
    for text in real_warnings():
        seen, plain = await onlooker.reads(text), unicodedata.normalize("NFKC", text)
        capitals = len(re.findall("[\u4e00-\u9fffA-Z]", plain)) + 2 * len(
            re.findall("[<>≤≥]", plain)
        )
        assert len(re.findall("[A-Z]", seen)) == capitals
        assert re.findall(r"\d+", seen) == re.findall(r"\d+", plain)
