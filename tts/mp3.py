"""Just enough of the MP3 format to be sure that a file is decoded to its end."""

_ID3_HEADER = 10
_HEADER = 4
_MPEG_1, _MPEG_2, _MPEG_2_5 = 3, 2, 0
_RATES = {
    _MPEG_1: (44_100, 48_000, 32_000),
    _MPEG_2: (22_050, 24_000, 16_000),
    _MPEG_2_5: (11_025, 12_000, 8_000),
}
_MPEG_1_KBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG_2_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_MONO = 0xC0
_NO_CHECKSUM = 0x01
_RATE_BITS, _ROOMY_BIT_RATE = 0x0C, 0x90
_XING_REACH = 48  # The tag follows the first frame's side information.
_XING_FRAMES, _XING_BYTES = 1, 2
_DAYS_OF_FRAMES = 10**7


def is_truncated(data: bytes) -> bool:
    """Whether it ends inside a frame, or before the length that its encoder noted."""
    stream, at = _without_id3(data), 0
    while length := _frame_length(stream[at : at + _HEADER]):
        at += length
    return at > 0 and max(at, _promised_length(stream)) > len(stream)


def open_ended(data: bytes) -> bytes:
    """Put a Xing tag that claims days of sound before an MP3. Other formats pass unchanged.

    libsndfile stops where it expects the end. With a variable bit rate and no tag, or two files
    joined, that can be half-way through.
    """
    stream = _without_id3(data)
    if not _frame_length(stream[:_HEADER]):
        return data
    sync, version, rates, mode = stream[:_HEADER]
    header = bytes([sync, version | _NO_CHECKSUM, rates & _RATE_BITS | _ROOMY_BIT_RATE, mode])
    tag = b"Xing" + _XING_FRAMES.to_bytes(4) + _DAYS_OF_FRAMES.to_bytes(4)
    frame = header + bytes(_side_information_length(header)) + tag
    return frame.ljust(_frame_length(header), b"\0") + stream


def _without_id3(data: bytes) -> bytes:
    if not data.startswith(b"ID3"):
        return data
    size = sum(byte << 7 * place for place, byte in enumerate(reversed(data[6:_ID3_HEADER])))
    return data[_ID3_HEADER + size :].lstrip(b"\0")


def _version(header: bytes) -> int:
    return header[1] >> 3 & 3


def _frame_length(header: bytes) -> int:
    """Zero for anything but a Layer III frame."""
    if len(header) < _HEADER or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return 0
    version, rate, padding = _version(header), header[2] >> 2 & 3, header[2] >> 1 & 1
    if version not in _RATES or rate == 3:
        return 0
    samples, kbits = (1152, _MPEG_1_KBITS) if version == _MPEG_1 else (576, _MPEG_2_KBITS)
    return samples // 8 * kbits[header[2] >> 4] * 1000 // _RATES[version][rate] + padding


def _side_information_length(header: bytes) -> int:
    mono, stereo = (17, 32) if _version(header) == _MPEG_1 else (9, 17)
    return mono if header[3] & _MONO == _MONO else stereo


def _promised_length(stream: bytes) -> int:
    tag = max(stream.find(name, 0, _XING_REACH) for name in (b"Xing", b"Info"))
    flags = int.from_bytes(stream[tag + 4 : tag + 8])
    if tag < 0 or not flags & _XING_BYTES:
        return 0
    at = tag + (12 if flags & _XING_FRAMES else 8)
    return int.from_bytes(stream[at : at + 4])
