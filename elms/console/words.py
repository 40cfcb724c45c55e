"""The page's words, in the reader's language rather than the gateway's. See words.toml."""

import re
import tomllib
from functools import cache
from pathlib import Path

from elms.integrations import TABLE
from elms.model.alert import GENERAL, Alert, Level
from elms.model.times import in_beijing

LANGUAGES = ("zh", "en")
_PREFERENCE = re.compile(r"\s*(zh|en)\b[\w-]*\s*(?:;\s*q\s*=\s*([01](?:\.\d*)?))?\s*", re.I)


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """By language, and then by `section.name`."""
    entries: dict[str, list[str]] = {}
    for folder in Path(__file__).parent, *(each.folder for each in TABLE):
        if (path := folder / "words.toml").exists():
            for title, section in tomllib.loads(path.read_text("utf-8")).items():
                entries |= {f"{title}.{name}": texts for name, texts in section.items()}
    return {
        language: {key: texts[column] for key, texts in entries.items()}
        for column, language in enumerate(LANGUAGES)
    }


def preferred(accept_language: str) -> str:
    matches = filter(None, map(_PREFERENCE.fullmatch, accept_language.split(",")))
    wishes = [(float(match[2] or 1), match[1].lower()) for match in matches]
    weight, language = max(wishes, key=lambda wish: wish[0], default=(0, ""))
    return language if weight else LANGUAGES[0]


class Words:
    def __init__(self, language: str, now: float) -> None:
        self.language, self._now = language, now
        self._texts = catalogue()[language]

    def __call__(self, key: str, **values: object) -> str:
        return self._texts[key].format(**values)

    def get(self, section: str, name: str, otherwise: str | None = None) -> str:
        """For names that other parts of the gateway make up, and may add to."""
        kind = name.partition(":")[0] if section == "alarm" else name  # the rest is its subject
        return self._texts.get(f"{section}.{kind}", name if otherwise is None else otherwise)

    def names_holding(self, section: str, text: str) -> list[str]:
        entries = ((key.partition("."), words) for key, words in self._texts.items())
        return [name for (title, _dot, name), it in entries if title == section and text in it]

    def headline(self, alert: Alert) -> str:
        if alert.priority == GENERAL:
            return self("level.notice")
        if alert.level is Level.UNKNOWN:
            return alert.event_name or self("alert.drill" if alert.status.mark else "alert.plain")
        name = "alert.named" if alert.event_name else "alert.unnamed"
        return self(name, event=alert.event_name, level=self(f"level.{alert.level}"))

    def time(self, moment: float) -> str:
        """In Beijing time, and as briefly as leaves no doubt."""
        then, now = in_beijing(moment), in_beijing(self._now)
        if then.date() == now.date():
            return f"{then:%H:%M:%S}"
        return f"{then:%m-%d %H:%M}" if then.year == now.year else f"{then:%Y-%m-%d %H:%M}"

    def date(self, moment: float) -> str:
        return f"{in_beijing(moment):%Y-%m-%d %H:%M:%S}"
