"""What a modem's error codes mean, and what is to be done about each."""

import re
from enum import Enum, auto
from gettext import gettext as _

from drivers.errors import DeviceFault


class Remedy(Enum):
    RETRY = auto()
    # This message will never be taken.
    GIVE_UP = auto()
    # Nothing will go until somebody sees to the SIM or the account.
    ATTEND = auto()


class Refused(DeviceFault):
    """The modem said no, so the message has not gone."""

    def __init__(self, answer: str) -> None:
        code = re.fullmatch(r"\+(CM[SE]) ERROR: *([0-9]{1,4})", answer)
        known = _meanings().get((code[1], int(code[2]))) if code else None
        self.remedy, meaning = known or (Remedy.RETRY, _("the modem refuses"))
        super().__init__(f"{meaning} ({answer[:60]})")


def _meanings() -> dict[tuple[str, int], tuple[Remedy, str]]:
    # The remedy, the meaning, the codes of +CMS ERROR and those of +CME ERROR.
    rows: list[tuple[Remedy, str, tuple[int, ...], tuple[int, ...]]] = [
        (Remedy.RETRY, _("the network is busy or at fault"), (27, 38, 41, 42, 47, 332), ()),
        (Remedy.RETRY, _("the SIM is busy"), (314,), (14,)),
        (Remedy.GIVE_UP, _("there is no such number"), (1, 30), ()),
        (Remedy.GIVE_UP, _("the network rejects the message"), (21,), ()),
        (Remedy.GIVE_UP, _("the modem cannot read the message"), (303, 304), ()),
        (Remedy.ATTEND, _("the SIM may not send: ask the carrier"), (8, 10, 28, 50), ()),
        (Remedy.ATTEND, _("there is no SIM in the modem"), (310,), (10,)),
        (Remedy.ATTEND, _("the SIM is locked: turn its PIN off"), (311, 316), (11, 12)),
        (Remedy.ATTEND, _("the SIM has failed"), (313,), (13,)),
        (Remedy.ATTEND, _("the SIM's memory is full"), (322,), ()),
        (Remedy.ATTEND, _("the SIM names no service centre: set centre"), (330,), ()),
        (Remedy.ATTEND, _("the modem has no network"), (331,), (30,)),
    ]
    return {
        (family, code): (remedy, meaning)
        for remedy, meaning, *codes in rows
        for family, its_codes in zip(("CMS", "CME"), codes, strict=True)
        for code in its_codes
    }
