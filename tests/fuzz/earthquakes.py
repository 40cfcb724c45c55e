"""The parsers of early warnings, quick reports and SMS."""

import asyncio
from contextlib import suppress
from functools import partial

from pydantic import TypeAdapter

from drivers.emulators.bus import Bus
from drivers.emulators.sms_modem import SmsModem
from drivers.errors import DeviceError
from drivers.links.address import Address
from drivers.sms import pdu
from drivers.sms.modem import Modem
from elms.errors import ElmsError
from elms.formats import xml
from elms.formats.contact_list import read_contacts
from elms.integrations.early_warning.db42t2360 import messages as early_warnings
from elms.integrations.early_warning.db42t2360 import registering
from elms.integrations.early_warning.db42t2360.values import UnreadableMessage
from elms.integrations.early_warning.model import EarlyWarningReport
from elms.integrations.quick_reports import formats as quick_reports
from elms.integrations.quick_reports.formats import triggers
from elms.integrations.quick_reports.model import QuickReport
from elms.model.contact import checked_phone
from elms.sim.quake.messages import Event, encoded
from tests.fuzz import seeds
from tests.fuzz.registry import as_file, target
from tests.support.bench import MemoryLink
from tests.support.clock import FakeTimeLoop
from tests.support.reir import reir
from tests.support.site import NOON

_QUICK_REPORT = TypeAdapter(QuickReport)
_STATUS_REPORT = "0891683108301105F006010D91683119325476F8627051210000236270512100502300"


@target(
    lambda: [
        reir(),
        b"0;20070607132456;118.67;38.32;5.5;HE;15",
        b"1 2007 5 31 16 56 45 106 35 7 10",
    ]
)
def quick_report(data):
    quick_reports.is_report(data)
    try:
        report = quick_reports.read(data)
    except quick_reports.BadReport as error:
        str(error).encode()
        return
    assert _QUICK_REPORT.validate_json(_QUICK_REPORT.dump_json(report)) == report
    assert quick_reports.read_line(triggers.regional_line(report))[1].is_drill == report.is_drill
    xml.parse(triggers.national(report, "1", "a", "b", "c"))
    message = xml.parse(triggers.regional(report, "1", "a", "b", [], NOON).decode("gb2312"))
    assert xml.texts(message, "MASSGES/LOG") == [report.text]


@target(
    lambda: [b'<EQ><ERROR CODE="E_TYPE"/></EQ>', b"<Fault><faultstring>no</faultstring></Fault>"]
)
def trigger_answer(data):
    assert triggers.refusal_in(data) != ""


@target(
    lambda: seeds.encoded(
        "name,phone,area,level,magnitude,within_km,drills,alarms\n"
        "张三,+86 139-1234-5678,420922100,橙色,≥4.5,100公里,否,yes\n合计：1人"
    )
)
def contact_list(data):
    with suppress(ElmsError):
        for contact in read_contacts(as_file(data)).contacts:
            assert checked_phone(contact.phone) == contact.phone
            pdu.Submit(contact.phone, "雨", 60).pack()


@target(lambda: [bytes.fromhex(_STATUS_REPORT)])
def sms_report(data):
    with suppress(pdu.BadPdu):
        assert pdu.read_report(data).phone.isdigit()


@target(
    lambda: seeds.encoded(
        f"\r\n+CDS: 26\r\n{_STATUS_REPORT}\r\n",
        '+CDSI: "SR",1\r',
        "+CMS ERROR: 42\r",
        "+CMGS: 7\r> ",
    )
)
def sms_modem(data):
    """The bytes come ahead of every answer."""

    async def talk():
        emulator = SmsModem()
        link = MemoryLink(Address.parse(seeds.LINKS[0]), Bus([emulator]))
        link.received = lambda answer: link.deliver(data + answer)
        modem = Modem(link)
        send = partial(modem.send, pdu.Submit("13912345678", "雨", 60))
        for step in modem.prepare, send, modem.listen, modem.forget:
            with suppress(DeviceError):
                await step()

    with asyncio.Runner(loop_factory=FakeTimeLoop) as runner:
        runner.run(talk())


_EVENT = Event((114.0, 31.0), origin=NOON, id="1")


@target(lambda: map(encoded, [_EVENT.report(255, NOON), _EVENT.cancel(NOON)]))
def early_warning(data):
    with suppress(UnreadableMessage):
        message = early_warnings.read(data)
        if isinstance(message, EarlyWarningReport):
            assert -13 < message.estimate.at((114.1, 31.5)).intensity <= 12
        reply = early_warnings.cancel_reply(message, True, NOON)
        assert b"\\u0000" not in early_warnings.packed(reply, "1", NOON)


@target(
    lambda: [
        b'{"Result": {"clientId": "1", "uname": "a", "pwd": "b"}}',
        b'{"result": [{"mqttHost": "ssl://a.example:1", "port": "8883", "topic": ["a/#"]}]}',
        b'{"code": 1, "msg": "no"}',
    ]
)
def early_warning_registry(data):
    for read in registering.read_account, registering.read_grant:
        with suppress(UnreadableMessage):
            "".join(map(str, vars(read(data)).values())).encode()
