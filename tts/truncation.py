"""Tells a cut-off audio file from its headers. The decoder plays half a warning without a word."""

from tts import mp3

_UNKNOWN_WAV_LENGTH = 0x7FFF_0000  # Programs that write to a pipe claim this much, or more.
_OGG_HEADER = 27
_OGG_LAST_PAGE = 0x04


def is_truncated(data: bytes) -> bool:
    """FLAC needs no check here: its decoder notices."""
    if data.startswith(b"RIFF"):
        return _wav_is_truncated(data)
    if data.startswith(b"OggS"):
        return _ogg_is_truncated(data)
    return mp3.is_truncated(data)


def _wav_is_truncated(data: bytes) -> bool:
    at = len(b"RIFF....WAVE")
    while at + 8 <= len(data):
        name, length = data[at : at + 4], int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8
        if name == b"data":
            return len(data) - at < length < _UNKNOWN_WAV_LENGTH
        at += length + length % 2
    return False


def _ogg_is_truncated(data: bytes) -> bool:
    """RFC 3533, section 6: the last page of a stream says that it is the last."""
    at, ended = 0, False
    while data.startswith(b"OggS", at) and at + _OGG_HEADER <= len(data):
        ended = bool(data[at + 5] & _OGG_LAST_PAGE)
        table = at + _OGG_HEADER
        body = table + data[table - 1]
        at = body + sum(data[table:body])
    return at > len(data) or not ended
