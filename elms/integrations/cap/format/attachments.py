"""A message's own audio. All of it is sound, or none is used: half a warning is not the warning."""

import base64
import hashlib
import re
from collections.abc import Callable, Iterable
from gettext import gettext as _

from elms.integrations.cap.format.message import Resource
from elms.model.attachment import Attachment

# Gives the file of that name that came with the message, if one did.
Enclosures = Callable[[str], bytes | None]

MOST_FILES = 8
_AUDIO_NAME = re.compile(r"\.(?:mp3|wav|ogg|oga|opus|flac|aiff?)(?:\?.*)?$", re.IGNORECASE)


class UnusableAttachment(Exception):
    """An attachment cannot be used, so the warning is spoken from its text."""


def audio_of(
    resources: Iterable[Resource], enclosures: Enclosures, largest: int
) -> dict[Attachment, bytes | None]:
    """In order, with the content of each that does not have to be fetched."""
    sounds = list(filter(_is_audio, resources))
    if len(sounds) > MOST_FILES:
        raise UnusableAttachment(_("it has more than {most} audio files").format(most=MOST_FILES))
    found: dict[Attachment, bytes | None] = {}
    for sound in sounds:
        try:
            found.update([_checked(sound, enclosures, largest)])
        except UnusableAttachment as error:
            raise UnusableAttachment(f"{sound.name[:100]}: {error}") from None
    return found


def _is_audio(resource: Resource) -> bool:
    if resource.mime_type:
        return resource.mime_type.lower().startswith("audio/")
    return any(map(_AUDIO_NAME.search, (resource.name[-200:], resource.uri[:2000])))


def _checked(
    sound: Resource, enclosures: Enclosures, largest: int
) -> tuple[Attachment, bytes | None]:
    stated = _sha1(sound.digest)
    content = _decoded(sound.base64) if sound.base64 else enclosures(sound.name)
    if content is None:
        if not re.match("https?://", sound.uri, re.IGNORECASE):
            raise UnusableAttachment(_("it did not come with the message"))
        return Attachment(sound.uri, stated), None
    if len(content) > largest:
        raise UnusableAttachment(_("it is larger than [alert_file] max_mb"))
    actual = hashlib.sha1(content, usedforsecurity=False).hexdigest()
    if stated and stated != actual:
        raise UnusableAttachment(_("its SHA-1 does not match"))
    # The standards' own examples give sizes as 84k and 0.23096, which prove nothing.
    if not stated and re.fullmatch("[0-9]{1,12}", sound.size) and int(sound.size) != len(content):
        raise UnusableAttachment(_("its size does not match"))
    return Attachment("", actual), content


def _decoded(text: str) -> bytes:
    try:
        return base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        raise UnusableAttachment(_("its content is not Base64")) from None


def _sha1(digest: str) -> str:
    """In hex, which annex C prints in groups, or in Base64."""
    digest = "".join(digest.split())
    if re.fullmatch("[0-9A-Za-z+/]{27}=", digest):
        return base64.b64decode(digest).hex()
    if not re.fullmatch("(?:[0-9A-Fa-f]{40})?", digest):
        raise UnusableAttachment(_("its digest is not a SHA-1"))
    return digest.lower()
