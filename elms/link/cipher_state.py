"""The secret and the convention in use, as TMP's packets have proved them."""

import logging
from contextlib import suppress

from elms.formats.qxt625.convention import Convention, Sealer, Unsealable
from elms.formats.qxt625.packet import Packet
from elms.link.status_writer import StatusWriter
from elms.store import facts

log = logging.getLogger(__name__)


class CipherState:
    """The secret and the convention with which packets are opened and sealed."""

    def __init__(self, board: StatusWriter, sealer: Sealer, learnt: Convention | None) -> None:
        self._board, self.sealer, self._learnt = board, sealer, learnt
        self._renewed: Sealer | None = None

    @property
    def convention(self) -> Convention | None:
        """What to send requests in. None while that would be a guess."""
        return self.sealer.certain(self._learnt)

    def renew(self, sealer: Sealer) -> None:
        """The two ends cannot change at one instant: the old serves until TMP uses the new."""
        self._renewed = None if sealer == self.sealer else sealer

    def open(self, packet: Packet) -> tuple[str, Convention]:
        if renewed := self._renewed:
            with suppress(Unsealable):
                opened = self._opened(renewed, packet)
                log.info("TMP has changed to the new secret")
                self.sealer, self._renewed = renewed, None
                return opened
        return self._opened(self.sealer, packet)

    def likely(self, packet: Packet, hint: Convention | None = None) -> Convention | None:
        """What to answer a packet in that we cannot open. Its looks count only if none is known."""
        return self.convention or hint or self.sealer.likely(packet, self._learnt)

    def _opened(self, sealer: Sealer, packet: Packet) -> tuple[str, Convention]:
        xml, convention = sealer.open(packet, self._learnt)
        if convention != self._learnt:
            log.info("TMP's convention is %s", convention)
            self._learnt = convention
            self._board.post(facts.CONVENTION, convention)
        return xml, convention
