"""The elements of a request, by names in any case, in either section or directly in the root."""

from collections import defaultdict
from collections.abc import Callable
from gettext import gettext as _
from typing import TypeVar

from elms.formats import markup, xml
from elms.formats.labels import is_nothing
from elms.formats.qxt625.codes import Echo, Refusal
from elms.formats.qxt625.reading import checked_prose
from elms.formats.slips import Slips, quoted

T = TypeVar("T")

TEXTS = "ledContent", "speakerContent"
_PROSE = *TEXTS, "alertTitle", "sender", "alertTypeName", "alertLevelName", "displayMode"


class Fields:
    def __init__(self, text: str) -> None:
        self.slips = Slips()
        try:
            root = markup.parse(text, _PROSE, self.slips)
        except xml.BadXml as error:
            raise Refusal(Echo.INVALID, str(error)) from None
        self._elements: dict[str, list[xml.Element]] = defaultdict(list)
        for child in root:
            for element in child if xml.name_of(child) in ("public", "content") else [child]:
                self._elements[_key(xml.name_of(element))].append(element)

    def names(self) -> list[str]:
        return list(self._elements)

    def texts(self, name: str) -> list[str]:
        """Those that say something, each once."""
        texts = []
        for element in self._elements.get(_key(name), ()):
            if name in _PROSE:
                text = markup.words_of(element, name, self.slips)
            else:
                text = ",".join(filter(None, (str(each).strip() for each in element.itertext())))
            if not is_nothing(text):
                texts.append(text)
            elif text:
                self.slips.ignored(name, text, _("it stands for no value"))
        return list(dict.fromkeys(texts))

    def optional(self, name: str, convert: Callable[[str], T]) -> T | None:
        """The first that can be used."""
        texts = self.texts(name)
        if len(self._elements.get(_key(name), ())) > 1:
            self.slips.repeated(name)
        for text in texts:
            try:
                return convert(text)
            except ValueError as error:
                self.slips.ignored(name, text, error)
        return None

    def required(self, name: str, convert: Callable[[str], T]) -> T:
        if (value := self.optional(name, convert)) is None:
            raise self.refusal(name, convert)
        return value

    def label(self, name: str) -> str:
        if not self.texts(name):
            self.slips.missing(name)
        return self.optional(name, checked_prose) or ""

    def refusal(self, name: str, convert: Callable[[str], object]) -> Refusal:
        """Why `optional` gave nothing."""
        for text in self.texts(name):
            try:
                convert(text)
            except ValueError as error:
                return Refusal(Echo.INVALID, f"{name} {quoted(text)}: {error}")
        return Refusal(Echo.MISSING_ELEMENT, _("{name} is missing").format(name=name))

    def identifier(self, name: str, text: str) -> str:
        """Without line breaks and what cannot be seen, and otherwise as TMP will look for it."""
        if text.isprintable():
            return text
        joined = "".join(filter(str.isprintable, "".join(text.split())))
        self.slips.read_as(name, text, quoted(joined))
        return joined


def _key(name: str) -> str:
    """Table 4 prints alertType-Name, and a database may give alert_id."""
    return name.lower().replace("-", "").replace("_", "")
