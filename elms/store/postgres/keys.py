"""Our advisory locks. Each is a pair of numbers: its kind, and a digest of its name."""

import zlib

# "ELM" and a digit, to stay clear of other programs' locks.
WRITING, SCHEMA_IN_USE, LEASE = range(0x454C4D31, 0x454C4D34)


def key_of(name: str) -> int:
    return zlib.crc32(name.encode()) >> 1
