"""Packets and the stream that carries them (6.3, table 2)."""

import struct
from dataclasses import dataclass

# Length, sender, receiver, information type, cipher, check type, check data.
HEADER = struct.Struct(">i4s4s5s1s1s32s")
MD5 = b"1"
# Room for a warning with the most polygon points that we take, written in hex.
LONGEST_PACKET = 8 * 1024 * 1024


class StreamLost(Exception):
    """A length cannot be right, so we no longer know where packets begin."""


@dataclass(frozen=True)
class Packet:
    sender: str
    receiver: str
    info_type: str
    cipher: str
    digest: str
    body: bytes

    def pack(self) -> bytes:
        fields = (self.sender, self.receiver, self.info_type, self.cipher)
        encoded = [field.encode("latin-1") for field in fields]
        length = HEADER.size + len(self.body)
        return HEADER.pack(length, *encoded, MD5, self.digest.encode("latin-1")) + self.body


class PacketReader:
    def __init__(self) -> None:
        self._buffer = bytearray()

    @property
    def is_between_packets(self) -> bool:
        return not self._buffer

    def add(self, data: bytes) -> None:
        self._buffer += data

    def take(self) -> Packet | None:
        """The next whole packet, if there is one. Those before a bad length are still given."""
        if len(self._buffer) < 4:
            return None
        length = int.from_bytes(self._buffer[:4], "big", signed=True)
        if not HEADER.size <= length <= LONGEST_PACKET:
            raise StreamLost(f"a packet cannot be {length} bytes long")
        if len(self._buffer) < length:
            return None
        fields = [field.decode("latin-1") for field in HEADER.unpack_from(self._buffer)[1:]]
        sender, receiver, info_type, cipher, _check_type, digest = fields
        body = bytes(self._buffer[HEADER.size : length])
        del self._buffer[:length]
        return Packet(sender, receiver, info_type, cipher, digest, body)
