"""GB/T 34283: the folder on the fake clock, and the library against its stand-in."""

import asyncio
import hashlib
import time
import zipfile
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from elms.integrations.cap import job, process
from elms.integrations.cap.gbt34283 import library
from elms.model.delivery import Health
from elms.model.device import DeviceStatus
from elms.store import attachments, devices, health
from tests.integrations.cap.centre import CODE, Folder, Library, fresh
from tests.integrations.cap.rig import FIRST, SECOND, THIRD, Desk, cancel, message
from tests.support.site import a_device, running, site_in
from tests.support.waiting import PATIENCE, eventually


@asynccontextmanager
async def bench(folder, centre, clock=None):
    desk = Desk(site_in(folder, centre.settings, clock))
    with desk.site.store:
        async with running(process.serve(desk.site)):
            yield desk


def notes(centre):
    return [(each.findtext("Identifier"), each.findtext("Note")) for each in centre.files("Report")]


async def test_a_half_written_file_is_waited_for_and_an_abandoned_one_is_kept_aside(tmp_path):
    centre, whole = Folder(tmp_path), message().xml()
    async with bench(tmp_path, centre) as desk:
        centre.send("slow", whole[:-9])
        centre.send("abandoned", message(SECOND).xml()[:300])
        (centre.inbox / "draft.xml.part").write_bytes(message(THIRD).xml())
        await asyncio.sleep(20)
        assert (desk.live, notes(centre)) == ([], [])
        centre.send("slow", whole)
        await eventually(lambda: desk.live and notes(centre))
        await asyncio.sleep(2)
        ((identifier, note),) = notes(centre)
        assert (identifier, "XML is broken" in note) == (SECOND, True)
        assert [each.id for each in desk.live] == [FIRST]
        assert [each.name for each in centre.inbox.iterdir()] == ["draft.xml.part"]
        assert len(list((tmp_path / "data" / "refused").iterdir())) == 2


async def test_an_attachment_is_kept_and_a_message_that_is_not_played_is_reported(tmp_path):
    centre, sha1 = Folder(tmp_path), hashlib.sha1(b"sound").hexdigest()
    named = f"<resource><resourceDesc>a.mp3</resourceDesc><digest>{sha1}</digest></resource>"
    async with bench(tmp_path, centre) as desk:
        (centre.inbox / "a.mp3").write_bytes(b"sound")
        centre.send("a", message(resources=named).xml())
        (record,) = await eventually(lambda: desk.live)
        assert desk.read(attachments.named_in, record.alert.audio_urls) == {sha1: b"sound"}
        centre.send("b", message(SECOND, secrecy="Inner").xml())
        centre.send("c", cancel().xml())
        await eventually(lambda: len(notes(centre)) == 2)
        assert [note for _identifier, note in notes(centre)] == [
            f"Recorded {SECOND}, which is not played: it is marked Inner.",
            f"Ended {FIRST}.",
        ]
        assert not list(centre.inbox.iterdir())


async def test_devices_are_filed_as_they_are_added_changed_and_removed(tmp_path):
    centre, screen = Folder(tmp_path), a_device(1)
    other = replace(a_device(2, "speaker"), id="村口-1")

    def filed():
        files = centre.files("Resource")
        return [(it.findtext("Detail/Flag"), it.xpath("//ClientAddress/text()")) for it in files]

    async with bench(tmp_path, centre) as desk:
        desk.write(devices.save, [screen, other, a_device(3, "relay")])
        await eventually(filed)
    desk = Desk(site_in(tmp_path, centre.settings))
    desk.site.clock.set(desk.site.clock() + 3600)
    async with running(process.serve(desk.site)):
        desk.write(devices.save, [replace(screen, address="<新址>"), other])
        await asyncio.sleep(2)
        desk.write(devices.remove, [other.id])
        await asyncio.sleep(2)
    assert filed() == [("1", ["城关镇"] * 2), ("2", ["<新址>"]), ("3", ["城关镇"])]
    added, changed, removed = centre.files("Resource")
    assert added.xpath("//ClientSetupTime")[0].text == changed.xpath("//ClientSetupTime")[0].text
    first, second = added.xpath("//ClientID/text()")
    assert (first, [second]) == (f"{CODE}000201000001", removed.xpath("//ClientID/text()"))
    assert (second[:12], len(second), second.isdigit()) == (CODE, 24, True)


async def test_status_goes_at_each_change_and_every_five_minutes(tmp_path):
    centre, screen = Folder(tmp_path), a_device()
    async with bench(tmp_path, centre) as desk:
        desk.write(devices.save, [screen])
        await asyncio.sleep(0)
        for status in DeviceStatus.ONLINE, DeviceStatus.FAULT, DeviceStatus.SWITCHED_OFF:
            desk.write(health.save, [Health(screen.id, status, 0)])
            await asyncio.sleep(12)
        await asyncio.sleep(301)
    told = [each.findtext("Detail/Client/ClientStatus") for each in centre.files("Status")]
    assert told == ["0", "3", "1", "1"]


@pytest.mark.real_time
async def test_the_messages_of_table_a5(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "_PARTING", PATIENCE)
    centre = Library(tmp_path)
    (outside := tmp_path / "outside.xml").write_bytes(fresh(THIRD).xml())
    (centre.inbox / "left over.xml").write_bytes(fresh().xml())
    (centre.path / "own.xml").write_text("<settings/>")
    async with bench(tmp_path, centre, time.time) as desk:
        await eventually(lambda: centre.paths("Status"))
        (centre.path / "lose-next").touch()
        for line in "nonsense", "7 0000 a b", f"0 0005 {centre.inbox}/a.xml {SECOND}":
            centre.say(line)
        centre.say(f"0 1111 {centre.inbox}/../../outside.xml {THIRD}")
        await eventually(lambda: len(notes(centre)) == 2)
        centre.say("2 1111 unuse request-7")
        await eventually(lambda: centre.calls("Status")[-1][1] == "request-7")
        assert [call[1] for call in centre.calls("Result")] == [SECOND, THIRD, SECOND]
        assert "0005 (wrong file size)" in dict(notes(centre))[SECOND]
        assert "outside [gbt34283] folder" in dict(notes(centre))[THIRD]
        assert [each.id for each in desk.live] == [FIRST]
        await eventually(lambda: not list(centre.path.glob("outbox/*")))
    assert outside.exists()
    assert (centre.path / "own.xml").exists()
    assert centre.calls("Connect") == [[str(centre.login), str(centre.path)]]
    assert centre.calls("Disconnect")


@pytest.mark.real_time
async def test_a_library_that_fails_is_an_alarm_and_is_connected_again(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "RETRY", 0.2)
    monkeypatch.setattr(job.TurnedAway, "wait", 0.2)
    centre = Library(tmp_path)
    centre.login.write_text("1111")
    async with bench(tmp_path, centre, time.time) as desk:

        async def alarm(words):
            await eventually(lambda: words in desk.alarms.get("gbt34283-library", ""))

        await alarm("refuses our code")
        centre.login.unlink()
        await alarm("DSD_Connect failed with 0")
        centre.login.write_text("0000")
        for line, words in ("4 0000 0000 0000", "lost its link"), ("crash", "crashed in DSD_Get"):
            centre.say(line)
            await alarm(words)
        with monkeypatch.context() as brief:
            brief.setattr(library, "PATIENCE", 1)
            brief.setattr(library, "_PARTING", 0)
            centre.say("hang")
            await alarm("hung in DSD_GetMessage")
        monkeypatch.setattr(job, "STEADY", 0.1)
        centre.send(FIRST, fresh().xml())
        await eventually(lambda: desk.live and not desk.alarms)


@pytest.mark.real_time
async def test_a_stop_in_the_middle_of_a_call_still_disconnects(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "_PARTING", PATIENCE)
    centre = Library(tmp_path)
    async with library.connected(tmp_path / "libdsd.so", centre.login, centre.path) as dsd:
        call = asyncio.create_task(dsd.call("DSD_GetMessage"))
        await asyncio.sleep(0)
        call.cancel()
    assert centre.calls("Disconnect")


@pytest.mark.real_time
async def test_a_leftover_that_the_library_then_tells_of_is_not_reported_as_refused(tmp_path):
    centre = Library(tmp_path)
    centre.send(FIRST, fresh().xml())
    (centre.inbox / "map.jpg").write_bytes(b"picture")
    centre.say(f"0 1111 {centre.inbox}/never came.xml {SECOND}")
    async with bench(tmp_path, centre, time.time) as desk:
        await eventually(lambda: SECOND in dict(notes(centre)))
        assert [identifier for identifier, note in notes(centre) if note] == [SECOND]
        assert [each.id for each in desk.live] == [FIRST]
        assert not list(centre.inbox.iterdir())


@pytest.mark.real_time
async def test_an_archive_is_a_leftover_too_unless_it_holds_no_warning(tmp_path):
    centre = Library(tmp_path)
    for name, content in ("warning.ZIP", fresh().xml()), ("own.zip", b"<settings/>"):
        with zipfile.ZipFile(centre.inbox / name, "w") as archive:
            archive.writestr("a.xml", content)
    async with bench(tmp_path, centre, time.time) as desk:
        await eventually(lambda: centre.calls("Connect"))
        assert [each.id for each in desk.live] == [FIRST]
        assert [each.name for each in centre.inbox.iterdir()] == ["own.zip"]
