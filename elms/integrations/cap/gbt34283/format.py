"""GB/T 34283 annex A: the files that a terminal management platform writes, and A.7's messages."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum

from elms.formats.xml import leaves
from elms.integrations.cap.qxt433.format import stamp
from elms.model.device import Device, DeviceStatus
from elms.model.times import in_beijing

LOUDSPEAKER_STYLE = 0
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_LONGEST_NOTE = 999


class Flag(IntEnum):
    """Whether a file adds, changes or removes (table A.1, 3)."""

    ADDED = 1
    CHANGED = 2
    REMOVED = 3


class ClientStatus(IntEnum):
    """Table A.3, 13."""

    NORMAL = 0
    NOT_ON = 1
    NOT_RECEIVED = 2
    BROKEN = 3

    @classmethod
    def of_failure(cls, status: DeviceStatus | None) -> "ClientStatus":
        if status in (DeviceStatus.SWITCHED_OFF, DeviceStatus.OFFLINE):
            return cls.NOT_ON
        return cls.BROKEN if status is DeviceStatus.FAULT else cls.NOT_RECEIVED


@dataclass(frozen=True)
class Client:
    """A device as the national platform knows it."""

    id: str
    style: int
    # None for one that has been taken off the list since.
    device: Device | None

    @property
    def coordinate(self) -> str:
        device = self.device
        if device is None or device.lon is None or device.lat is None:
            return ""
        return f"{device.lon:.6f},{device.lat:.6f}"


def client_id(platform_code: str, device_id: str) -> str:
    """A.2.1. An id of QX/T 625 has ten digits and is padded; any other is hashed, after a 9."""
    if re.fullmatch("[0-9]{10}", device_id):
        return f"{platform_code}00{device_id}"
    number = int.from_bytes(hashlib.sha256(device_id.encode()).digest()) % 10**11
    return f"{platform_code}9{number:011}"


def file_name(keyword: str, platform_code: str, moment: float) -> str:
    """A.6."""
    return f"{keyword}_{platform_code}_{stamp(moment)}.xml"


def resource_entry(client: Client, device: Device, set_up_at: float) -> str:
    fields = [
        ("ClientID", client.id),
        ("ClientStyle", client.style),
        ("ClientCoordinate", client.coordinate),
        ("ClientAreacode", device.areas[0].ljust(12, "0") if device.areas else ""),
        ("ClientSetupTime", _time(set_up_at)),
        ("ClientModel", device.driver),
        ("ClientAddress", device.address),
        ("ClientPerson", ""),
        ("ClientTel", ""),
    ]
    return f"<Client>{leaves(fields)}</Client>"


def resource(flag: Flag, entries: Iterable[str]) -> str:
    head = leaves([("Version", "1.0"), ("FileType", "clientdetail")])
    detail = leaves([("Flag", int(flag))]) + "".join(entries)
    return f"{_DECLARATION}<clientdetail>{head}<Detail>{detail}</Detail></clientdetail>"


def report(
    platform_code: str,
    identifier: str | None,
    results: Sequence[tuple[Client, ClientStatus]],
    period: tuple[float, float],
    note: str = "",
) -> str:
    """With no identifier it is a status report, whose counts are empty (table A.3)."""
    successes = sum(status is ClientStatus.NORMAL for _client, status in results)
    counts = len(results), successes, len(results) - successes
    head = [
        ("Version", "1.0"),
        ("FileType", 1 if identifier is None else 0),
        ("Identifier", identifier or ""),
        ("FactoryServerID", platform_code),
        *(
            (name, "" if identifier is None else count)
            for name, count in zip(("TotalCount", "SuccCount", "FailCount"), counts, strict=True)
        ),
        ("Starttime", _time(period[0])),
        ("Returntime", _time(period[1])),
        ("Note", note[:_LONGEST_NOTE]),
    ]
    detail = "".join(_result(*each) for each in results)
    return f"{_DECLARATION}<report>{leaves(head)}<Detail>{detail}</Detail></report>"


def _result(client: Client, status: ClientStatus) -> str:
    fields = [
        ("ClientID", client.id),
        # As table A.3 has it. The example in table A.4 writes Clienttype.
        ("ClientStyle", client.style),
        ("ClientStatus", int(status)),
        ("ClientCoordinate", client.coordinate),
    ]
    return f"<Client>{leaves(fields)}</Client>"


def _time(moment: float) -> str:
    return f"{in_beijing(moment):%Y %m %d %H:%M:%S}"


class Topic(StrEnum):
    """What a file that goes through the library is about (table A.5)."""

    OUR_LOGIN = "1001"
    THEIR_LOGIN = "11"
    WARNING = "0"
    REPORT = "1"
    STATUS = "2"
    LINK_LOST = "4"


# Table A.6.
FINE, REQUEST = "0000", "1111"
_TROUBLES = {
    "0001": "link error",
    "0002": "wrong user name or password",
    "0003": "no such file",
    "0004": "no permission",
    "0005": "wrong file size",
    "0006": "cannot be unpacked",
}


@dataclass(frozen=True)
class Notice:
    """What DSD_GetMessage gives."""

    topic: Topic
    status: str
    files: tuple[str, ...]
    id: str

    @property
    def trouble(self) -> str:
        return f"{self.status} ({_TROUBLES.get(self.status, 'not in table A.6')})"


def read_notice(text: str) -> Notice:
    """Raises ValueError. A path may have blanks in it, so the id is taken from the far end."""
    words = text.split(maxsplit=2)
    if len(words) < 2 or not re.fullmatch("[0-9]{4}", words[1]):
        raise ValueError("not a code and a status")
    files, own_id = [*"".join(words[2:]).rsplit(maxsplit=1), "", ""][:2]
    paths = tuple(filter(None, (each.strip() for each in files.split(","))))
    is_fit = own_id.isprintable() and len(own_id) <= 200
    return Notice(Topic(words[0]), words[1], paths, own_id if is_fit else "")
