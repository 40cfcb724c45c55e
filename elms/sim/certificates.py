"""What TMP would issue to a county: certificates for both ends, and the secret."""

import os
import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from ipaddress import ip_address
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from elms.model.times import DAY, Span

Kind = Literal["ecdsa", "rsa"]
Key = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey

FILES = ("ca.pem", "server.pem", "server.key", "client.pem", "client.key", "secret.txt")
LOOPBACK = ("127.0.0.1", "::1", "localhost")
_SIGNS_CERTIFICATES = x509.KeyUsage(False, False, False, False, False, True, True, False, False)


def make_certificates(
    folder: Path, kind: Kind = "ecdsa", hosts: Iterable[str] = LOOPBACK
) -> "Authority":
    """Write `FILES`. The authority's own key is not kept, but in the value returned."""
    folder.mkdir(parents=True, exist_ok=True)
    authority = Authority.create(kind)
    (folder / "ca.pem").write_bytes(authority.certificate.public_bytes(Encoding.PEM))
    authority.issue(folder, "server", hosts=hosts)
    authority.issue(folder, "client")
    _write_private(folder / "secret.txt", f"{secrets.token_hex(8)}\n".encode())
    return authority


@dataclass(frozen=True)
class Authority:
    kind: Kind
    key: Key
    certificate: x509.Certificate

    @classmethod
    def create(cls, kind: Kind = "ecdsa") -> "Authority":
        key, name = _new_key(kind), _name(f"Simulated TMP authority {secrets.token_hex(2)}")
        builder = (
            _builder(name, name, key, None)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_SIGNS_CERTIFICATES, critical=True)
        )
        return cls(kind, key, builder.sign(key, hashes.SHA256()))

    def issue(
        self,
        folder: Path,
        end: Literal["server", "client"],
        hosts: Iterable[str] = LOOPBACK,
        valid: Span | None = None,
    ) -> None:
        key, is_server = _new_key(self.kind), end == "server"
        subject = _name("Simulated TMP" if is_server else "ELMS")
        use = ExtendedKeyUsageOID.SERVER_AUTH if is_server else ExtendedKeyUsageOID.CLIENT_AUTH
        signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        builder = (
            _builder(subject, self.certificate.subject, key, valid)
            .add_extension(x509.ExtendedKeyUsage([use]), critical=False)
            .add_extension(signer, critical=False)
        )
        if is_server:
            names = x509.SubjectAlternativeName(map(_host, hosts))
            builder = builder.add_extension(names, critical=False)
        certificate = builder.sign(self.key, hashes.SHA256())
        pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        _write_private(folder / f"{end}.key", pem)
        (folder / f"{end}.pem").write_bytes(certificate.public_bytes(Encoding.PEM))


def _builder(
    subject: x509.Name, issuer: x509.Name, key: Key, valid: Span | None
) -> x509.CertificateBuilder:
    # Wide by default, so that a trial with a wrong clock fails for no other reason.
    start, end = valid or (time.time() - 3650 * DAY, time.time() + 3650 * DAY)
    return x509.CertificateBuilder(
        issuer,
        subject,
        key.public_key(),
        x509.random_serial_number(),
        datetime.fromtimestamp(start, UTC).replace(tzinfo=None),
        datetime.fromtimestamp(end, UTC).replace(tzinfo=None),
    ).add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)


def _new_key(kind: Kind) -> Key:
    if kind == "rsa":
        return rsa.generate_private_key(65_537, 2048)
    return ec.generate_private_key(ec.SECP256R1())


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def _write_private(path: Path, content: bytes) -> None:
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
