"""SM4 and AES in ECB or CBC mode, with PKCS#7 padding (7.1)."""

from typing import Literal

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

CipherName = Literal["sm4", "aes"]
BLOCK = 16
KEY_SIZES = {"sm4": (16,), "aes": (16, 24, 32)}


def encrypt(name: CipherName, key: bytes, iv: bytes | None, plain: bytes) -> bytes:
    padder = padding.PKCS7(BLOCK * 8).padder()
    return _transform(name, key, iv, padder.update(plain) + padder.finalize(), encrypting=True)


def decrypt(name: CipherName, key: bytes, iv: bytes | None, sealed: bytes) -> bytes:
    """Raises ValueError for a broken block or wrong padding, which a wrong key mostly gives."""
    if not sealed or len(sealed) % BLOCK:
        raise ValueError("not a whole number of blocks")
    unpadder = padding.PKCS7(BLOCK * 8).unpadder()
    padded = _transform(name, key, iv, sealed, encrypting=False)
    return unpadder.update(padded) + unpadder.finalize()


def _transform(
    name: CipherName, key: bytes, iv: bytes | None, blocks: bytes, *, encrypting: bool
) -> bytes:
    algorithm = algorithms.SM4(key) if name == "sm4" else algorithms.AES(key)
    try:
        cipher = Cipher(algorithm, modes.CBC(iv) if iv else modes.ECB())
        context = cipher.encryptor() if encrypting else cipher.decryptor()
    except UnsupportedAlgorithm:
        return _sm4_in_python(key, iv, blocks, encrypting=encrypting)
    return context.update(blocks) + context.finalize()


def _sm4_in_python(key: bytes, iv: bytes | None, blocks: bytes, *, encrypting: bool) -> bytes:
    """For an OpenSSL built without SM4; hundreds of times slower.

    Only gmssl's block function is used, since its modes strip padding without checking it.
    """
    from gmssl import sm4

    cipher = sm4.CryptSM4()
    cipher.set_key(key, sm4.SM4_ENCRYPT if encrypting else sm4.SM4_DECRYPT)
    result, chained = bytearray(), iv or bytes(BLOCK)
    for start in range(0, len(blocks), BLOCK):
        block = blocks[start : start + BLOCK]
        if encrypting:
            result += (sealed := bytes(cipher.one_round(cipher.sk, _xor(block, chained))))
        else:
            result += _xor(bytes(cipher.one_round(cipher.sk, sealed := block)), chained)
        chained = sealed if iv else chained
    return bytes(result)


def _xor(left: bytes, right: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(left, right, strict=True))
