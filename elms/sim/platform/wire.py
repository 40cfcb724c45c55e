"""Packets, made step by step as figure A.1 makes them."""

import base64
import hashlib
from dataclasses import dataclass
from typing import Literal

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

HEADER_SIZE = 51


@dataclass(frozen=True)
class Convention:
    cipher: Literal["sm4", "aes"] = "sm4"
    mode: Literal["ecb", "cbc-zero-iv", "cbc-key-iv", "cbc"] = "ecb"
    armour: Literal["base64", "hex-lower", "hex-upper"] = "base64"
    key_form: Literal["ascii", "hex", "base64", "sha1prng"] = "ascii"
    charset: Literal["utf-8", "gbk"] = "utf-8"
    # 16 characters, for the mode "cbc".
    iv: str = ""


class Wire:
    """Raises ValueError for a secret that gives no key, and for a packet that is not right."""

    def __init__(self, secret: str, convention: Convention, gateway_code: str) -> None:
        self._convention, self._gateway = convention, gateway_code.encode()
        key = _key(secret, convention.key_form)
        ivs = {"cbc-zero-iv": bytes(16), "cbc-key-iv": key[:16], "cbc": convention.iv.encode()}
        self._cipher = Cipher(
            algorithms.SM4(key) if convention.cipher == "sm4" else algorithms.AES(key),
            modes.ECB() if convention.mode == "ecb" else modes.CBC(ivs[convention.mode]),
        )
        self._methods = b"11" if convention.cipher == "sm4" else b"21"

    def pack(self, info_type: str, xml: str) -> bytes:
        plain = xml.encode(self._convention.charset, "xmlcharrefreplace")
        spare = 16 - len(plain) % 16
        body = self._armoured(self._cipher.encryptor().update(plain + bytes([spare]) * spare))
        header = b"0001" + self._gateway + info_type.encode() + self._methods + _md5(plain)
        return (HEADER_SIZE + len(body)).to_bytes(4, "big") + header + body

    def unpack(self, packet: bytes) -> tuple[str, str]:
        """Its information type and its XML."""
        if packet[4:12] != self._gateway + b"0001" or packet[17:19] != self._methods:
            raise ValueError(f"the header is {packet[4:19]!r}")
        body = packet[HEADER_SIZE:]
        is_base64 = self._convention.armour == "base64"
        sealed = base64.b64decode(body) if is_base64 else bytes.fromhex(body.decode())
        if not sealed or self._armoured(sealed) != body:
            raise ValueError(f"the body is not in {self._convention.armour}")
        padded = self._cipher.decryptor().update(sealed)
        plain = padded[: -padded[-1]] if padded else b""
        if _md5(plain) != packet[19:HEADER_SIZE]:
            raise ValueError("the MD5 does not match")
        # As in Java. A gateway cannot know the character set until it has been sent Chinese.
        return packet[12:17].decode(), plain.decode(self._convention.charset, "replace")

    def _armoured(self, sealed: bytes) -> bytes:
        if self._convention.armour == "base64":
            return base64.b64encode(sealed)
        digits = sealed.hex().encode()
        return digits.upper() if self._convention.armour == "hex-upper" else digits


def _key(secret: str, form: str) -> bytes:
    if form == "sha1prng":
        return hashlib.sha1(hashlib.sha1(secret.encode()).digest()).digest()[:16]
    if form == "base64":
        return base64.b64decode(secret)
    return bytes.fromhex(secret) if form == "hex" else secret.encode()


def _md5(plain: bytes) -> bytes:
    return hashlib.md5(plain, usedforsecurity=False).hexdigest().upper().encode()
