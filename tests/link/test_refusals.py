"""Slips that are put up with, and the alarm for what is not."""

import asyncio
from dataclasses import replace

import pytest

from elms.model.alert import State, Status
from elms.operations.refusals import LIFE
from elms.sim.platform import Convention
from elms.sim.platform.wire import Wire
from elms.store import StoreError, events
from tests.link.rig import rigged
from tests.link.test_requests import TEXT, a_publish, edited
from tests.support.waiting import eventually


async def alarm_with(rig, words):
    await eventually(lambda: words in rig.alarms.get("tmp-refused", ""))
    return rig.alarms["tmp-refused"]


@pytest.mark.parametrize(("strict", "echo"), [(None, 0), (True, 2)])
async def test_a_slip_is_logged_and_kept_unless_strict(tmp_path, caplog, strict, echo):
    async with rigged(tmp_path, {"strict": strict}) as (rig, tmp):
        assert await tmp.publish(alert_id="a", text=TEXT, display_time="久") == echo
        assert "displayTime '久'" in caplog.text
        record = rig.record("a")
        assert record is None if strict else "displayTime '久'" in record.alert.slips[0]


async def test_requests_with_no_id_are_not_taken_for_repeats(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        request = await a_publish(tmp)
        request = replace(edited(request, request.id, ""), id="")
        assert [await tmp.ask(it) for it in (request, edited(request, "暴雨", "台风"))] == [0, 0]
        assert "台风" in rig.record("a").alert.screen_text


async def test_a_drill_that_is_sent_again_with_no_status_stays_one(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        for status in "Exercise", "":
            assert await tmp.publish(alert_id="a", text=TEXT, status=status) == 0
        assert rig.record("a").alert.status is Status.EXERCISE


async def test_a_revoke_ends_every_alert_that_it_names(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        for name in "12":
            await tmp.publish(alert_id=name, text=TEXT)
        assert await tmp.ask(tmp.request("33040", [("alertId", "1"), ("alertId", "２")])) == 0
        assert [rig.record(name).state for name in "12"] == [State.REVOKED] * 2


async def test_each_refusal_changes_the_alarm_and_names_its_warning(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        assert await tmp.publish(alert_id="w1", text=TEXT, areas=["42"]) == 2
        first = await alarm_with(rig, "publish of w1 大悟县气象台发布暴雨红色预警")
        assert "refused with 2: alertArea '42'" in first
        assert await tmp.ask(tmp.last_request) == 2
        await alarm_with(rig, "#2")
        assert await tmp.pause("w2") == 30
        assert "w1" in await alarm_with(rig, "pause of w2 was refused with 30: we do not hold")
        request = await a_publish(tmp)
        packet = tmp.wire.pack("31010", request.xml)
        assert await tmp.ask(request, packet[:19] + b"0" * 32 + packet[51:]) == 10
        await alarm_with(rig, "refused with 10: the MD5")
        assert [each.action for each in rig.read(events.latest, "w1")] == ["refuse"] * 2


async def test_the_alarm_outlasts_a_restart_and_ends_when_the_warning_is_taken(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        await tmp.publish(alert_id="w1", text=TEXT, areas=["42"])
        await alarm_with(rig, "w1")
        await rig.restart()
        await rig.up()
        await tmp.publish(alert_id="other", text=TEXT)
        await asyncio.sleep(5)
        assert "w1" in rig.alarms["tmp-refused"]
        await tmp.publish(alert_id="w1", text=TEXT)
        await eventually(lambda: not rig.alarms)


async def test_the_alarm_ends_after_an_hour(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        await tmp.pause("w1")
        await alarm_with(rig, "w1")
        rig.clock.set(rig.clock() + LIFE - 10)
        await asyncio.sleep(5)
        assert "tmp-refused" in rig.alarms
        await asyncio.sleep(10)
        assert "tmp-refused" not in rig.alarms


async def test_what_the_store_could_not_take_is_an_alarm_once_it_is_back(tmp_path, monkeypatch):
    async def full(*_arguments):
        raise StoreError("the disk is full")

    async with rigged(tmp_path) as (rig, tmp):
        with monkeypatch.context() as patch:
            patch.setattr(rig.site.store, "write", full)
            assert await tmp.publish(alert_id="w1", text=TEXT) == 50
            await asyncio.sleep(3)
        assert "w1" in await alarm_with(rig, "refused with 50: the disk is full")


@pytest.mark.parametrize("stranger", [Convention(), Convention("aes", armour="hex-lower")])
async def test_a_refusal_is_sealed_as_was_learnt_whatever_the_packet_looks_like(tmp_path, stranger):
    async with rigged(tmp_path, convention=Convention(armour="hex-upper")) as (rig, tmp):
        request = await a_publish(tmp)
        packet = Wire("x" * 16, stranger, "0201").pack(request.info_type, request.xml)
        assert await tmp.ask(replace(request, id=""), packet) == 20
        await alarm_with(rig, "publish of an unknown alert was refused with 20")
