"""`python -m tests.store.make_dump` writes a populated database of today's schema, as SQL.

Run it for each new schema. The dump of a schema that has been released is never made again.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from elms.formats.qxt625.convention import Convention
from elms.integrations.cap import outbox as chores
from elms.integrations.cap.gbt34283 import device_registrations
from elms.integrations.early_warning import queries as early_warnings
from elms.integrations.early_warning.model import OutgoingMessage, Series
from elms.integrations.quick_reports import model as quick_report
from elms.integrations.quick_reports import queries as quick_reports
from elms.integrations.sms import queries as sms
from elms.integrations.sms.model import Kind, Priority, TextContent
from elms.model import cap_message
from elms.model.activity import Activity
from elms.model.alert import AlertKey, Control, Level, Source, Status
from elms.model.area import Area
from elms.model.contact import Contact
from elms.model.delivery import Audience, Delivery, Health
from elms.model.device import DeviceStatus, DeviceType, Switch
from elms.model.device_command import DeviceAction
from elms.model.link import LinkState, Logins
from elms.model.playlist import Entry, Item, Playlist
from elms.model.recording import Clause, Recording, VoiceInUse
from elms.model.times import DailyHours
from elms.store import (
    accounts,
    activities,
    alarms,
    attachments,
    contacts,
    deliveries,
    device_commands,
    devices,
    facts,
    health,
    latches,
    outbox,
    playlists,
    recordings,
    requests,
    tables,
    tallies,
)
from elms.store.database import DATABASE_NAME
from elms.store.dedup import rules as dedup
from tests.store.rig import control, publish, writing
from tests.support.site import HOUR, NOON, a_device, an_alert

DUMPS = Path(__file__).with_name("schemas")
KEY = AlertKey("live", 1)
TEXT = "暴雨红色预警：'请'立即转移。"
POLYGONS = (((114.0, 31.0), (115.0, 31.0), (115.0, 32.0), (114.0, 31.0)),)
FLEET = [a_device(1, unit=3, options={"test": "yes"}), a_device(2, "speaker"), a_device(3, "relay")]
AUDIENCE = Audience(KEY, DeviceType.LED, frozenset([FLEET[0].id]), NOON)


def populate(db):
    devices.save(db, FLEET)
    hours = (DailyHours(360, 1320),)
    publish(db, "live", text=TEXT, level=Level.RED, priority=2, daily_hours=hours)
    publish(db, "paused", area=Area((), POLYGONS))
    publish(db, "revoked")
    control(db, "paused", Control.PAUSE)
    control(db, "revoked", Control.REVOKE)
    control(db, "never seen", Control.REVOKE)
    requests.remember(db, "request", 0, NOON)
    _populate_playing(db)
    _populate_feeds(db)
    _populate_early_warning(db)
    _populate_quick_reports(db)
    outbox.put(db, [outbox.Report("count led live", "32010", "live", "<bagInfo/>")])
    alarms.put(db, "low-disk", "less than 500 MB is free", NOON)
    accounts.save(db, accounts.Account("值班员", accounts.Access.OPERATOR, "no hash", NOON))
    facts.CONVENTION.put(db, Convention(charset="gbk"))
    facts.LINK.put(db, LinkState(True, NOON))
    facts.LOGINS.put(db, Logins(1, 0, NOON, 60))
    facts.SPEAKING.put(db, VoiceInUse("espeak"))


def _populate_playing(db):
    screen = FLEET[0].id
    entry = Entry(Item(key=KEY, text=TEXT, priority=2, ends_at=NOON + HOUR), ((NOON, NOON + HOUR),))
    playlists.replace(db, [Playlist(DeviceType.LED, (screen,), (entry,))])
    recordings.save(db, [Recording("sound", (Clause(TEXT, "clause.flac", "espeak"),))])
    tallies.save(db, AUDIENCE, NOON)
    deliveries.save(db, [Delivery(KEY, screen, NOON, NOON + 1)])
    state = Health(screen, DeviceStatus.ONLINE, NOON, playing=(KEY,))
    health.save(db, [state], [state])
    activities.save(db, [Activity(FLEET[0], NOON, playing=(KEY,))])
    device_commands.add(db, screen, DeviceAction.BRIGHTNESS, 50, NOON + 30)


def _populate_quick_reports(db):
    report = quick_report.QuickReport(
        type="F", is_drill=False, origin=NOON, lon=114.0, lat=31.0, magnitude=5.1
    )
    about = {"report": report, "quake": "20260715120000", "stale_at": NOON + HOUR}
    quick_reports.save(
        db,
        quick_report.Entry(
            id="r", received_at=NOON, actor="test", verdict=quick_report.Verdict.ACCEPTED, **about
        ),
    )
    quick_reports.save_trigger(
        db,
        quick_report.Trigger(
            report_id="r", target=quick_report.Target.NATIONAL, due_at=NOON, **about
        ),
    )
    contacts.save(db, [Contact(phone="13912345678", level=Level.RED)])
    sms.add(
        db, Kind.WARNING, "live", "13912345678", TextContent(TEXT, Priority.RED, NOON + HOUR), NOON
    )


def _populate_early_warning(db):
    early_warnings.save(db, Series("eew-1", NOON, serial=255, reports=3))
    early_warnings.post(db, OutgoingMessage({"2": "0101"}, sender_key="5"), NOON)
    latches.close(db, [Switch(FLEET[2].id, 1)], "eew-1", NOON, "test")
    latches.reset(db, latches.closed(db), NOON + HOUR, "test")


def _populate_feeds(db):
    route = Source.GBT34283
    about = {"issuer": "", "route": route, "status": Status.ACTUAL, "sent_at": NOON}
    twin = cap_message.Wording(an_alert("live", source=route))
    live = cap_message.CapMessage(
        identifier="live", kind=cap_message.Kind.ALERT, wordings=(twin,), **about
    )
    dedup.take(db, live, NOON, route)
    attachments.save(db, {"0" * 40: b"sound"}, NOON + HOUR, NOON)
    chores.put(db, route, chores.TaskKind.REPORT, "live", "<report/>", NOON)
    device_registrations.save(
        db, [device_registrations.DeviceRegistration(FLEET[0].id, "0" * 24, NOON, "<Client/>")]
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        with writing(Path(folder)) as db:
            populate(db)
        with closing(sqlite3.connect(Path(folder) / DATABASE_NAME)) as db:
            dump = "".join(f"{line}\n" for line in db.iterdump())
    (path := DUMPS / f"{tables.REVISION}.sql").write_text(dump, "utf-8")
    print(f"Wrote {path}")
    for name in tables.metadata.tables:
        if f'INSERT INTO "{name}"' not in dump:
            print(f"The table {name} has no rows: add some to populate()")


if __name__ == "__main__":
    main()
