"""Signing commands. gmssl is pure Python, and even on a thread would hold up every other device."""

import asyncio
import base64
import re
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from dataclasses import replace
from gettext import gettext as _
from pathlib import Path

from drivers.errors import DeviceError, WiringError
from drivers.links.tcp import cause_of
from drivers.speakers import gdj089_sm2
from drivers.speakers.gdj089_packets import Layout, Packet

# Its length, the time, the certificate's number, r and s.
SIGNATURE_FIELD_BYTES = 2 + 4 + 6 + 64
SIGNING_TIMEOUT = 10.0
_PEM = re.compile(rb"-----BEGIN (?:EC |SM2 )?PRIVATE KEY-----([A-Za-z0-9+/=\s]+)-----END")
_SM2_CURVE = bytes.fromhex("06 08 2A 81 1C CF 55 01 82 2D")
# RFC 5915, alone or inside PKCS #8: version 1, and the key as an octet string.
_EC_PRIVATE_KEY = re.compile(rb"\x02\x01\x01\x04(?:\x20|\x21\x00)(.{32})", re.DOTALL)


def read_key(path: Path) -> int:
    try:
        key = _key_in(path.read_bytes())
    except (OSError, ValueError) as error:
        message = _("cannot read the signing key {path}: {cause}")
        raise WiringError("options", message.format(path=path, cause=cause_of(error))) from None
    if not 0 < key < gdj089_sm2.ORDER - 1:
        message = _("{path} is not an SM2 private key: give unencrypted PEM, or 64 hex digits")
        raise WiringError("options", message.format(path=path))
    return key


def _key_in(text: bytes) -> int:
    if re.fullmatch(rb"[0-9A-Fa-f]{64}", text.strip()):
        return int(text, 16)
    der = base64.b64decode(pem[1]) if (pem := _PEM.search(text)) else b""
    key = _EC_PRIVATE_KEY.search(der)
    return int.from_bytes(key[1]) if key and _SM2_CURVE in der else 0


class Signer:
    def __init__(self, key: int, certificate: bytes) -> None:
        self._key, self._certificate = key, certificate
        self._process: Process | None = None
        self._turn = asyncio.Lock()
        self._owed = 0

    async def sign(self, packet: Packet, now: int) -> Packet:
        packet, time = replace(packet, signed=True), now.to_bytes(4)
        message = packet.head(Layout.COMMAND, SIGNATURE_FIELD_BYTES) + time
        async with self._turn:
            # A process that has died shows it only when it is asked, so a new one is tried too.
            signature = await self._ask(message) or await self._ask(message)
        if not signature:
            raise DeviceError(_("cannot sign the command: the signing process does not answer"))
        return replace(packet, signature=time + self._certificate + signature)

    async def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _ask(self, message: bytes) -> bytes | None:
        with suppress(OSError, ValueError, EOFError):
            async with asyncio.timeout(SIGNING_TIMEOUT):
                process = self._process or await self._start()
                assert process.stdin and process.stdout
                process.stdin.write(f"{message.hex()}\n".encode())
                self._owed += 1
                # Ours is the last: any before it were for callers that have been cancelled.
                while self._owed:
                    line = await process.stdout.readuntil()
                    self._owed -= 1
                return bytes.fromhex(line.decode())
        await self.close()
        return None

    async def _start(self) -> Process:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", gdj089_sm2.__file__, stdin=PIPE, stdout=PIPE
        )
        assert process.stdin
        process.stdin.write(f"{self._key:x}\n".encode())
        self._process, self._owed = process, 0
        return process
