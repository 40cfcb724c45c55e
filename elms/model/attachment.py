"""An audio file of an alert, as it is written in `Alert.audio_urls`."""

import re
from typing import NamedTuple, Self


class Attachment(NamedTuple):
    # Empty for one that came with its message, and is in the store under its digest.
    url: str
    sha1: str = ""

    def __str__(self) -> str:
        return f"sha1:{self.sha1}:{self.url}" if self.sha1 else self.url

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.match("sha1:([0-9a-f]{40}):", text)
        return cls(text[match.end() :], match[1]) if match else cls(text)
