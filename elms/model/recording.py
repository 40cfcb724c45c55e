"""The sound of an item, as far as it has been made. Files are named within the audio cache."""

import hashlib
from dataclasses import dataclass

from elms.model.playlist import Item


@dataclass(frozen=True)
class Clause:
    words: str
    file: str = ""
    voice: str = ""


@dataclass(frozen=True)
class Recording:
    id: str
    clauses: tuple[Clause, ...]
    # The alert's own audio, played in place of the clauses. None while it is being fetched.
    attachments: tuple[str, ...] | None = ()
    # Why the next clause cannot be made.
    trouble: str = ""
    # A lesser voice stood in, and a better one may yet replace it.
    provisional: bool = False

    @property
    def words(self) -> str:
        return "".join(clause.words for clause in self.clauses)

    @property
    def is_spoken(self) -> bool:
        return all(clause.file for clause in self.clauses)

    @property
    def is_final(self) -> bool:
        return self.is_spoken and self.attachments is not None and not self.provisional

    @property
    def files(self) -> list[str]:
        return [*(clause.file for clause in self.clauses if clause.file), *(self.attachments or ())]


def recording_id(item: Item) -> str:
    """The same for all items that sound the same."""
    return hashlib.sha256("\0".join([item.text, item.mark, *item.audio_urls]).encode()).hexdigest()


@dataclass(frozen=True)
class VoiceInUse:
    """The voice that made the latest clause, and why any better one did not."""

    voice: str
    failures: tuple[str, ...] = ()
