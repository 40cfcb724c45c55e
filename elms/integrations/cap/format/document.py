"""From bytes to elements, and from elements to values. Names match in any case and namespace."""

import codecs
import re
from collections import defaultdict
from collections.abc import Callable
from gettext import gettext as _
from typing import Self, TypeVar

from elms.errors import ElmsError
from elms.formats import markup, text_file, xml
from elms.formats.labels import is_nothing
from elms.formats.labels import plain as plain
from elms.formats.moments import moment_in
from elms.formats.qxt625.reading import LONGEST_ID, LONGEST_TEXT, checked_prose
from elms.formats.slips import Slips

T = TypeVar("T")

LARGEST = 8 * 1024 * 1024

_ENCODING = re.compile(rb"\s*<\?\s*xml[^>]{0,100}encoding\s*=\s*[\"']\s*([\w.:-]{1,40})")
_DECLARATION = re.compile(r"\A\s*<\?\s*xml\s[^<>]*>", re.IGNORECASE)
# Told apart by the bytes, since the label is so often wrong: GB2312 holds GBK, or even UTF-8.
_DETECTED = ("utf-", "gb", "ascii")
# Python knows them, but they are no character sets.
_NOT_CHARSETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_IDENTIFIER = re.compile(r"<(?:\w{1,20}:)?identifier\s*>\s*([^\s<&]{1,200})\s*</", re.IGNORECASE)
_PROSE = (
    *("message", "description", "headline", "instruction", "event", "note"),
    *("sender", "senderName", "contact", "areaDesc", "resourceDesc"),
)


class UnreadableCap(ElmsError):
    """A CAP message cannot be read, and is refused whole."""


def text_of(data: bytes) -> str:
    if len(data) > LARGEST:
        raise UnreadableCap(_("it is larger than {most} MiB").format(most=LARGEST // 2**20))
    declared = match[1].decode() if (match := _ENCODING.match(data)) else "UTF-8"
    try:
        name = codecs.lookup(declared).name
    except LookupError:
        name = "utf-8"
    try:
        if name.startswith(_DETECTED) or name in _NOT_CHARSETS or _is_utf8(data):
            return text_file.decode(data)
        return data.decode(name)
    except (UnicodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = _("line {line} is not text in {encoding}, UTF-16 or GBK")
        raise UnreadableCap(message.format(line=line, encoding=declared)) from None


def _is_utf8(data: bytes) -> bool:
    """An editor has saved it again, and left the declaration as it was."""
    return not data.isascii() and "\ufffd" not in data.decode(errors="replace")


def identifier_in(data: bytes) -> str:
    """What to send a failure receipt for, even where the rest cannot be read."""
    match = _IDENTIFIER.search(data[:65_536].replace(b"\0", b"").decode(errors="replace"))
    return match[1] if match and match[1].isprintable() else ""


class Node:
    def __init__(self, element: xml.Element, slips: Slips | None = None) -> None:
        self._element = element
        # Those of the whole document.
        self.slips = slips or Slips()
        self.namespace, _brace, self.name = element.tag.lstrip("{").rpartition("}")
        self._children: dict[str, list[xml.Element]] = defaultdict(list)
        for child in element.iterchildren("{*}*"):
            self._children[child.tag.rpartition("}")[2].lower()].append(child)

    @classmethod
    def root_of(cls, data: bytes, name: str | None) -> Self:
        try:
            slips = Slips()
            root = cls(markup.parse(_DECLARATION.sub("", text_of(data)), _PROSE, slips), slips)
        except xml.BadXml as error:
            raise UnreadableCap(str(error)) from None
        if name and root.name.lower() != name:
            message = _("its root is <{found}>, not <{wanted}>")
            raise UnreadableCap(message.format(found=root.name[:60], wanted=name))
        return root

    @property
    def content(self) -> str:
        return _content(self._element)

    def nodes(self, name: str, most: int) -> list["Node"]:
        if len(found := self._children[name.lower()]) > most:
            raise UnreadableCap(
                _("it has more than {most} of <{name}>").format(most=most, name=name)
            )
        return [Node(each, self.slips) for each in found]

    def texts(self, name: str) -> list[str]:
        """Those that are not empty."""
        return list(filter(None, map(_content, self._children[name.lower()])))

    def optional(self, name: str, convert: Callable[[str], T]) -> T | None:
        """Where it is repeated, every value must be the same."""
        values = []
        for text in dict.fromkeys(self.texts(name)):
            try:
                values.append(convert(text))
            except ValueError as error:
                raise UnreadableCap(f"<{name}> {text[:60]!r}: {error}") from None
            if values[-1] != values[0]:
                raise UnreadableCap(_("<{name}> is there twice, and differs").format(name=name))
        return values[0] if values else None

    def required(self, name: str, convert: Callable[[str], T]) -> T:
        if (value := self.optional(name, convert)) is None:
            raise UnreadableCap(_("<{name}> is missing").format(name=name))
        return value

    def usable(self, name: str, convert: Callable[[str], T]) -> list[T]:
        """For what a warning can do without. The others are slips."""
        values = []
        if len(texts := dict.fromkeys(self.texts(name))) > 1:
            self.slips.repeated(name)
        for text in texts:
            try:
                values.append(convert(text))
            except ValueError as error:
                self.slips.ignored(name, text, error)
        return values

    def label(self, name: str) -> str:
        """Empty where it is unfit."""
        return next(iter(self.usable(name, checked_prose)), "")

    def words(self, name: str) -> str:
        """What is to be shown or said, without any markup."""
        texts = (markup.words_of(it, name, self.slips) for it in self._children[name.lower()])
        return _within_limit(name, next((it for it in texts if not is_nothing(it)), ""))

    def prose(self, name: str) -> str:
        return _within_limit(name, next(iter(self.texts(name)), ""))


def _within_limit(name: str, text: str) -> str:
    if len(text) > LONGEST_TEXT:
        message = _("<{name}> is longer than {most} characters")
        raise UnreadableCap(message.format(name=name, most=LONGEST_TEXT))
    return text


def _content(element: xml.Element) -> str:
    return "".join(map(str, element.itertext())).strip()


def checked_identifier(text: str) -> str:
    if len(text := plain(text)) > LONGEST_ID or not text.isprintable() or not text:
        raise ValueError(_("not one line of at most {most} characters").format(most=LONGEST_ID))
    return text


def moment(text: str) -> float:
    """In Beijing time, unless it says otherwise."""
    return moment_in(text)
