"""Tells a cut-off audio file from its headers. The decoder plays half a warning without a word."""

_UNKNOWN_WAV_LENGTH = 0x7FFF_0000  # Programs that write to a pipe claim this much, or more.
_OGG_HEADER = 27
_OGG_LAST_PAGE = 0x04
_ID3_HEADER = 10
_MP3_HEADER = 4
_MPEG_1, _MPEG_2, _MPEG_2_5 = 3, 2, 0
_MP3_RATES = {
    _MPEG_1: (44_100, 48_000, 32_000),
    _MPEG_2: (22_050, 24_000, 16_000),
    _MPEG_2_5: (11_025, 12_000, 8_000),
}
_MPEG_1_KBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG_2_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_XING_REACH = 48  # The tag follows the first frame's side information.
_XING_FRAMES, _XING_BYTES = 1, 2


def is_truncated(data: bytes) -> bool:
    """FLAC needs no check here: its decoder notices."""
    if data.startswith(b"RIFF"):
        return _wav_is_truncated(data)
    if data.startswith(b"OggS"):
        return _ogg_is_truncated(data)
    return _mp3_is_truncated(data[_id3_length(data) :])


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


def _id3_length(data: bytes) -> int:
    if not data.startswith(b"ID3"):
        return 0
    size = reversed(data[6:_ID3_HEADER])
    return _ID3_HEADER + sum(byte << 7 * place for place, byte in enumerate(size))


def _mp3_is_truncated(data: bytes) -> bool:
    at = 0
    while length := _mp3_frame_length(data[at : at + _MP3_HEADER]):
        at += length
    return at > 0 and max(at, _promised_mp3_length(data)) > len(data)


def _mp3_frame_length(header: bytes) -> int:
    """Zero for anything but a Layer III frame."""
    if len(header) < _MP3_HEADER or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return 0
    version, rate, padding = header[1] >> 3 & 3, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version not in _MP3_RATES or rate == 3:
        return 0
    samples, kbits = (1152, _MPEG_1_KBITS) if version == _MPEG_1 else (576, _MPEG_2_KBITS)
    return samples // 8 * kbits[header[2] >> 4] * 1000 // _MP3_RATES[version][rate] + padding


def _promised_mp3_length(data: bytes) -> int:
    """What the encoder's Xing tag says, if there is one."""
    tag = max(data.find(name, 0, _XING_REACH) for name in (b"Xing", b"Info"))
    flags = int.from_bytes(data[tag + 4 : tag + 8])
    if tag < 0 or not flags & _XING_BYTES:
        return 0
    at = tag + (12 if flags & _XING_FRAMES else 8)
    return int.from_bytes(data[at : at + 4])
