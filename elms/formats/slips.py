"""The mistakes in one message that did not stop it, and how each was read."""

from gettext import gettext as _

MOST = 20
_LONGEST_QUOTE = 60


class Slips:
    def __init__(self) -> None:
        self._noted: dict[str, None] = {}

    @property
    def noted(self) -> tuple[str, ...]:
        return tuple(self._noted)

    def note(self, sentence: str) -> None:
        if len(self._noted) < MOST:
            self._noted[sentence] = None

    def missing(self, name: str, instead: object = None) -> None:
        if instead is None:
            self.note(_("{name} is missing").format(name=name))
        else:
            self.note(_("{name} is missing: {value} is used").format(name=name, value=instead))

    def read_as(self, name: str, text: str, value: object) -> None:
        sentence = _("{name} {text} is read as {value}")
        self.note(sentence.format(name=name, text=quoted(text), value=value))

    def ignored(self, name: str, text: str, reason: object) -> None:
        sentence = _("{name} {text} is ignored: {reason}")
        self.note(sentence.format(name=name, text=quoted(text), reason=reason))

    def repeated(self, name: str) -> None:
        self.note(_("{name} is there more than once").format(name=name))

    def markup(self, name: str) -> None:
        self.note(_("{name} had markup in it, which was taken out").format(name=name))


def quoted(text: str) -> str:
    return repr(text[:_LONGEST_QUOTE])
