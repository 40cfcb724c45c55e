"""Each route hears the truth about the devices that it asked for, under its own id."""

import asyncio

from lxml import etree

from elms.integrations.cap import outbox as chores
from elms.integrations.cap.gbt34283.report_files import ReportFiles
from elms.integrations.cap.intake import CapIntake
from elms.model.alert import Control, Source
from elms.model.device import DeviceType
from elms.operations import actions, progress
from tests.integrations.cap.rig import FIRST, Desk, cancel, fields, info, message, oasis
from tests.support.county import County
from tests.support.site import running

GBT = '[gbt34283]\ncode = "000142092201"\nfolder = "exchange"\n'


def counts(county):
    names = "alertId", "alertMode", "deviceType", "totalNum", "successNum", "alertArea"
    return [tuple(map(bag.findtext, names)) for bag in county.take_reports("32010")]


def files(desk):
    found = []
    for chore_id in desk.read(chores.waiting, Source.GBT34283, chores.TaskKind.REPORT):
        root = etree.fromstring(desk.read(chores.get, chore_id).body.encode())
        desk.write(chores.strike_off, chore_id)
        statuses = [each.findtext("ClientStatus") for each in root.iterfind("Detail/Client")]
        found.append((*(value for _name, value in fields(root)[4:7]), "".join(statuses)))
    return found


async def test_a_second_route_is_reported_on_and_plays_only_where_the_first_did_not(tmp_path):
    county = County(tmp_path, GBT)
    desk = Desk(county.site)
    both, tmp_only, dead = (county.add(areas=(f"42092210{n}",)) for n in (0, 1, 0))
    dead.faults.silent = True
    papers = ReportFiles(county.site, county.site.settings.gbt34283)
    async with county.running("reporter"), running(papers.run()):
        desk.take(message(geocode="420922100000", text="国突"), Source.GBT34283)
        await asyncio.sleep(70)
        assert (counts(county), files(desk)) == ([], [("2", "1", "1", "02")])
        desk.publish(device_types=(DeviceType.LED,))
        await asyncio.sleep(70)
        assert counts(county) == [(f"0001{FIRST}", "0402", "0101", "3", "2", "420922")]
        assert files(desk) == []
        dead.faults.silent = False
        await asyncio.sleep(70)
        assert counts(county) == [(f"0001{FIRST}", "0402", "0101", "3", "3", "420922")]
        assert files(desk) == [("2", "2", "0", "00")]
        assert both.history == tmp_only.history == dead.history == ["国突"]


async def test_a_copy_that_comes_after_the_cancel_is_reported_as_played_nowhere(tmp_path):
    county = County(tmp_path)
    desk, screen = Desk(county.site), county.add()
    async with county.running("reporter"):
        desk.take(cancel())
        desk.publish(device_types=(DeviceType.LED,))
        await asyncio.sleep(10)
        assert counts(county) == [(f"0001{FIRST}", "0402", "0101", "1", "0", "420922")]
        assert screen.history == []


async def test_each_place_gets_its_own_block_and_the_message_gets_one_report(tmp_path):
    county = County(tmp_path, GBT)
    desk, screens = Desk(county.site), [county.add(areas=(f"42092210{n}",)) for n in range(3)]
    papers = ReportFiles(county.site, county.site.settings.gbt34283)
    async with county.running("reporter"), running(papers.run()):
        desk.take(oasis(info("甲", "420922100") + info("乙", "420922101")), Source.GBT34283)
        await asyncio.sleep(20)
        assert [each.history for each in screens] == [["甲"], ["乙"], []]
        assert files(desk) == [("2", "2", "0", "00")]


async def test_status_reports_and_commands_go_by_tmps_own_id(tmp_path):
    county = County(tmp_path)
    desk, screen = Desk(county.site), county.add()
    async with county.running("reporter"):
        desk.take(message())
        desk.publish()
        await asyncio.sleep(15)
        (status,) = county.take_reports("32020")
        assert status.findtext("messages/message/alertId") == f"0001{FIRST}"
        assert progress.story(county.site, f"0001{FIRST}").progress.confirmed == 1
        actions.control(county.site, f"0001{FIRST}", Control.REVOKE, "test")
        await asyncio.sleep(3)
        assert not screen.playing


async def test_a_repeat_is_reported_again_so_that_a_refused_copy_is_not_the_last_word(tmp_path):
    county = County(tmp_path, GBT)
    desk, screen = Desk(county.site), county.add()
    papers = ReportFiles(county.site, county.site.settings.gbt34283)
    intake, whole = CapIntake(county.site, Source.GBT34283), message().xml()
    played, refused = ("1", "1", "0", "0"), ("0", "0", "0", "")
    async with county.running("reporter"), running(papers.run()):
        for data, report in (whole, played), (whole[:-30], refused), (whole, played):
            await intake.receive(data, papers.answer)
            await asyncio.sleep(15)
            assert files(desk) == [report]
    assert screen.history == ["暴雨红色预警"]
