"""Fetching the audio that a warning names in alertFile, from the hosts that may be asked."""

import hashlib
import mimetypes
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from elms.config import Settings
from elms.config.sections import MEGABYTE
from elms.errors import ElmsError
from elms.model.attachment import Attachment
from tts import audio
from tts.audio import AudioError, Pcm

MOST_FILES = 8
# Anything shorter cannot be a warning read aloud.
_LEAST_SOUND = 1.0


class NotFetched(Exception):
    """The warning is to be spoken from its text."""


def fetch_audio(
    urls: Sequence[str], settings: Settings, enclosed: Mapping[str, bytes] | None = None
) -> list[Pcm]:
    """All that may be audio, or nothing: half a warning is not the warning."""
    wanted = [each for each in map(Attachment.parse, urls) if _may_be_audio(each.url)]
    if not 1 <= len(wanted) <= MOST_FILES:
        raise NotFetched(f"it names {len(wanted)} audio files, not 1 to {MOST_FILES}")
    limits = settings.alert_file
    deadline = time.monotonic() + limits.timeout
    try:
        files = (_content(each, enclosed or {}, settings, deadline) for each in wanted)
        sounds = [audio.decode(file, max_seconds=limits.max_seconds) for file in files]
    except (ElmsError, OSError, ValueError, AudioError) as error:
        raise NotFetched(str(error) or type(error).__name__) from None
    if sum(map(len, sounds)) > limits.max_seconds * audio.RATE:
        raise NotFetched(f"the audio is longer than {limits.max_seconds:g} s")
    if sum(map(audio.sounding_seconds, sounds)) < _LEAST_SOUND:
        raise NotFetched("the audio is too short to be a warning")
    return sounds


def _may_be_audio(url: str) -> bool:
    kind, _encoding = mimetypes.guess_type(url.partition("?")[0].rpartition("/")[2])
    # An unknown ending, or a script's, may well serve audio.
    return kind is None or not kind.startswith(("image/", "video/", "application/pdf"))


def _content(
    file: Attachment, enclosed: Mapping[str, bytes], settings: Settings, deadline: float
) -> bytes:
    content = _download(file.url, settings, deadline) if file.url else enclosed.get(file.sha1, b"")
    if file.sha1 and hashlib.sha1(content, usedforsecurity=False).hexdigest() != file.sha1:
        raise NotFetched("its SHA-1 does not match")
    return content


def _download(url: str, settings: Settings, deadline: float) -> bytes:
    from elms.net import http, tls  # large, and most warnings name no file

    context, platform = tls.client_context(), settings.platform
    if platform and platform.ca:
        with suppress(ElmsError):  # the link says what is wrong with it
            tls.trust(context, platform.ca, platform.password_file)
    most, left = int(settings.alert_file.max_mb * MEGABYTE), deadline - time.monotonic()
    answer = http.send_blocking(
        http.Request(
            url, most_bytes=most, seconds=left, tls=context, hosts=settings.alert_file_hosts
        )
    )
    if answer.status != 200:
        raise NotFetched(f"the server answered {answer.status}")
    if len(answer.body) > most:
        raise NotFetched(f"it is larger than {most / MEGABYTE:g} MB")
    return answer.body
