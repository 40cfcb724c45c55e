"""Certificates and private keys, in the forms that authorities hand out."""

import shutil
import subprocess
from collections.abc import Iterable, Sequence
from gettext import gettext as _
from pathlib import Path
from shlex import quote
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    pkcs12,
)
from OpenSSL import crypto

from elms.errors import ElmsError
from elms.formats.text_file import read_bytes, read_text

_PEM = b"-----BEGIN "
_JAVA_KEYSTORES = (b"\xfe\xed\xfe\xed", b"\xce\xce\xce\xce")  # JKS and JCEKS
# What follows the outer length: the version, which is 3.
_PKCS12_VERSION = b"\x02\x01\x03\x30"
_SM2_CURVE = bytes.fromhex("06082a811ccf5501822d")  # the identifier 1.2.156.10197.1.301
_UNREADABLE = (ValueError, x509.InvalidVersion)


class KeyPair(NamedTuple):
    """Our certificate, all those in its file, and its private key."""

    own: x509.Certificate
    chain: list[x509.Certificate]
    key: crypto.PKey

    def as_pem(self) -> bytes:
        others = (each for each in self.chain if each != self.own)
        return as_pem([self.own, *others]) + crypto.dump_privatekey(crypto.FILETYPE_PEM, self.key)


def key_pair(cert: Path, key: Path | None, password: bytes) -> KeyPair:
    """With no `key`, the certificate's file holds that too."""
    content, key = read(cert, password), key or cert
    chain = certificates_in(cert, content)
    private = key_in(key, content if key == cert else read(key, password), password)
    if (own := owner_of(private, chain)) is None:
        message = _("the key in {key} does not belong to the certificate in {path}")
        raise ElmsError(message.format(key=key, path=cert))
    return KeyPair(own, chain, private)


def certificates(path: Path, password: bytes) -> list[x509.Certificate]:
    return certificates_in(path, read(path, password))


def password_in(path: Path | None) -> bytes:
    return read_text(path).strip("\n").encode() if path else b""


def as_pem(chain: Iterable[x509.Certificate]) -> bytes:
    return b"".join(each.public_bytes(Encoding.PEM) for each in chain)


def read(path: Path, password: bytes) -> bytes:
    """What the file holds, as PEM or else as DER. A PKCS#12 file is opened in memory."""
    content = read_bytes(path)
    if content.startswith(_JAVA_KEYSTORES):
        command = (
            f"keytool -importkeystore -srckeystore {quote(str(path))}"
            f" -destkeystore {quote(str(path.with_suffix('.p12')))} -deststoretype PKCS12"
        )
        message = _("{path} is a Java keystore. Convert it, and name the new file: {command}")
        raise ElmsError(message.format(path=path, command=command))
    if _PKCS12_VERSION in content[:10]:
        return _opened(path, content, password)
    return content


def certificates_in(path: Path, content: bytes) -> list[x509.Certificate]:
    try:
        if _PEM in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except _UNREADABLE:
        message = _("{path} holds no certificate in PEM, DER or PKCS#12 form")
        raise ElmsError(message.format(path=path)) from None


def key_in(path: Path, content: bytes, password: bytes) -> crypto.PKey:
    """Through pyOpenSSL, since cryptography does not know the curve of SM2."""
    try:
        if _PEM in content:
            # With no password at all, OpenSSL would ask the terminal for one.
            return crypto.load_privatekey(crypto.FILETYPE_PEM, content, password)
        return crypto.load_privatekey(crypto.FILETYPE_ASN1, content)
    except (crypto.Error, ValueError):
        if b"ENCRYPTED" in content:
            raise _locked(path, password) from None
        message = _("{path} holds no private key: name the file that does as key")
        raise ElmsError(message.format(path=path)) from None


def owner_of(key: crypto.PKey, chain: Sequence[x509.Certificate]) -> x509.Certificate | None:
    """A bundle may list its certificates in any order."""
    public = crypto.dump_publickey(crypto.FILETYPE_ASN1, key)
    return next((each for each in chain if public in each.tbs_certificate_bytes), None)


def is_sm2(certificate: x509.Certificate) -> bool:
    return _SM2_CURVE in certificate.tbs_certificate_bytes


def _opened(path: Path, content: bytes, password: bytes) -> bytes:
    try:
        key, own, others = pkcs12.load_key_and_certificates(content, password or None)
    except UnsupportedAlgorithm:
        return _opened_by_openssl(path, password)
    except _UNREADABLE:
        raise _locked(path, password) from None
    pem = as_pem(each for each in (own, *others) if each)
    if key:
        pem += key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return pem


def _opened_by_openssl(path: Path, password: bytes) -> bytes:
    """For SM2. The password and the key pass through pipes, and touch no disk."""
    command = ["openssl", "pkcs12", "-in", str(path.absolute()), "-nodes", "-passin", "stdin"]
    for variant in (command, [*command, "-legacy"]) if shutil.which("openssl") else ():
        result = subprocess.run(variant, input=password + b"\n", capture_output=True, check=False)
        if result.returncode == 0:
            return result.stdout
    message = _(
        "{path} holds an SM2 key, which takes the openssl program to unpack. Install that, or"
        " convert the file elsewhere: openssl pkcs12 -in {name} -nodes -out client.pem"
    )
    raise ElmsError(message.format(path=path, name=quote(path.name)))


def _locked(path: Path, password: bytes) -> ElmsError:
    if password:
        message = _("{path} does not open with the password in its section's password file")
    else:
        message = _(
            "{path} needs a password: put it in a file, and name that as password_file in"
            " [platform], or as cert_password_file in any other section"
        )
    return ElmsError(message.format(path=path))
