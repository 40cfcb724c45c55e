"""Messages between the chain and an engine's process: a kind, a length and the bytes."""

import struct
from enum import IntEnum
from typing import IO

_HEADER = struct.Struct(">BI")


class Kind(IntEnum):
    LOAD = 1
    SPEAK = 2
    DONE = 3
    FAILED = 4
    NO_SUCH_VOICE = 5


Message = tuple[int, bytes]


def send(pipe: IO[bytes], kind: Kind, body: bytes) -> None:
    pipe.write(_HEADER.pack(kind, len(body)) + body)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Message | None:
    """None once the other end has gone."""
    header = pipe.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    kind, length = _HEADER.unpack(header)
    body = pipe.read(length)
    return (kind, body) if len(body) == length else None
