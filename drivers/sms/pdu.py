"""SMS-SUBMIT and SMS-STATUS-REPORT, as a modem takes and gives them in PDU mode."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from enum import Enum, auto

# UTF-16 units in a message that stands alone, and in one part of a longer one.
UNITS_ALONE, UNITS_IN_A_PART = 70, 67

_SUBMIT, _HAS_VALIDITY, _WANTS_REPORT, _HAS_HEADER = 0x01, 0x10, 0x20, 0x40
_STATUS_REPORT = 0x02
_INTERNATIONAL, _AS_DIALLED = 0x91, 0x81
_SEVEN_BIT, _UCS2 = 0x00, 0x08
# The characters that have the same code in GSM's own alphabet as in ASCII.
_PLAIN = re.compile(r"[\n -#%-?A-Za-z]{1,160}")
_NUMBER = re.compile(r"\+?[0-9]{1,20}")
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
# The seconds that each value of the validity byte stands for.
_VALIDITIES = [
    *((value + 1) * 5 * _MINUTE for value in range(144)),
    *(12 * _HOUR + (value - 143) * 30 * _MINUTE for value in range(144, 168)),
    *((value - 166) * _DAY for value in range(168, 197)),
    *((value - 192) * 7 * _DAY for value in range(197, 256)),
]


class BadPdu(ValueError):
    pass


def units(text: str) -> int:
    return len(_ucs2(text)) // 2


def split(text: str) -> list[str]:
    """The text of each part. A character outside the BMP stays in one piece."""
    if _PLAIN.fullmatch(text) or units(text) <= UNITS_ALONE:
        return [text]
    parts = [""]
    for character in text:
        if units(parts[-1] + character) > UNITS_IN_A_PART:
            parts.append("")
        parts[-1] += character
    return parts


@dataclass(frozen=True)
class Place:
    """Where a part belongs. `series` is shared by the parts of one message."""

    series: int
    total: int
    number: int


@dataclass(frozen=True)
class Submit:
    phone: str
    # One of the parts that `split` gives.
    text: str
    # Seconds for which the network may keep trying.
    validity: float
    place: Place | None = None
    wants_report: bool = True
    # Empty for the one that the SIM holds.
    centre: str = ""

    def pack(self) -> bytes:
        if not self.centre:
            return b"\0" + self.tpdu()
        centre = _address(self.centre)
        return bytes([len(centre)]) + centre + self.tpdu()

    def tpdu(self) -> bytes:
        """What AT+CMGS counts: all but the service centre."""
        first = _SUBMIT | _HAS_VALIDITY
        first |= _WANTS_REPORT * self.wants_report | _HAS_HEADER * bool(self.place)
        coding, length, data = self._user_data()
        return b"".join(
            [
                bytes([first, 0, len(self.phone.lstrip("+"))]),
                _address(self.phone),
                bytes([0, coding, _validity(self.validity), length]),
                data,
            ]
        )

    def _user_data(self) -> tuple[int, int, bytes]:
        if not self.place and _PLAIN.fullmatch(self.text):
            bits = sum(ord(each) << 7 * at for at, each in enumerate(self.text))
            return _SEVEN_BIT, len(self.text), bits.to_bytes(-(-7 * len(self.text) // 8), "little")
        place = self.place
        header = bytes([5, 0, 3, place.series, place.total, place.number]) if place else b""
        if len(data := header + _ucs2(self.text)) > 2 * UNITS_ALONE:
            raise BadPdu("the text does not fit in one part")
        return _UCS2, len(data), data


class DeliveryOutcome(Enum):
    """What a delivery report says of a message."""

    DELIVERED = auto()
    # Still being tried, or handed on with no word from the phone.
    OPEN = auto()
    FAILED = auto()
    # The network has given up, though the fault may pass.
    DROPPED = auto()


@dataclass(frozen=True)
class StatusReport:
    reference: int
    # Digits alone, with or without a country code, as the network pleases.
    phone: str
    # By the service centre's clock. None where that is unreadable.
    accepted_at: float | None
    status: int

    @property
    def fate(self) -> DeliveryOutcome:
        if self.status == 0:
            return DeliveryOutcome.DELIVERED
        return {2: DeliveryOutcome.FAILED, 3: DeliveryOutcome.DROPPED}.get(
            self.status >> 5, DeliveryOutcome.OPEN
        )


def read_report(data: bytes) -> StatusReport:
    try:
        first, reference, digits, _kind, *rest = data[1 + data[0] :]
        size = (digits + 1) // 2
        status = rest[size + 14]
    except (IndexError, ValueError):
        raise BadPdu("the report is cut short") from None
    phone = _swapped(bytes(rest[:size]).hex())[:digits]
    if first & 0x03 != _STATUS_REPORT or not phone.isdigit():
        raise BadPdu("it is not a status report")
    return StatusReport(reference, phone, _moment(bytes(rest[size : size + 7])), status)


def _moment(stamp: bytes) -> float | None:
    digits = _swapped((stamp[:6] + bytes([stamp[6] & ~0x08])).hex())
    try:
        zone = timezone(timedelta(minutes=15 * int(digits[12:]) * (-1 if stamp[6] & 0x08 else 1)))
        return (
            datetime.strptime(f"20{digits[:12]}", "%Y%m%d%H%M%S").replace(tzinfo=zone).timestamp()
        )
    except ValueError:
        return None


def _validity(seconds: float) -> int:
    """Rounded down, so that a warning cannot arrive after its end. The least is five minutes."""
    return max((value for value, span in enumerate(_VALIDITIES) if span <= seconds), default=0)


def _address(number: str) -> bytes:
    if not _NUMBER.fullmatch(number):
        raise BadPdu("a number holds only digits, after a + if it has one")
    digits = number.lstrip("+")
    kind = _INTERNATIONAL if number.startswith("+") else _AS_DIALLED
    return bytes([kind]) + bytes.fromhex(_swapped(digits + "f" * (len(digits) % 2)))


def _swapped(digits: str) -> str:
    return "".join(high + low for low, high in zip(digits[::2], digits[1::2], strict=True))


def _ucs2(text: str) -> bytes:
    return text.encode("utf-16-be", "replace")


# The released name.
Fate = DeliveryOutcome
