"""Fetching the audio that a warning names in alertFile, from the hosts that may be asked."""

import hashlib
import mimetypes
import ssl
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from urllib.parse import quote, urljoin, urlsplit

from elms.config import Settings
from elms.config.sections import MEGABYTE
from elms.model.attachment import Attachment
from tts import audio
from tts.audio import AudioError, Pcm

MOST_FILES = 8
_MOST_REDIRECTS = 5
_REDIRECTS = (301, 302, 303, 307, 308)
# Anything shorter cannot be a warning read aloud.
_LEAST_SOUND = 1.0
_URL_MARKS = "%/:=&?~+!$,;'@()*[]"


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
    except (OSError, HTTPException, ValueError, AudioError) as error:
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
    for _hop in range(_MOST_REDIRECTS + 1):
        connection, target = _connection(url, settings, _left(deadline))
        try:
            connection.request("GET", target)
            with connection.getresponse() as response:
                if response.status not in _REDIRECTS:
                    return _body(response, int(settings.alert_file.max_mb * MEGABYTE), deadline)
                url = urljoin(url, response.getheader("Location", ""))
        finally:
            connection.close()
    raise NotFetched("too many redirects")


def _connection(url: str, settings: Settings, timeout: float) -> tuple[HTTPConnection, str]:
    """The host that is checked is the very one that is dialled, with no proxy between."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https"):
        raise NotFetched("it is not an http or https address")
    if (host := parts.hostname or "") not in settings.alert_file_hosts:
        raise NotFetched(f"the host {host!r} is not among [alert_file] hosts")
    target = quote(f"{parts.path or '/'}?{parts.query}".removesuffix("?"), _URL_MARKS)
    if parts.scheme == "http":
        return HTTPConnection(host, parts.port or 80, timeout), target
    context = ssl.create_default_context()
    if settings.platform and settings.platform.ca:
        with suppress(OSError):
            context.load_verify_locations(settings.platform.ca)
    return HTTPSConnection(host, parts.port or 443, timeout=timeout, context=context), target


def _body(response: HTTPResponse, most: int, deadline: float) -> bytes:
    if response.status != 200:
        raise NotFetched(f"the server answered {response.status}")
    body = bytearray()
    while len(body) + (response.length or 0) <= most:
        _left(deadline)
        if not (block := response.read1(65_536)):
            if response.length:
                raise NotFetched("the download was cut short")
            return bytes(body)
        body += block
    raise NotFetched(f"it is larger than {most / MEGABYTE:g} MB")


def _left(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise NotFetched("it did not arrive in time")
    return left
