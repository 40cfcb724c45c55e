"""What TMP asks, and how it is answered."""

import asyncio
import sqlite3
from dataclasses import replace

import pytest
from sqlalchemy import event

from elms.formats.qxt625 import lenient
from elms.link import request_queue, session
from elms.model.alert import Level, State
from elms.model.device import DeviceType
from elms.sim.certificates import make_certificates
from elms.sim.platform import Convention, NoAnswer, read_warnings
from elms.sim.platform.wire import Wire
from elms.store import Store, alerts, events, facts
from tests.link.rig import rigged
from tests.support import needs
from tests.support.site import HOUR, NOON
from tests.support.waiting import eventually

TEXT = "大悟县气象台发布暴雨红色预警：3小时降雨量>100毫米 & 阵风<8级。"


async def a_publish(tmp):
    """A good request that has not been sent."""
    await tmp.publish(alert_id="model", text=TEXT)
    request = tmp.last_request
    return replace(request, xml=request.xml.replace("model", "a"))


def edited(request, old, new):
    assert old in request.xml
    return replace(request, xml=request.xml.replace(old, new))


async def test_a_warning_is_on_disk_when_it_is_answered(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        details = {"level": "Red", "mode": "led", "starts": NOON, "ends": NOON + HOUR}
        assert await tmp.publish(alert_id="a", text=TEXT, display_time=20, **details) == 0
        alert = rig.record("a").alert
    assert (alert.screen_text, alert.level, alert.priority) == (TEXT, Level.RED, 2)
    assert (alert.starts_at, alert.ends_at, alert.display_seconds) == (NOON, NOON + HOUR, 20)
    assert (alert.area.codes, alert.device_types) == (("420922",), (DeviceType.LED,))


async def test_the_controls(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        await tmp.publish(alert_id="a", text=TEXT)
        steps = [(tmp.pause, State.PAUSED), (tmp.resume, State.LIVE), (tmp.revoke, State.REVOKED)]
        for control, state in steps:
            assert await control("a") == 0
            assert rig.record("a").state is state
        assert [await tmp.pause("a"), await tmp.resume("b"), await tmp.revoke("b")] == [30, 30, 0]


@pytest.mark.parametrize(
    ("convention", "secret"),
    [
        (Convention("sm4", "cbc-zero-iv", "hex-upper", "hex", "gbk"), "0f" * 16),
        (Convention("aes", "cbc-key-iv", "hex-lower", "base64"), "ASNFZ4mrze/+3LqYdlQyEA=="),
        (Convention("aes", "ecb", "base64", "sha1prng", "gbk"), "county"),
        (Convention("sm4", "cbc", iv="0123456789abcdef"), "k" * 16),
    ],
)
async def test_it_speaks_as_tmp_does(tmp_path, convention, secret):
    make_certificates(tmp_path)
    (tmp_path / "secret.txt").write_text(secret)
    async with rigged(tmp_path, {"iv": convention.iv or None}, convention=convention) as (rig, tmp):
        assert await tmp.publish(alert_id="a", text=TEXT) == 0
        assert rig.record("a").alert.speech_text == TEXT
        await asyncio.sleep(0.5)
        assert rig.read(facts.CONVENTION.get).charset == convention.charset
        rig.queue_status(1)
        await eventually(lambda: tmp.devices)
        assert tmp.devices["0201000001"].address == "城关镇"


@pytest.mark.parametrize(
    ("old", "new", "echo"),
    [
        ("<alertUrgent>Unknown</alertUrgent>", "", 1),
        ("<alertArea>420922</alertArea>", "", 1),
        ("<alertMode>0401", "<alertMode>0409", 2),
        ("</root>", "", 2),
        ("<root>", '<!DOCTYPE root [<!ENTITY e "x">]><root>', 2),
    ],
)
async def test_a_bad_body_is_refused_and_the_link_goes_on(tmp_path, old, new, echo):
    async with rigged(tmp_path, {"strict": True}) as (rig, tmp):
        request = await a_publish(tmp)
        assert await tmp.ask(edited(request, old, new)) == echo
        assert rig.record("a") is None
        assert await tmp.ask(request) == 0
        assert tmp.logins == 1


async def test_an_unknown_request_is_answered_2(tmp_path):
    async with rigged(tmp_path) as (_rig, tmp):
        assert await tmp.ask(tmp.request("39990")) == 2


async def test_a_wrong_digest_is_answered_10(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        request = await a_publish(tmp)
        packet = tmp.wire.pack(request.info_type, request.xml)
        assert await tmp.ask(request, packet[:19] + b"0" * 32 + packet[51:]) == 10
        assert rig.record("a") is None


async def test_a_wrong_key_is_answered_20_with_no_id_and_raises_an_alarm(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        request = await a_publish(tmp)
        packet = Wire("x" * 16, Convention(), "0201").pack(request.info_type, request.xml)
        assert await tmp.ask(replace(request, id=""), packet) == 20
        assert "secret.txt" in await eventually(lambda: rig.alarms.get("secret"))
        assert rig.record("a") is None
        await tmp.heartbeat()
        await eventually(lambda: "secret" not in rig.alarms)


async def test_a_warning_under_a_heartbeats_header_is_a_warning(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        request = await a_publish(tmp)
        broken = edited(request, "<alertArea>420922", "<alertArea>")
        assert await tmp.ask(broken, tmp.wire.pack("33010", broken.xml)) == 1
        assert await tmp.ask(request, tmp.wire.pack("33010", request.xml)) == 0
        assert rig.record("a").state is State.LIVE


async def test_a_bad_answer_is_not_answered(tmp_path):
    async with rigged(tmp_path) as (_rig, tmp):
        with pytest.raises(NoAnswer, match="within"):
            await tmp.ask(tmp.request("32011"))


async def test_a_repeat_has_no_second_effect_even_after_a_restart(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        assert await tmp.pause("a") == 30
        early_pause = tmp.last_request
        await tmp.publish(alert_id="a", text=TEXT)
        first = tmp.last_request
        await tmp.publish(alert_id="a", text="更新")
        await tmp.publish(alert_id="b", text=TEXT, areas=["420923"])
        await rig.restart()
        await rig.up()
        assert [await tmp.ask(first), await tmp.ask(early_pause)] == [0, 30]
        record = rig.record("a")
        assert (record.state, record.revision, record.alert.screen_text) == (State.LIVE, 2, "更新")
        assert rig.record("b").state is State.LIVE
        await tmp.revoke("a")
        assert await tmp.ask(first) == 0
        assert rig.record("a").state is State.REVOKED


async def test_one_request_id_for_different_things_is_no_repeat(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        request = await a_publish(tmp)
        await tmp.ask(request)
        pause = tmp.request("33020", [("alertId", "a")])
        await tmp.ask(replace(edited(pause, pause.id, request.id), id=request.id))
        assert (rig.record("model").state, rig.record("a").state) == (State.LIVE, State.PAUSED)


async def test_a_full_disk_is_answered_50_which_is_not_remembered(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):

        def leave_no_room(db):
            db.exec_driver_sql("PRAGMA max_page_count = 1")

        engine = rig.site.store._engine
        event.listen(engine, "begin", leave_no_room)
        assert await tmp.publish(alert_id="a", text="雨" * 9000) == 50
        assert await tmp.heartbeat() == 0
        event.remove(engine, "begin", leave_no_room)
        engine.dispose()
        assert await tmp.ask(tmp.last_request) == 0
        assert rig.record("a").state is State.LIVE


async def test_too_many_alerts_are_answered_50_until_there_is_room(tmp_path, monkeypatch):
    monkeypatch.setattr(alerts, "MOST_HELD", 1)
    async with rigged(tmp_path) as (_rig, tmp):
        assert [await tmp.publish(alert_id=name, text=TEXT) for name in "ab"] == [0, 50]
        refused = tmp.last_request
        await tmp.revoke("a")
        assert await tmp.ask(refused) == 0


@pytest.mark.real_time
async def test_a_heartbeat_does_not_wait_for_a_locked_store(tmp_path):
    async with rigged(tmp_path, patience=30) as (rig, tmp):
        locker = sqlite3.connect(rig.site.store.path, isolation_level=None)
        locker.execute("BEGIN IMMEDIATE")
        publishing = asyncio.create_task(tmp.publish(alert_id="a", text=TEXT))
        assert [await tmp.heartbeat() for _ in range(3)] == [0, 0, 0]
        assert not publishing.done()
        locker.close()
        assert await publishing == 0


@pytest.mark.real_time
async def test_what_was_answered_50_for_a_busy_store_is_not_stored_later(tmp_path, monkeypatch):
    monkeypatch.setattr(request_queue, "DEADLINE", 0.1)
    async with rigged(tmp_path, patience=30) as (rig, tmp):
        locker = sqlite3.connect(rig.site.store.path, isolation_level=None)
        locker.execute("BEGIN IMMEDIATE")
        assert await tmp.publish(alert_id="a", text=TEXT) == 50
        locker.close()
        assert await rig.site.store.write(alerts.get, "a") is None


@pytest.mark.real_time
async def test_a_burst_is_acted_on_in_order_while_another_process_writes(tmp_path):
    async with rigged(tmp_path, patience=60) as (rig, tmp):
        with Store(rig.site.settings.gateway.data) as other:
            writes = [other.write(facts.HEALTH_VERSION.step) for _ in range(50)]
            asks = []
            for number in map(str, range(250)):
                asks += [tmp.publish(alert_id=number, text=TEXT), tmp.pause(number)]
            assert (await asyncio.gather(*asks, *writes))[:500] == [0] * 500
        assert [record.state for record in rig.read(alerts.latest)] == [State.PAUSED] * 250
        assert rig.read(facts.HEALTH_VERSION.get) == 50


async def test_a_flood_is_slowed_and_nothing_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "BURST", 10)
    monkeypatch.setattr(session, "PACKETS_A_SECOND", 20)
    monkeypatch.setattr(request_queue, "MOST_WAITING", 2)
    async with rigged(tmp_path) as (rig, tmp):
        began = rig.clock()
        asks = [tmp.publish(alert_id=str(number), text=TEXT) for number in range(70)]
        assert await asyncio.gather(*asks) == [0] * 70
        assert rig.clock() - began == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize(("module", "name"), [(lenient.request, "alert_in"), (alerts, "publish")])
async def test_a_fault_of_ours_costs_one_request_only(tmp_path, monkeypatch, module, name):
    real = getattr(module, name)

    def faulty(*arguments):
        result = real(*arguments)
        if result.id == "b":
            raise ZeroDivisionError
        return result

    monkeypatch.setattr(module, name, faulty)
    async with rigged(tmp_path) as (rig, tmp):
        asks = [tmp.publish(alert_id=alert_id, text=TEXT) for alert_id in "xyzabc"]
        assert [echo == 0 for echo in await asyncio.gather(*asks)] == [True] * 4 + [False, True]
        published = (each for each in rig.read(events.latest) if each.action == "publish")
        assert sorted(each.subject for each in published) == [*"acxyz"]


@pytest.mark.parametrize("length", [0, 50, -1, 2**30])
async def test_an_impossible_length_ends_the_connection_but_not_the_link(tmp_path, length):
    async with rigged(tmp_path) as (rig, tmp):
        tmp.send(length.to_bytes(4, "big", signed=True))
        await eventually(lambda: str(length) in rig.state.trouble)
        await rig.up()
        assert tmp.logins == 2


async def test_half_a_packet_is_forgotten_with_its_connection(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        tmp.cut(mid_packet=True)
        await rig.up()
        assert await tmp.publish(alert_id="a", text=TEXT) == 0


@pytest.mark.parametrize("charset", ["utf-8", "gbk"])
async def test_real_warnings_arrive_whole(tmp_path, charset):
    warnings = [it for path in needs.samples("data/warnings.jsonl") for it in read_warnings(path)]
    async with rigged(tmp_path, convention=Convention(charset=charset)) as (rig, tmp):
        assert set(await asyncio.gather(*(tmp.publish(**each) for each in warnings))) == {0}
        for warning in warnings:
            assert rig.record(warning["alert_id"]).alert.screen_text == warning["text"]
