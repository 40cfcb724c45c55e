"""The code tables of annex B, and the forms of times and request ids (table 3)."""

import secrets
from datetime import datetime
from enum import IntEnum, StrEnum

from elms.model.alert import Control
from elms.model.device import DeviceType
from elms.model.times import BEIJING, in_beijing

PLATFORM_CODE = "0001"  # B.1


class InfoType(StrEnum):
    """B.2."""

    PUBLISH = "31010"
    PUBLISH_ANSWER = "31011"
    DELIVERY_REPORT = "32010"
    DELIVERY_REPORT_ANSWER = "32011"
    STATUS_REPORT = "32020"
    STATUS_REPORT_ANSWER = "32021"
    HEARTBEAT = "33010"
    HEARTBEAT_ANSWER = "33011"
    PAUSE = "33020"
    PAUSE_ANSWER = "33021"
    RESUME = "33030"
    RESUME_ANSWER = "33031"
    REVOKE = "33040"
    REVOKE_ANSWER = "33041"


class Echo(IntEnum):
    """The echoStatus of an answer (B.5), which may be extended. 2, 30 and 50 are ours."""

    DONE = 0
    MISSING_ELEMENT = 1
    INVALID = 2
    BAD_DIGEST = 10
    UNDECRYPTABLE = 20
    NOT_HELD = 30
    NOT_STORED = 50


class Refusal(Exception):
    """A packet that earns an answer other than 0."""

    def __init__(self, echo: Echo, reason: str) -> None:
        super().__init__(reason)
        self.echo = echo


CONTROLS: dict[str, Control] = {
    InfoType.PAUSE: Control.PAUSE,
    InfoType.RESUME: Control.RESUME,
    InfoType.REVOKE: Control.REVOKE,
}
DEVICE_TYPES = {DeviceType.LED: "0101", DeviceType.SPEAKER: "0102"}  # B.3
ALERT_MODES: dict[str, tuple[DeviceType, ...]] = {  # B.4
    "0401": (DeviceType.LED, DeviceType.SPEAKER),
    "0402": (DeviceType.LED,),
    "0403": (DeviceType.SPEAKER,),
}
_TIME = "%Y%m%d%H%M%S"  # the standard prints hh, but its examples count to 24
_LATEST = datetime(3000, 1, 1, tzinfo=BEIJING).timestamp()


def is_answer(info_type: str) -> bool:
    return info_type.endswith("1")


def answer_type(request_type: str) -> str:
    return request_type[:4] + "1"


def alert_mode(device_types: tuple[DeviceType, ...]) -> str:
    return next(mode for mode, types in ALERT_MODES.items() if set(types) == set(device_types))


def format_time(moment: float) -> str:
    return in_beijing(moment).strftime(_TIME)


def parse_time(text: str) -> float:
    if len(text) != len("yyyyMMddhhmmss") or not text.isdecimal():
        raise ValueError("not yyyyMMddhhmmss")
    moment = datetime.strptime(text, _TIME).replace(tzinfo=BEIJING).timestamp()
    # The years 1 and 9999 stand for "always", and would overflow as soon as a day is added.
    return min(max(moment, 0.0), _LATEST)


def new_request_id(platform_code: str, now: float) -> str:
    return f"{platform_code}{format_time(now)}{secrets.randbelow(10**8):08}"
