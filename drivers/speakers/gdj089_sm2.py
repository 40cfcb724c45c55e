"""The signing process. In: a private key, then one message a line. Out: their signatures.

All in hexadecimal. It imports nothing of ours, so that it starts quickly, and ends with its input.
"""

import secrets
import signal
import sys
from collections.abc import Callable

from gmssl import sm2

ORDER = int(sm2.default_ecc_table["n"], 16)


def signer(key: int) -> Callable[[bytes], bytes]:
    """SM2 over SM3 with the default user id, 1234567812345678. A signature is r and then s."""
    curve = sm2.CryptSM2(f"{key:064x}", "")
    # Not through the constructor, which strips digits off a point that happens to begin with 04.
    curve.public_key = curve._kg(key, sm2.default_ecc_table["g"])

    def sign(message: bytes) -> bytes:
        signature = None
        while not signature:
            # gmssl would draw this from `random`, and whoever predicts it has the key.
            nonce = secrets.randbelow(ORDER - 1) + 1
            signature = curve.sign_with_sm3(message, f"{nonce:064x}")
        return bytes.fromhex(signature)

    return sign


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the last stop commands are still to be signed
    if key := sys.stdin.readline():
        sign = signer(int(key, 16))
        for line in sys.stdin:
            print(sign(bytes.fromhex(line)).hex(), flush=True)


if __name__ == "__main__":
    main()
