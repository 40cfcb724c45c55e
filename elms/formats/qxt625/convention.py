"""How a body is sealed. The standard names the cipher and nothing else, so we learn the rest.

The MD5 in the header is of the plain XML, which makes it proof of a right guess.
"""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from gettext import gettext as _
from itertools import chain, product
from typing import Literal, get_args

from elms.formats.qxt625 import ciphers
from elms.formats.qxt625.ciphers import CipherName
from elms.formats.qxt625.codes import Echo, Refusal
from elms.formats.qxt625.packet import Packet

Mode = Literal["ecb", "cbc-zero-iv", "cbc-key-iv", "cbc"]
Armour = Literal["base64", "hex-lower", "hex-upper"]
KeyForm = Literal["ascii", "hex", "base64", "sha1prng"]
Charset = Literal["utf-8", "gbk"]

CIPHER_CODES: dict[CipherName, str] = {"sm4": "1", "aes": "2"}  # table 2
_CIPHERS = {code: name for name, code in CIPHER_CODES.items()}
_BLANKS = b" \t\r\n"
_LOOKS_LIKE_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|root|!)")


@dataclass(frozen=True)
class Convention:
    cipher: CipherName = "sm4"
    mode: Mode = "ecb"
    armour: Armour = "base64"
    key_form: KeyForm = "ascii"
    # None until a packet has had Chinese in it.
    charset: Charset | None = None
    # Java code often names a character set in one place and takes the default in the other.
    digest_charset: Charset | None = None

    def __str__(self) -> str:
        parts = [self.cipher, self.mode, self.armour, f"key:{self.key_form}", self.charset]
        return " ".join(part for part in parts if part)


class Unsealable(Refusal):
    """A packet that cannot be opened.

    With a bad digest, `xml` and `convention` say how to answer.
    """

    def __init__(
        self, echo: Echo, reason: str, xml: str = "", convention: Convention | None = None
    ) -> None:
        super().__init__(echo, reason)
        self.xml, self.convention = xml, convention


@dataclass(frozen=True)
class Sealer:
    secret: str = field(repr=False)
    iv: str | None = field(default=None, repr=False)
    # Fields of the convention that the settings fix. The others are tried in turn.
    fixed: Mapping[str, str] = field(default_factory=dict)

    def seal(
        self, convention: Convention, sender: str, receiver: str, info_type: str, xml: str
    ) -> Packet:
        charset = convention.charset or "utf-8"
        # A character that GBK lacks travels as a reference, and so is not lost.
        plain = xml.encode(charset, "xmlcharrefreplace")
        digested = plain.decode(charset).encode(convention.digest_charset or charset, "replace")
        sealed = ciphers.encrypt(convention.cipher, *self._key_and_iv(convention), plain)
        body = _armoured(sealed, convention.armour)
        cipher = CIPHER_CODES[convention.cipher]
        return Packet(sender, receiver, info_type, cipher, _md5(digested), body)

    def open(self, packet: Packet, known: Convention | None = None) -> tuple[str, Convention]:
        """The XML in `packet`, and the convention that it proves."""
        failure = Unsealable(Echo.UNDECRYPTABLE, _("the body cannot be decrypted with our secret"))
        for convention, plain in self._decryptions(packet, known):
            xml, convention = self._decoded(plain, convention)
            if proven := _proven(packet.digest.upper(), plain, xml, convention):
                return xml, proven
            if _LOOKS_LIKE_XML.match(plain) and not failure.xml:
                failure = Unsealable(Echo.BAD_DIGEST, _("the MD5 does not match"), xml, convention)
        raise failure

    def certain(self, known: Convention | None) -> Convention | None:
        """`known`, if the secret still allows it, or the convention that the settings spell out."""
        if known is None and not {"cipher", "mode", "armour", "key_form"} <= self.fixed.keys():
            return None
        convention = self.settled(known or Convention())
        return convention if self._allows(convention) else None

    def likely(
        self, packet: Packet | None = None, known: Convention | None = None
    ) -> Convention | None:
        """The best guess where nothing is proved. None if the secret allows none at all."""
        like = _resembling(packet, known) if packet else Convention()
        ciphers_to_try: tuple[CipherName, ...] = (like.cipher, *CIPHER_CODES)
        guesses = (self._guesses(replace(like, cipher=cipher)) for cipher in ciphers_to_try)
        return next(chain.from_iterable(guesses), None)

    def _guesses(self, like: Convention) -> Iterator[Convention]:
        """Every convention with the cipher and armour of `like` that the secret allows."""
        variants = (
            replace(like, mode=mode, key_form=key_form)
            for mode, key_form in product(get_args(Mode), get_args(KeyForm))
        )
        yield from filter(self._allows, map(self.settled, chain([like], variants)))

    def _allows(self, convention: Convention) -> bool:
        try:
            self._key_and_iv(convention)
        except ValueError:
            return False
        return True

    def settled(self, convention: Convention) -> Convention:
        """`convention`, overruled by the settings."""
        return Convention(**{**asdict(convention), **self.fixed})

    def _decryptions(
        self, packet: Packet, known: Convention | None
    ) -> Iterator[tuple[Convention, bytes]]:
        like = self.settled(_resembling(packet, known))
        try:
            sealed = _unarmoured(packet.body.translate(None, _BLANKS), like.armour)
        except ValueError:
            return
        tried = set()
        for guess in self._guesses(like) if packet.cipher in _CIPHERS else ():
            if guess not in tried:
                tried.add(guess)
                with suppress(ValueError):
                    yield guess, ciphers.decrypt(guess.cipher, *self._key_and_iv(guess), sealed)

    def _decoded(self, plain: bytes, convention: Convention) -> tuple[str, Convention]:
        if plain.isascii():
            return plain.decode(), convention
        # UTF-8 first, whatever was declared or learnt: it can pass for GBK, but not the reverse.
        if self.fixed.get("charset") != "gbk":
            with suppress(UnicodeDecodeError):
                return plain.decode(), self.settled(replace(convention, charset="utf-8"))
        return plain.decode("gb18030", "replace"), self.settled(replace(convention, charset="gbk"))

    def _key_and_iv(self, convention: Convention) -> tuple[bytes, bytes | None]:
        key = _key(self.secret, convention.key_form)
        if len(key) not in ciphers.KEY_SIZES[convention.cipher]:
            raise ValueError("the secret gives no key of the right size")
        match convention.mode:
            case "ecb":
                return key, None
            case "cbc-zero-iv":
                return key, bytes(ciphers.BLOCK)
            case "cbc-key-iv":
                return key, key[: ciphers.BLOCK]
        return key, parse_iv(self.iv or "")


def parse_iv(text: str) -> bytes:
    """Its length tells its form: 16 characters, 32 hex digits or 24 of Base64."""
    forms: dict[int, KeyForm] = {32: "hex", 24: "base64"}
    iv = _key(text, forms.get(len(text), "ascii"))
    if len(iv) != ciphers.BLOCK:
        raise ValueError("an IV has 16 bytes")
    return iv


def _key(secret: str, form: KeyForm) -> bytes:
    match form:
        case "hex":
            return bytes.fromhex(secret)
        case "base64":
            return base64.b64decode(secret, validate=True)
        case "sha1prng":  # what Java's KeyGenerator draws from a SecureRandom seeded with it
            return hashlib.sha1(hashlib.sha1(secret.encode()).digest()).digest()[:16]
    return secret.encode()


def _proven(digest: str, plain: bytes, xml: str, convention: Convention) -> Convention | None:
    if digest == _md5(plain):
        return convention if plain.isascii() else replace(convention, digest_charset=None)
    other: Charset = "utf-8" if convention.charset == "gbk" else "gbk"
    if digest == _md5(xml.encode(other, "replace")):
        return replace(convention, digest_charset=other)
    return None


def _md5(data: bytes) -> str:
    return hashlib.md5(data, usedforsecurity=False).hexdigest().upper()


def _resembling(packet: Packet, known: Convention | None) -> Convention:
    """`known`, but for what the packet shows without being opened."""
    known = known or Convention()
    cipher = _CIPHERS.get(packet.cipher, known.cipher)
    armour = _armour_of(packet.body) if packet.body else known.armour
    return replace(known, cipher=cipher, armour=armour)


def _armour_of(body: bytes) -> Armour:
    if not re.fullmatch(rb"[0-9A-Fa-f\s]+", body):
        return "base64"
    return "hex-upper" if body.isupper() else "hex-lower"


def _armoured(sealed: bytes, armour: Armour) -> bytes:
    if armour == "base64":
        return base64.b64encode(sealed)
    return base64.b16encode(sealed) if armour == "hex-upper" else sealed.hex().encode()


def _unarmoured(body: bytes, armour: Armour) -> bytes:
    if armour == "base64":
        return base64.b64decode(body, validate=True)
    return base64.b16decode(body, casefold=True)
