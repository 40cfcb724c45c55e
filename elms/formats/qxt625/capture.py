"""Packets as a person has them: copied from a log or saved from a trace."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _

from elms.formats.qxt625 import lenient, reading
from elms.formats.qxt625.codes import Echo, InfoType, Refusal
from elms.formats.qxt625.convention import Sealer, Unsealable
from elms.formats.qxt625.packet import Packet, PacketReader, StreamLost

_REPORTS = (InfoType.DELIVERY_REPORT, InfoType.STATUS_REPORT)


@dataclass(frozen=True)
class Decoded:
    sender: str
    receiver: str
    info_type: str
    convention: str | None
    xml: str | None
    # What the link would answer, and why, unless it is 0.
    echo: int = Echo.DONE
    fault: str | None = None
    slips: tuple[str, ...] = ()


def packets_in(capture: bytes) -> Iterator[Packet]:
    """From bytes, or hex with any separators. Raises StreamLost after the last whole one."""
    # A packet's first byte is zero, so it is never taken for hex.
    with suppress(ValueError):
        capture = bytes.fromhex(re.sub(r"0[xX]|[\s:,]", "", capture.decode("utf-8-sig")))
    if not capture.startswith(b"\0"):
        raise StreamLost(_("it is neither packets nor their hex digits"))
    reader = PacketReader()
    reader.add(capture)
    yield from iter(reader.take, None)
    if not reader.is_between_packets:
        raise StreamLost(_("it ends in the middle of a packet"))


def decoded(
    packet: Packet, sealer: Sealer, strict: bool = True, is_intersection: bool = False
) -> Decoded:
    header = packet.sender, packet.receiver, packet.info_type
    try:
        xml, convention = sealer.open(packet)
    except Unsealable as error:
        guess = str(error.convention) if error.convention else None
        return Decoded(*header, guess, error.xml or None, error.echo, str(error))
    if packet.info_type in _REPORTS:
        return Decoded(*header, str(convention), xml)
    try:
        if strict:
            message = reading.read(packet.info_type, xml)
        else:
            message = lenient.read(
                packet.info_type, xml, time.time(), is_intersection=is_intersection
            )
    except Refusal as refusal:
        return Decoded(*header, str(convention), xml, refusal.echo, str(refusal))
    slips = message.slips if isinstance(message, reading.Request) else ()
    return Decoded(*header, str(convention), xml, slips=slips)
