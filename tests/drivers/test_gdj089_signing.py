"""SM2 signatures, checked by OpenSSL."""

import asyncio
import subprocess
from contextlib import asynccontextmanager

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from gmssl import sm2

from drivers.emulators.bench import wire_for
from drivers.emulators.gdj089 import Gdj089Terminal
from drivers.errors import DeviceFault, WiringError
from drivers.speakers import gdj089_sm2
from drivers.speakers.gdj089_packets import Packet
from drivers.speakers.gdj089_signing import Signer, read_key
from tests.support import needs
from tests.support.bench import announcement, build, dialling, listening
from tests.support.waiting import eventually

pytestmark = pytest.mark.real_time

URL = "dtu://123456789002"
CERTIFICATE = "000000001234"
# The public point of this key begins with the byte 04, which gmssl takes for a prefix.
AWKWARD_KEY = 11


def openssl(*arguments, given=None):
    command = [needs.program("openssl"), *map(str, arguments)]
    return subprocess.run(command, input=given, capture_output=True)


@pytest.fixture
def key(tmp_path):
    path = tmp_path / "sm2.key"
    openssl("genpkey", "-algorithm", "SM2", "-out", path).check_returncode()
    return path


def verifies(key, message, signature):
    file = key.with_name("signature")
    file.write_bytes(encode_dss_signature(*map(int.from_bytes, (signature[:32], signature[32:]))))
    sm2_with_sm3 = "-rawin", "-digest", "sm3", "-pkeyopt", "distid:1234567812345678"
    arguments = "-verify", "-inkey", key, "-sigfile", file, *sm2_with_sm3
    return openssl("pkeyutl", *arguments, given=message).returncode == 0


def is_signed(key, packet):
    head, length, time, certificate = (
        packet[:-80],
        packet[-80:-78],
        packet[-78:-74],
        packet[-74:-68],
    )
    fields = packet[9], length, certificate.hex()
    return fields == (1, b"\0\x4a", CERTIFICATE) and verifies(key, head + time, packet[-68:-4])


def stop_command(session):
    return Packet(session, 1, bytes(12), (bytes(12),), 2, bytes(18))


@asynccontextmanager
async def signer_of(key):
    signer = Signer(read_key(key), bytes.fromhex(CERTIFICATE))
    try:
        yield signer
    finally:
        await signer.close()


async def test_a_terminal_that_wants_signatures_gets_a_start_and_a_stop_that_verify(key):
    terminal, sent = Gdj089Terminal(options={"signed_only": "yes"}), []
    said = announcement(samples=[np.full(2400, 9000, np.int16)])
    async with listening(trace=lambda _link, way, data: way == ">" and sent.append(data)) as links:
        settings = {"key": key, "certificate": CERTIFICATE}
        unsigned = build("gdj089", URL, links)
        signed = build("gdj089", URL, links, settings=settings, lead_in=0, tail=0)
        async with wire_for(dialling(URL, links), [terminal]):
            await eventually(lambda: signed.port.link.is_open)
            with pytest.raises(DeviceFault, match="does it want a signature"):
                await unsigned.play(said)
            sent.clear()
            await signed.play(said)
    start, stop = (packet for packet in sent if packet[8] == 1)
    assert is_signed(key, start) and is_signed(key, stop) and terminal.history
    assert not is_signed(key, start[:60] + bytes([start[60] ^ 1]) + start[61:])


def test_a_key_whose_public_point_begins_with_04_signs_correctly(tmp_path):
    der = bytes.fromhex(f"30310201010420{AWKWARD_KEY:064x}a00a06082a811ccf5501822d")
    key = tmp_path / "sm2.key"
    openssl("pkey", "-inform", "DER", "-out", key, given=der).check_returncode()
    assert openssl("pkey", "-in", key, "-pubout", "-outform", "DER").stdout[-65:-63] == b"\4\4"
    assert verifies(key, b"start", gdj089_sm2.signer(read_key(key))(b"start"))


async def test_signing_happens_in_another_process_and_each_gets_its_own_signature(key, monkeypatch):
    monkeypatch.delattr(sm2, "CryptSM2")
    async with signer_of(key) as signer:
        await signer.sign(stop_command(0), 0)
        cancelled, *others = (
            asyncio.create_task(signer.sign(stop_command(session), 0)) for session in range(4)
        )
        await asyncio.sleep(0)
        cancelled.cancel()
        assert all(is_signed(key, packet.pack()) for packet in await asyncio.gather(*others))


async def test_a_signing_process_that_has_died_is_replaced_unnoticed(key):
    async with signer_of(key) as signer:
        await signer.sign(stop_command(1), 0)
        signer._process.kill()
        assert is_signed(key, (await signer.sign(stop_command(2), 0)).pack())


def test_a_key_is_read_from_either_kind_of_pem_or_from_hex(key, tmp_path):
    traditional, digits = tmp_path / "sec1.key", tmp_path / "hex.key"
    openssl("ec", "-in", key, "-out", traditional).check_returncode()
    digits.write_text(f"{read_key(key):064X}\n")
    assert read_key(traditional) == read_key(digits) == read_key(key)


@pytest.mark.parametrize(
    "making",
    [
        "genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256",
        "genpkey -algorithm SM2 -aes128 -pass pass:secret",
        "rand -hex 16",
    ],
)
def test_anything_else_is_refused_as_a_key(making, tmp_path):
    key = tmp_path / "sm2.key"
    with pytest.raises(WiringError, match="cannot read the signing key"):
        read_key(key)
    key.write_bytes(openssl(*making.split()).stdout)
    with pytest.raises(WiringError, match="not an SM2 private key"):
        read_key(key)
