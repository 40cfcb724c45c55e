"""Works the modem, one part at a time, so that graver news can go ahead between two."""

import asyncio
import fcntl
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from drivers.clock import monotonic
from drivers.errors import DeviceError
from drivers.links.address import Address
from drivers.links.pool import Links
from drivers.sms.modem import InDoubt, Modem
from drivers.sms.pdu import Place, Submit
from drivers.sms.refusals import Refused, Remedy
from elms.config.sms import SmsSettings
from elms.integrations.sms import send_states
from elms.model.contact import masked
from elms.site import Site

log = logging.getLogger(__name__)

_CHECK_EVERY, _RETRY_EVERY = 30, 3


class SmsSender:
    """Sends the queue through the modem, a part at a time."""

    def __init__(self, site: Site, settings: SmsSettings, links: Links) -> None:
        self._site, self._settings = site, settings
        self._link = links.get(Address.parse(settings.link))
        self._modem = Modem(self._link)
        self._check_at = float("-inf")
        self._doubted: send_states.PartInFlight | None = None
        # The modem's word on a part, until the store has taken it.
        self._outcome: tuple[send_states.PartInFlight, int | DeviceError] | None = None
        # Why nothing can be sent now.
        self.trouble = ""
        # The last refusal that a person must see to, until a message is taken again.
        self.refusal = ""

    async def tend(self) -> bool:
        """Checks the modem if that is due, and records what it has said. True if it can send."""
        await self._record()
        now = monotonic()
        try:
            if now >= self._check_at or not (self._link.is_open or self.trouble):
                await self._modem.prepare()
                self.trouble, self._check_at = "", now + _CHECK_EVERY
            await self._listen()
        except DeviceError as error:
            self.trouble = str(error)
            self._check_at = monotonic() + _RETRY_EVERY
        return not self.trouble

    async def send_part(self, message_id: str) -> None:
        claim = await self._site.store.write(send_states.claim, message_id, self._site.clock())
        if claim is None:
            return
        self._doubted = None
        try:
            self._outcome = claim, await self._modem.send(self._submit(claim))
        except DeviceError as error:
            self._outcome, self._check_at = (claim, error), float("-inf")
        await self._record()

    def _submit(self, claim: send_states.PartInFlight) -> Submit:
        message, total = claim.message, len(claim.message.parts)
        return Submit(
            message.phone,
            claim.part.text,
            validity=message.wording.expires_at - self._site.clock(),
            place=Place(message.series, total, claim.at + 1) if total > 1 else None,
            centre=self._settings.centre or "",
        )

    async def _record(self) -> None:
        if self._outcome is None:
            return
        (claim, outcome), store, now = self._outcome, self._site.store, self._site.clock()
        if isinstance(outcome, int):
            await store.write(send_states.sent, claim, outcome, now)
            self.refusal = ""
        elif isinstance(outcome, InDoubt):
            await store.write(send_states.in_doubt, claim, str(outcome), now)
            self._doubted = claim
        else:
            remedy = outcome.remedy if isinstance(outcome, Refused) else Remedy.RETRY
            await store.write(
                send_states.not_sent, claim, str(outcome), remedy is Remedy.GIVE_UP, now
            )
            self.refusal = str(outcome) if remedy is Remedy.ATTEND else self.refusal
        self._outcome = None
        message, words = claim.message, "sent" if isinstance(outcome, int) else outcome
        log.info("SMS %s part %d to %s: %s", message.id, claim.at + 1, masked(message.phone), words)

    async def _listen(self) -> None:
        modem, store = self._modem, self._site.store
        await modem.listen()
        if self._doubted and modem.late_reference is not None:
            await store.write(
                send_states.sent, self._doubted, modem.late_reference, self._site.clock()
            )
            self._doubted = None
        if modem.reports:
            await store.write(send_states.take_reports, list(modem.reports), self._site.clock())
            await modem.forget()


@asynccontextmanager
async def sole_sender(
    site: Site, settings: SmsSettings, links: Links | None = None
) -> AsyncIterator[SmsSender]:
    """Waits its turn: `elms sms send` works the modem itself while the gateway is stopped."""
    links = links or Links()
    lock = os.open(site.store.run_folder / "modem.lock", os.O_RDONLY | os.O_CREAT, 0o644)
    try:
        while not _try_lock(lock):
            await asyncio.sleep(0.2)
        yield SmsSender(site, settings, links)
    finally:
        await links.close()
        os.close(lock)


def _try_lock(lock: int) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False
