"""The SMS process on the fake clock, with an emulated modem on a link in memory."""

import asyncio
from contextlib import asynccontextmanager

from drivers.emulators.bus import Bus
from drivers.emulators.sms_modem import SmsModem
from drivers.links.address import Address
from elms.integrations.sms import queries as sms
from elms.integrations.sms.process import serve
from elms.model.alert import Level
from elms.model.contact import Contact
from elms.store import contacts
from tests.support.bench import MemoryLinks
from tests.support.county import County
from tests.support.site import running

LINK = "serial:///dev/modem"
PHONE = "13900000001"


class Phones(County):
    def __init__(self, folder, *people, settings=""):
        """Each of `people` is a contact's fields. Their numbers end in 1, 2 and so on."""
        super().__init__(folder, f'[sms]\nlink = "{LINK}"\n{settings}')
        self.modem = SmsModem()
        self.modem.clock, self.modem.answers_after, self.modem.reports_after = self.clock, 3, 5
        people = people or [{"level": Level.BLUE}]
        listed = [Contact(phone=f"139{at:08}", **each) for at, each in enumerate(people, 1)]
        self.write(contacts.save, listed)

    @asynccontextmanager
    async def texting(self):
        links = MemoryLinks({LINK: Bus([self.modem])})
        self.link = links.get(Address.parse(LINK))
        async with running(serve(self.site, links)):
            yield

    async def text_for(self, seconds):
        async with self.texting():
            await asyncio.sleep(seconds)

    def got(self, number=1):
        return [text for phone, text in self.modem.received if int(phone[3:]) == number]

    def who_got(self, words):
        return [int(phone[3:]) for phone, text in self.modem.received if words in text]

    def states(self):
        return [message.state for message in reversed(self.read(sms.latest))]
