"""The targets for CAP and the two standards that carry it."""

import io
import zipfile
from contextlib import suppress
from functools import cache

from pydantic import TypeAdapter

from elms.config import Settings
from elms.formats import xml
from elms.integrations.cap import file_import as cap
from elms.integrations.cap.format import package
from elms.integrations.cap.format.document import UnreadableCap
from elms.integrations.cap.gbt34283 import format as gbt34283
from elms.integrations.cap.qxt433 import format as qxt433
from elms.model.alert import Alert, Source
from elms.model.times import in_beijing
from elms.targeting import Targeting
from tests.integrations.cap.rig import FIRST, info, message, oasis, update
from tests.support.site import NOON, a_device

_ALERT = TypeAdapter(Alert)
_SETTINGS = Settings.model_validate({"gateway": {"code": "0201", "area": "420922"}})
_SOUND = (
    "<resource><resourceDesc>a.mp3</resourceDesc><size>3</size><derefUri>YWJj</derefUri>"
    "<digest>a9993e364706816aba3e25717850c26c9cd0d89d</digest></resource>"
)


@cache
def _targeting():
    return Targeting([a_device(1), a_device(2, "speaker")], _SETTINGS.playing)


def _messages():
    ours = "<polygon>114,31 115,31 115,32 114,31</polygon><circle>114.1,31.5 2500</circle>"
    theirs = "<polygon>31,114 31,115 32,115</polygon><circle>31.5,114.1 2.5</circle>"
    infos = info("Rain", "420922", "420921", language="en") + info("雨", "420922", shapes=theirs)
    return [
        message(methods={"LED": "屏", "BROADCAST": ""}, shapes=ours, resources=_SOUND).xml(),
        update(expires=None).xml().decode().replace("UTF-8", "GB2312").encode("gbk"),
        oasis(infos, kind="Update", references="a@b,a-0,2026-07-15T11:00:00+08:00"),
    ]


def _archives():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("预警/a.xml"), _messages()[0])
        archive.writestr(zipfile.ZipInfo("a.mp3"), b"abc" * 20, zipfile.ZIP_DEFLATED)
    return [file.getvalue()]


def cap_message(data):
    """Whatever is read can be stored and aimed, and whatever is not can be answered."""
    xml.parse(qxt433.Receipt(package.identifier_of(data), "", "", NOON, False).xml(NOON).decode())
    with suppress(UnreadableCap):
        for alert, _is_assumed in cap.read(data, Source.CAP_FILE, _SETTINGS).bulletin.wordings:
            assert _ALERT.validate_json(_ALERT.dump_json(alert)) == alert
            assert in_beijing(alert.starts_at) <= in_beijing(alert.ends_at)
            for kind in alert.device_types:
                assert alert.text_for(kind)
                _targeting().audience(alert, kind)


def feed_notices(data):
    with suppress(UnreadableCap):
        assert all(each.isprintable() for each in qxt433.identifiers_in(data))
    try:
        notice = gbt34283.read_notice(data.decode(errors="surrogateescape"))
    except ValueError:
        return
    xml.parse(gbt34283.report("0", notice.id, [], (NOON, NOON), notice.trouble))


def _notices():
    return [
        f"<msg><head><identifier>{FIRST}</identifier><status>Actual</status></head></msg>".encode(),
        f"0 1111 /in box/a.xml,/in box/a.jpg {FIRST}".encode(),
    ]


TARGETS = {
    "cap": (cap_message, _messages),
    "cap-archive": (cap_message, _archives),
    "feed-notices": (feed_notices, _notices),
}
