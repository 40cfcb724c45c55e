"""Reading XML as standards print it and as careless senders make it; writing it strictly."""

import re
from collections.abc import Callable, Iterable
from xml.sax.saxutils import escape

from lxml import etree

Element = etree._Element

_DECLARATION = re.compile(r"\A\ufeff?\s*<\?xml\s[^<>]*>")
_SLIPS = re.compile(
    r"(?P<cdata><!\[CDATA\[.*?(?:\]\]>|\Z))"
    r"|(?P<comment><!\s+--)"
    r"|(?P<broken_tag></\s*\w+(?:-\s+\w+)?\s*>)"
    r"|(?P<less_than><(?=[\s\d=]))"
    r"|(?P<ampersand>&(?!#?\w+;))",
    re.DOTALL,
)
# Every closing tag counts as one. Past this it is garbage, and is refused without more ado.
_MOST_SLIPS = 100_000
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class BadXml(ValueError):
    pass


def parse(text: str, on_repair: Callable[[], None] = lambda: None) -> Element:
    """`text` is already decoded, so its declaration is dropped: it may lie, or end in `? >`."""
    text = _DECLARATION.sub("", text).rstrip("\0")
    try:
        return _parse_strictly(text)
    except BadXml:
        root = _parse_strictly(_SLIPS.sub(_mended, text, count=_MOST_SLIPS))
    on_repair()
    return root


def _parse_strictly(text: str) -> Element:
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        raise BadXml(f"the XML is broken: {error.msg}") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise BadXml("a DTD is not allowed")
    return root


def _mended(slip: re.Match[str]) -> str:
    if slip.lastgroup == "broken_tag":
        return re.sub(r"-?\s+", "", slip[0])
    fixes = {"comment": "<!--", "less_than": "&lt;", "ampersand": "&amp;"}
    return fixes.get(slip.lastgroup or "", slip[0])


def name_of(element: Element) -> str:
    """In lower case, and without its namespace."""
    return str(element.tag).rpartition("}")[2].lower()


def texts(parent: Element, path: str) -> list[str]:
    """The trimmed text of each element at `path`, in any namespace."""
    found = parent.iterfind("/".join(f"{{*}}{step}" for step in path.split("/")))
    return ["".join(map(str, element.itertext())).strip() for element in found]


def leaves(fields: Iterable[tuple[str, object]]) -> str:
    """An element for each name and value. Values stay text, whatever is in them."""
    return "".join(
        f"<{name}>{escape(NOT_IN_XML.sub('', str(value)))}</{name}>" for name, value in fields
    )
