"""One cell's text to its value. Each function raises ValueError with the cause."""

import re
from decimal import Decimal
from functools import lru_cache
from gettext import gettext as _

from drivers.links.address import Address
from drivers.registry import driver_names
from elms.model.area import checked_code
from elms.model.device import DeviceType

# QX/T 625 table 7: the platform's code, and then six digits.
ID_DIGITS = 10
LONGEST_ID = 32
LONGEST_ADDRESS = 500

TYPE_NAMES = {
    DeviceType.LED: "电子显示屏",
    DeviceType.SPEAKER: "大喇叭",
    DeviceType.RELAY: "继电器",
}
# The numbers are the codes of QX/T 625 table B.3, with and without the zero that Excel drops.
_TYPE_SYNONYMS = {
    DeviceType.LED: "screen display ledscreen 显示屏 电子屏 屏 led屏 led显示屏 0101 101",
    DeviceType.SPEAKER: "loudspeaker horn 高音喇叭 喇叭 预警大喇叭 音柱 扬声器 广播 0102 102",
    DeviceType.RELAY: "继电器板 继电器模块",
}
_TYPES = {
    name: kind
    for kind, synonyms in _TYPE_SYNONYMS.items()
    for name in (kind.value, TYPE_NAMES[kind], *synonyms.split())
}
_DRIVER_SYNONYMS = {"仰邦": "onbon-bx", "灰度": "huidu", "声卡": "soundcard"}

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u202d\u2060"))
_TO_ASCII = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "‐‑‒–—−"), ord("-")),
    **dict.fromkeys(map(ord, "\u00a0\u202f\u3000"), ord(" ")),
    ord("。"): ord("."),
    **_INVISIBLE,
}
_NOTHING = frozenset({"", "-", "--", "/", "无", "空", "n/a", "na", "null", "none", "nan"})
_LINE_BREAK = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff\ud800-\udfff]+")
# The two ways to make Excel keep a zero: '0201 and ="0201".
_KEPT_AS_TEXT = re.compile(r"""'(.*)|="(.*)\"""", re.S)
_GROUPED = re.compile(r"([0-9]{1,3}(?:(?:[, '][0-9]{3})+|(?:\.[0-9]{3}){2,}))(?:[.,]00?)?")
_WHOLE = re.compile(r"([0-9]+)[.,]0+")
_SCIENTIFIC = re.compile(r"[0-9](?:[.,][0-9]+[Ee]\+?|[Ee]\+)[0-9]{1,2}")
_NEXT_OPTION = re.compile(r"[;\n]|[,\s](?=\s*[A-Za-z_]+\s*=)")


def plain(text: str) -> str:
    """Without full-width forms, blanks at the ends, or a mark that stands for "nothing"."""
    text = (text if text.isascii() else text.translate(_TO_ASCII)).strip()
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        text = (kept[1] or kept[2] or "").strip()
    return "" if text.lower() in _NOTHING else text


def digits(text: str) -> str:
    """A code as it was typed, where a spreadsheet has since taken it for a number."""
    if grouped := _GROUPED.fullmatch(text):
        return re.sub("[^0-9]", "", grouped[1])
    text = without_exponent(text, decimals=0)
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def without_exponent(text: str, decimals: int) -> str:
    """`4.20922E+11` could be any of a million codes; with all its digits, it is one."""
    if not _SCIENTIFIC.fullmatch(text):
        return text
    number = Decimal(text.replace(",", "."))
    if int(number.as_tuple().exponent) <= -decimals:
        return f"{number:f}"
    message = _("{text} has lost digits in a spreadsheet: format the column as text and retype it")
    raise ValueError(message.format(text=text))


def device_id(text: str) -> str:
    text = digits(text)
    if re.fullmatch(r"[0-9\s]+", text):
        text = "".join(text.split())
    if len(text) <= LONGEST_ID and re.fullmatch(r"\w[\w.-]*", text):
        return text
    message = _("{text} is not an id: use up to {most} digits, letters, dots or dashes")
    raise ValueError(message.format(text=repr(text), most=LONGEST_ID))


def is_standard(id_: str, gateway_code: str) -> bool:
    return len(id_) == ID_DIGITS and id_.isascii() and id_.isdigit() and id_[:4] == gateway_code


def with_zeros(id_: str, gateway_code: str) -> str:
    """The id with the zero that Excel dropped, if that makes it one of this gateway's."""
    restored = id_.zfill(ID_DIGITS)
    return restored if is_standard(restored, gateway_code) else id_


def device_type(text: str) -> DeviceType:
    if kind := _TYPES.get(_squeezed(digits(text))):
        return kind
    known = ", ".join(f"{kind} ({name})" for kind, name in TYPE_NAMES.items())
    raise ValueError(_("unknown type {text} (known: {known})").format(text=repr(text), known=known))


@lru_cache(maxsize=64)
def driver(text: str) -> str:
    names = driver_names()
    if text in names:
        return text
    spellings = {_squeezed(name): name for name in names} | _DRIVER_SYNONYMS
    if name := spellings.get(_squeezed(text)):
        return name
    message = _("unknown driver {name} (known: {known})")
    raise ValueError(message.format(name=repr(text), known=", ".join(names)))


def _squeezed(text: str) -> str:
    return re.sub(r"[\s_-]", "", text).casefold()


def link(text: str) -> str:
    """Ports, registrations and sound cards keep their letter case: there it matters."""
    text = re.sub(r"\s*:\s*//\s*", "://", text.strip(), count=1)
    scheme = Address.parse(text).scheme
    target, mark, query = text.partition("://")[2].partition("?")
    if scheme in ("tcp", "socket", "rfc2217", "rtp"):
        target = re.sub(r"\s*([.:])\s*", r"\1", target).lower()
    if _LINE_BREAK.search(target.strip()):
        raise ValueError(_("{text} runs over more than one line").format(text=repr(text)))
    pairs = (pair.partition("=") for pair in query.split("&"))
    query = "&".join(name.strip().lower() + is_ + value.strip() for name, is_, value in pairs)
    return f"{scheme}://{target.strip()}{mark}{query}"


def unit(text: str) -> int:
    text = digits(text)
    if re.fullmatch(r"[0-9]{1,15}", text):
        return int(text)
    if re.fullmatch(r"0[xX][0-9A-Fa-f]{1,12}", text):
        return int(text, 16)
    raise ValueError(_("{text} is not a whole number").format(text=repr(text)))


def areas(text: str) -> tuple[str, ...]:
    parts = [part for part in re.split(r"[\s,;、/|]+", digits(text)) if part] or [text]
    codes = tuple(dict.fromkeys(checked_code(digits(part)) for part in parts))
    if not all(code.strip("0") for code in codes):
        raise ValueError(_("a code of all zeros is no place: give the device's own"))
    return codes


def address(text: str) -> str:
    """As it was written, full-width forms and all, on one line."""
    lines = _LINE_BREAK.split(text.replace("\u200b", "").replace("\u00a0", " "))
    text = " ".join(filter(None, map(str.strip, lines)))
    if len(text) > LONGEST_ADDRESS:
        raise ValueError(_("it is longer than {most} characters").format(most=LONGEST_ADDRESS))
    return text


def options(text: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in filter(None, map(str.strip, _NEXT_OPTION.split(text))):
        name, is_, value = map(str.strip, pair.partition("="))
        if not is_ or not re.fullmatch(r"\w[\w.-]*", name) or _LINE_BREAK.search(value):
            raise ValueError(_("{text} is not key=value").format(text=repr(pair)))
        if name.lower() in found:
            raise ValueError(_("{name} is given twice").format(name=name))
        found[name.lower()] = value
    return found
