"""Each of the five routes, through `elms run` to emulated devices and back."""

import asyncio
import re
import signal
import time
from datetime import datetime

import pytest

from elms.model.times import BEIJING
from elms.sim.county import County, DevicePlace, reserved_port
from elms.sim.qxt433 import Sender
from tests.integrations.cap.centre import CODE, Folder, Library, fresh
from tests.integrations.cap.rig import CANCEL, FIRST, SECOND, THIRD, fields
from tests.support.waiting import PATIENCE, eventually

pytestmark = pytest.mark.real_time

SCREEN, HORN, DEAD = (f"{CODE}00020100000{number}" for number in (1, 2, 3))
PLACE = "114.127000,31.561200"


def moment(text, form):
    return datetime.strptime(text, form).replace(tzinfo=BEIJING).timestamp()


async def by_qxt433(sender, message):
    started = time.time()
    exchange = await asyncio.to_thread(sender.send, message.identifier, message.xml())
    receipt = dict(exchange.receipts[0])
    times = [receipt.pop("receiveTime"), receipt.pop("feedback")]
    assert receipt == {
        "identifier": message.identifier,
        "sender": "420922-AMP",
        "receiver": "420922",
        "dataId": f"back_{message.identifier}",
        "status": "0",
    }
    assert [len(each) for each in times] == [17, 17]
    received, sent = (moment(each, "%Y%m%d%H%M%S%f") for each in times)
    assert started - 0.001 <= received <= sent <= time.time() + 0.001
    assert (exchange.tries, sender.alarms) == (1, [])


def timeless(element, started):
    """Its fields, once its times have been checked and put by."""
    found = dict(fields(element))
    for name in found.keys() & {"Starttime", "Returntime", "ClientSetupTime"}:
        assert started - 1 <= moment(found.pop(name), "%Y %m %d %H:%M:%S") <= time.time()
    return found


def once_settled(centre, keyword):
    """In a list. On a busy machine an earlier one may tell of a device that was slow to answer."""
    told = [(each, each.xpath("//ClientStatus/text()")) for each in centre.files(keyword)]
    assert all(statuses[2] != "0" for _file, statuses in told)
    return [each for each, statuses in told if statuses == ["0", "0", "2"]][:1]


async def check_files(centre, started):
    (report,) = await eventually(lambda: once_settled(centre, "Report"))
    (status,) = await eventually(lambda: once_settled(centre, "Status"))
    head = {"Version": "1.0", "FactoryServerID": CODE, "Note": ""}
    counts = {"TotalCount": "3", "SuccCount": "2", "FailCount": "1"}
    assert timeless(report, started) == head | counts | {"FileType": "0", "Identifier": THIRD}
    unfilled = dict.fromkeys([*counts, "Identifier"], "")
    assert timeless(status, started) == head | unfilled | {"FileType": "1"}
    for each in report, status:
        assert [[it for _name, it in fields(client)] for client in each.find("Detail")] == [
            [SCREEN, "4", "0", PLACE],
            [HORN, "0", "0", PLACE],
            [DEAD, "4", "2", PLACE],
        ]
    filed = [client for each in centre.files("Resource") for client in each.iter("Client")]
    assert [client.findtext("ClientID") for client in filed] == [SCREEN, HORN, DEAD]
    assert timeless(filed[1], started) == {
        "ClientID": HORN,
        "ClientStyle": "0",
        "ClientCoordinate": PLACE,
        "ClientAreacode": "420922100000",
        "ClientModel": "syn6288",
        "ClientAddress": "城关镇",
        "ClientPerson": "",
        "ClientTel": "",
    }
    for path in centre.paths("[RS]*"):
        assert re.fullmatch(rf"(Report|Status|Resource)_{CODE}_\d{{17}}\.xml", path.name)


@pytest.mark.parametrize(("mode", "kind"), [("notify", Folder), ("poll", Library)])
async def test_both_standards_at_once_and_no_tmp(tmp_path, mode, kind):
    centre, started = kind(tmp_path), time.time()
    with Sender(tmp_path / "sim", mode, 0, reserved_port(), PATIENCE) as sender:
        async with County(tmp_path) as county:
            (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
            (horn,) = await county.add("tcp", DevicePlace("syn6288"))
            (dead,) = await county.add("tcp", DevicePlace("modbus-led"))
            dead.emulator.faults.silent = True
            county.set_up(sender.settings("sim/") + "poll = 0.3\n" + centre.settings)
            path = tmp_path / "elms.toml"
            path.write_text(re.sub(r"(?s)\[platform\].*?\n\n", "", path.read_text()))
            await county.gateway.start()
            assert "link" not in county.gateway.pids
            methods = {"LED": "大风", "SPEAKER": "刮大风"}
            centre.send(THIRD, fresh(THIRD, methods=methods, severity="Blue").xml())
            await check_files(centre, started)
            assert screen.emulator.playing == "大风"
            assert "刮大风" in horn.emulator.history[0]
            await by_qxt433(sender, fresh())
            await eventually(lambda: screen.emulator.playing == "暴雨红色预警")


async def test_a_push_and_tmps_copy_play_once_and_a_cancel_outlasts_a_kill(tmp_path):
    with Sender(tmp_path / "sim", "push", 0, reserved_port(), PATIENCE) as sender:
        async with County(tmp_path) as county:
            (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
            await county.start(sender.settings("sim/"))
            assert await asyncio.to_thread(sender.await_gateway, 45)
            tmp, seen = county.tmp, screen.emulator
            await by_qxt433(sender, fresh())
            assert await tmp.publish(alert_id=f"0001{FIRST}", text="平台的措辞", mode="led") == 0
            key = f"0001{FIRST}", "led"
            await eventually(lambda: key in tmp.counts and tmp.counts[key].success)
            count = tmp.counts[key]
            assert (count.total, count.success, seen.history) == (1, 1, ["暴雨红色预警"])
            await by_qxt433(sender, fresh(SECOND, kind="Update", references=FIRST, text="更新"))
            await eventually(lambda: seen.playing == "更新")
            await by_qxt433(sender, fresh(CANCEL, kind="Cancel", references=FIRST))
            await county.gateway.stop(signal.SIGKILL)
            await eventually(lambda: not tmp.is_connected)
            await county.gateway.start()
            await tmp.connected()
            assert await tmp.publish(alert_id=f"0001{SECOND}", text="迟到", mode="led") == 0
            count = await eventually(lambda: tmp.counts.get((f"0001{SECOND}", "led")))
            await eventually(lambda: not seen.playing)
            assert (count.total, seen.history) == (1, ["暴雨红色预警", "更新"])
