"""The CRC-16 of Modbus and of Onbon cards, which differ only in its starting value."""


def _step(register: int) -> int:
    for _bit in range(8):
        register = register >> 1 ^ 0xA001 * (register & 1)
    return register


_STEPS = [_step(byte) for byte in range(256)]


def crc16(data: bytes, register: int) -> bytes:
    for byte in data:
        register = register >> 8 ^ _STEPS[register & 0xFF ^ byte]
    return register.to_bytes(2, "little")
