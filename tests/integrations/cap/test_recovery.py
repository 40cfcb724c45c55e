"""What a route does about a passing fault, on the fake clock."""

import asyncio
import errno
from dataclasses import replace

from elms.errors import ElmsError
from elms.integrations.cap import job, process
from elms.integrations.cap import outbox as chores
from elms.integrations.cap.gbt34283 import folder
from elms.integrations.cap.gbt34283.arrivals import Arrivals
from elms.integrations.cap.gbt34283.disk import FolderThread
from elms.integrations.cap.gbt34283.format import read_notice
from elms.integrations.cap.gbt34283.report_files import ReportFiles
from elms.integrations.cap.qxt433.client import Client
from elms.model.alert import Source
from elms.model.role import Role
from elms.model.times import DAY
from elms.store import alarms, devices
from tests.integrations.cap.centre import Folder
from tests.integrations.cap.rig import FIRST, SECOND, THIRD, Desk, message
from tests.support.site import NOON, a_device, running, site_in
from tests.support.waiting import eventually

POLL = '[qxt433]\nmode = "poll"\nurl = "https://127.0.0.1:1"\n'


def answering(monkeypatch, answers):
    """The sender has these for each path, and is in trouble for any other."""

    async def request(_client, target, _most, _body=None):
        path = target.partition("?")[0]
        return (200, answers[path]) if path in answers else (503, b"")

    monkeypatch.setattr(Client, "request", request)


def listing(*identifiers):
    heads = "".join(f"<head><identifier>{each}</identifier></head>" for each in identifiers)
    return f"<msg>{heads}</msg>".encode()


async def test_an_unfit_head_in_a_poll_hides_no_other(tmp_path, monkeypatch):
    answering(monkeypatch, {"/alerts": listing("", "x" * 999, FIRST), "/alert": message().xml()})
    desk = Desk(site_in(tmp_path, POLL))
    async with running(process.serve(desk.site)):
        await eventually(lambda: desk.live)


async def test_a_fetch_is_given_up_after_a_day_of_trying_and_not_for_a_jump_of_the_clock(
    tmp_path, monkeypatch
):
    answering(monkeypatch, answers := {"/alerts": b""})
    desk = Desk(site_in(tmp_path, POLL))
    desk.write(chores.put, Source.QXT433, chores.TaskKind.FETCH, FIRST, "", NOON - 50 * 365 * DAY)
    async with running(process.serve(desk.site)):
        await asyncio.sleep(10)
        answers["/alert"] = message().xml()
        await eventually(lambda: desk.live)
        monkeypatch.setattr("elms.integrations.cap.qxt433.route.GIVE_UP_AFTER", 20)
        await eventually(
            lambda: not desk.read(chores.waiting, Source.QXT433, chores.TaskKind.RECEIPT)
        )


async def test_a_file_that_cannot_be_read_just_now_is_tried_again(tmp_path, monkeypatch):
    def busy(path):
        raise OSError(errno.EBUSY, "Device or resource busy", str(path))

    centre = Folder(tmp_path)
    desk = Desk(site_in(tmp_path, centre.settings))
    centre.send(FIRST, message().xml())
    async with running(process.serve(desk.site)):
        with monkeypatch.context() as share:
            share.setattr(folder, "read_plain_file", busy)
            assert "busy" in await eventually(lambda: desk.alarms.get("gbt34283-files"))
        await eventually(lambda: desk.live and not desk.alarms)
        assert not list(centre.inbox.iterdir())


async def test_a_file_that_cannot_be_removed_is_taken_once(tmp_path, monkeypatch):
    def denied(path, _mark):
        raise OSError(errno.EACCES, "Permission denied", str(path))

    centre = Folder(tmp_path)
    desk = Desk(site_in(tmp_path, centre.settings))
    centre.send(FIRST, message(status="Draft").xml())
    async with running(process.serve(desk.site)):
        with monkeypatch.context() as share:
            share.setattr(folder, "_remove_unchanged", denied)
            await asyncio.sleep(5)
            assert "denied" in desk.alarms["gbt34283-files"]
        await eventually(lambda: not desk.alarms)
    assert (len(desk.trail(FIRST)), list(centre.inbox.iterdir())) == (1, [])


async def test_a_resource_file_that_waits_over_a_restart_is_not_replaced_by_the_next(tmp_path):
    desk, screen = Desk(site_in(tmp_path, Folder(tmp_path).settings)), a_device(1)
    for changed in [screen, a_device(2)], [replace(screen, address="新址")]:
        desk.write(devices.save, changed)
        async with running(ReportFiles(desk.site, desk.site.settings.gbt34283).run()):
            await asyncio.sleep(2)
    assert len(desk.read(chores.waiting, Source.GBT34283, chores.TaskKind.RESOURCE)) == 2


async def test_one_bad_name_from_the_library_loses_no_warning_beside_it(tmp_path):
    centre = Folder(tmp_path)
    desk = Desk(site_in(tmp_path, centre.settings))
    arrivals = Arrivals(
        desk.site, ReportFiles(desk.site, desk.site.settings.gbt34283), FolderThread(centre.path)
    )
    (outside := tmp_path / "outside.xml").write_bytes(message(THIRD).xml())
    for identifier, other in (FIRST, centre.inbox / "missing.xml"), (SECOND, outside):
        centre.send(identifier, message(identifier).xml())
        await arrivals.take(read_notice(f"0 1111 {other},inbox/{identifier}.xml {identifier}"))
    assert [each.id for each in desk.live] == [FIRST, SECOND]
    assert (outside.exists(), list(centre.inbox.iterdir())) == (True, [])
    assert desk.read(chores.waiting, Source.GBT34283, chores.TaskKind.REPORT) == []


async def test_the_alarm_of_a_part_that_is_slow_to_fail_stays_until_it_is_well(tmp_path):
    desk, is_well = Desk(site_in(tmp_path)), asyncio.Event()

    async def connect():
        await asyncio.sleep(999 if is_well.is_set() else 30)
        raise ElmsError("it hung")

    async with running(job.keep_running(desk.site, "slow", connect)):
        await asyncio.sleep(200)
        assert desk.trail("slow") == [("raise alarm", "it hung")]
        is_well.set()
        await eventually(lambda: not desk.alarms, 90)


async def test_a_start_clears_the_alarms_of_the_last_run_and_no_others(tmp_path):
    desk = Desk(site_in(tmp_path, Folder(tmp_path).settings))
    desk.write(alarms.put, "qxt433-listen", "in use", NOON, Role.FEEDS)
    desk.write(alarms.put, "disk", "low", NOON, Role.REPORTER)
    async with running(process.serve(desk.site)):
        await asyncio.sleep(1)
        assert desk.alarms == {"disk": "low"}
