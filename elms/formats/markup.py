"""Texts that were pasted into XML from a web page or an editor, without being escaped."""

import html
import re
from collections.abc import Iterable
from gettext import gettext as _
from html.entities import html5

from elms.formats import xml
from elms.formats.slips import Slips

_CDATA = r"(?P<cdata><!\[CDATA\[.*?(?:\]\]>|\Z))"
_NUMERIC = r"&#(?:(?P<decimal>[0-9]{1,7})|[xX](?P<hex>[0-9a-fA-F]{1,6}));"
_REFERENCE = re.compile(rf"{_CDATA}|{_NUMERIC}|&(?!(?:amp|lt|gt|quot|apos);)", re.DOTALL)
_BRACKET = re.compile(rf"{_CDATA}|[<>]", re.DOTALL)
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|(?P<name>\w{2,32}));|&nbsp")
# Only what HTML has, with attributes in due form: <防御指南> and "a<b and c>d" are words.
_BLOCKS = "br|p|div|li|ul|ol|table|tbody|tr|td|th|h[1-6]|hr|html|body|section|center|pre"
_INLINE = "a|b|i|u|em|strong|span|font|sub|sup|small|big|img|o:p"
_ATTRIBUTES = r"""(?:\s+[\w:-]+\s*=\s*(?:"[^"<>]*"|'[^'<>]*'|[^\s"'<>]+))*"""
_TAG = re.compile(
    rf"</?(?:(?P<block>{_BLOCKS})|{_INLINE}){_ATTRIBUTES}\s*/?>|<!--[^<>]*-->", re.IGNORECASE
)
# Past this it is garbage.
_MOST_REPAIRS = 100_000


def parse(text: str, prose: Iterable[str], slips: Slips) -> xml.Element:
    """As `xml.parse`, but whatever is in an element named in `prose` may be taken as text."""
    try:
        return xml.parse(text, lambda: slips.note(_was_repaired()))
    except xml.BadXml:
        text = _REFERENCE.sub(_fit_reference, xml.NOT_IN_XML.sub("", text), count=_MOST_REPAIRS)
    for name in prose:
        text = _escaped_within(name, text)
    root = xml.parse(text)
    slips.note(_was_repaired())
    return root


def _was_repaired() -> str:
    return _("the XML was not well formed, and was repaired")


def _fit_reference(found: re.Match[str]) -> str:
    if found["cdata"]:
        return found[0]
    if not (found["decimal"] or found["hex"]):
        return "&amp;"
    number = int(found["decimal"]) if found["decimal"] else int(found["hex"], 16)
    return "" if number > 0x10FFFF or xml.NOT_IN_XML.match(chr(number)) else f"&#{number};"


def _escaped_within(name: str, text: str) -> str:
    tags = re.compile(rf"<(/?)((?:\w{{1,20}}:)?{name})(?:\s[^<>]{{0,200}})?(?<!/)>", re.IGNORECASE)
    pieces, done, opening = [], 0, None
    for tag in tags.finditer(text):
        if not tag[1]:
            opening = tag
        elif opening:
            inside = _BRACKET.sub(_escaped, text[opening.end() : tag.start()], count=_MOST_REPAIRS)
            pieces += [text[done : opening.end()], inside, f"</{opening[2]}>"]
            done, opening = tag.end(), None
    return "".join([*pieces, text[done:]])


def _escaped(found: re.Match[str]) -> str:
    return found["cdata"] or html.escape(found[0])


def words_of(element: xml.Element, name: str, slips: Slips) -> str:
    """Its text as people are to see or hear it. A text with no markup is left as it is."""
    given = _flattened(element).strip()
    text = given
    for _layer in range(2):  # one that was escaped twice is common
        text = _TAG.sub(_gap, _ENTITY.sub(_character, text))
    if text == given and not len(element):
        return given
    slips.markup(name)
    return re.sub(r"\s+", " ", xml.NOT_IN_XML.sub("", text)).strip()


def _flattened(element: xml.Element) -> str:
    parts = [element.text or ""]
    for child in element:
        gap = " " * bool(re.fullmatch(_BLOCKS, xml.name_of(child)))
        parts += [gap, _flattened(child), gap, child.tail or ""]
    return "".join(parts)


def _gap(tag: re.Match[str]) -> str:
    return " " if tag["block"] else ""


def _character(entity: re.Match[str]) -> str:
    name = entity["name"]
    return html5.get(f"{name};", entity[0]) if name else html.unescape(entity[0])
