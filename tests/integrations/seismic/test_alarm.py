"""From the sensor's socket to the relay, the screens and the warning centre."""

import asyncio
import re
import shutil
import threading
import time
from types import SimpleNamespace

import numpy as np
import obspy
import pytest

from elms.integrations.early_warning import queries as early_warnings
from elms.integrations.early_warning.model import Enrolment, Recall, RegistryAccount
from elms.integrations.seismic import actions as seismic
from elms.integrations.seismic import process
from elms.integrations.seismic.archive import Archive
from elms.integrations.seismic.files import SeismicFiles
from elms.integrations.seismic.model import Tremor
from elms.integrations.seismic.samples import SECOND
from elms.integrations.seismic.watch import RecordSorter
from elms.model.device import Switch
from elms.model.shaking import Peaks
from elms.model.times import to_the_millisecond
from elms.operations import relays
from elms.sim.county import County, DevicePlace, reserved_port
from elms.sim.quake.centre import centre
from elms.sim.sensor import STATION, Sensor, sine
from elms.store import StoreError, alarms, alerts, latches
from tests.integrations.seismic.rig import GRAVITY, NAMES, SETTINGS, shaken
from tests.integrations.seismic.test_services import by_obspy, curl, ftp_settings
from tests.support.site import NOON, running, site_in
from tests.support.waiting import eventually

RELAY = 'relays = "0201000001:2"\n'


def read(site, query):
    with site.store.reading() as db:
        return query(db)


def raised(site):
    return {each.key: each.message for each in read(site, alarms.raised)}


async def until_settled(site, seconds=3):
    def has_enough():
        live = seismic.live(site)
        return live and sum(map(bool, live.plot.components[0])) >= seconds * 10

    await eventually(has_enough)


@pytest.mark.real_time
async def test_9_10_through_the_gateway_with_its_messages_files_and_stream(tmp_path):
    ftp, port = ftp_settings(tmp_path / "ftp"), reserved_port()
    async with County(tmp_path) as county, centre() as hub, Sensor(200) as sensor:
        (board,) = await county.add("serial", DevicePlace("modbus-relay"))
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        await county.start(
            f'{hub.registry.settings(tmp_path)}\n[speech]\nvoices = ["espeak"]\n'
            f'{sensor.settings}{RELAY}devices = "{screen.device.id}"\nsilent_seconds = 4\n'
            f'[seismic.stream]\nlisten = "127.0.0.1:{port}"\n'
            f'[seismic.ftp]\nlisten = "127.0.0.1:{ftp.listen[1]}"\nuser = "li"\n'
            'password_file = "ftp/password"\ncert = "ftp/server.pem"\nkey = "ftp/server.key"\n'
        )
        site, files = county.site, SeismicFiles(county.site.settings.gateway.data)
        await until_settled(site)
        sensor.shake(sine(38, seconds=2))
        streamed = await asyncio.to_thread(by_obspy, port, STATION, "HNE", 30)
        await eventually(files.event_ids)
        assert not read(site, latches.every) and not board.emulator.on

        began = sensor.shake(sine(42, seconds=1))
        await eventually(lambda: board.emulator.on == {2} and hub.replies)
        await eventually(lambda: "地震报警" in screen.emulator.playing)
        (told,), client = hub.replies, read(site, early_warnings.ENROLMENT.get).account.client_id
        assert (told["1"], told["2"], told["5"]) == ("9900", client, STATION)
        assert to_the_millisecond(began) <= told["3"] < to_the_millisecond(began + 0.5)
        assert re.fullmatch(r"NS:0\.\d;EW:4[0-2]\.\d;UD:0\.\d", told["6"])

        sensor.is_dropping = True
        await eventually(lambda: "seismic-silent" in raised(site))
        assert board.emulator.on == {2}
        hub.send({"1": 9901, "2": client, "3": to_the_millisecond(time.time()), "4": "centre"})
        await eventually(lambda: not (board.emulator.on or screen.emulator.playing))
        await eventually(lambda: len(hub.replies) == 2)
        assert [hub.replies[1][key] for key in "125"] == ["9902", client, "yes"]

        header = await eventually(lambda: next((h for h in files.headers() if h.event.ended_at), 0))
        saved, name = tmp_path / "event.mseed", f"events/{header.event.id}.mseed"
        done = await asyncio.to_thread(
            curl, ftp.listen[1], tmp_path / "ftp/ca.pem", name, "-o", saved
        )
        assert done.returncode == 0, done.stderr
        (east,), (live,) = obspy.read(saved).select(channel="HNE"), obspy.Stream(streamed).merge()
        assert np.array_equal(east.slice(live.stats.starttime, live.stats.endtime).data, live.data)
        assert east.data.max() == pytest.approx(42_000, rel=0.01)
    assert "Traceback" not in county.gateway.output.read_text()


@pytest.mark.real_time
@pytest.mark.parametrize("fault", ["full", "stalled"])
async def test_a_bad_disk_and_a_taken_port_cost_records_and_not_the_alarm(
    tmp_path, monkeypatch, fault
):
    moving = threading.Event()
    async with Sensor() as sensor:
        taken = f'[seismic.stream]\nlisten = "127.0.0.1:{sensor.port}"\n'
        site = site_in(tmp_path, sensor.settings + RELAY + taken, time.time)
        reserve, writing = site.settings.gateway.data / "seismic.reserve", site.store.writing

        def on_a_full_disk():
            if reserve.exists():
                raise StoreError("database or disk is full")
            return writing()

        async with running(process.serve(site)):
            await until_settled(site, 1)
            await eventually(lambda: reserve.exists() and "seismic-stream" in raised(site))
            if fault == "full":
                monkeypatch.setattr(shutil, "disk_usage", lambda _path: SimpleNamespace(free=0))
                monkeypatch.setattr(
                    "elms.integrations.seismic.alarm.Alarm.keep_reserve", lambda _self: None
                )
                monkeypatch.setattr(site.store, "writing", on_a_full_disk)
            else:
                monkeypatch.setattr(Archive, "append", lambda *_runs: moving.wait(60))
            sensor.shake(sine(20))
            await asyncio.sleep(0.5)
            sensor.shake(sine(100))
            await eventually(lambda: read(site, latches.closed))
            moving.set()
            assert "0201000001" in raised(site)["seismic-devices"]
            if fault == "full":
                await eventually(lambda: "No space" in raised(site).get("seismic-records", ""))


@pytest.mark.real_time
async def test_a_backlog_is_recorded_without_an_alarm_and_a_new_threshold_acts(tmp_path):
    async with Sensor() as sensor:
        site = site_in(tmp_path, sensor.settings + RELAY, time.time)
        files = SeismicFiles(site.settings.gateway.data)
        async with running(process.serve(site)):
            await until_settled(site, 1)
            sensor.stream.hang_up()
            ground = shaken(300, lead=35, lasts=2, tail=35) - GRAVITY
            for second in range(72):
                start = (round(time.time(), -3) - 2000 + second) * SECOND
                sensor.send(int(start), ground[second * 100 :][:100])
            await eventually(lambda: any(each.event.ended_at for each in files.headers()))
            assert files.headers()[0].is_late and not read(site, latches.every)
            seismic.change(site, {"threshold": "5"}, "test")
            sensor.shake(sine(6, seconds=60))
            await eventually(lambda: read(site, latches.closed))


async def test_only_a_cancel_for_us_that_follows_the_alarm_opens_the_relay(
    tmp_path, either_database
):
    site, tremor = site_in(tmp_path, SETTINGS + RELAY), Tremor(NOON, "", Peaks(50), NOON)
    with site.store, site.store.writing() as db:
        early_warnings.ENROLMENT.put(db, Enrolment("", RegistryAccount("us", "", "")))
        latches.close(db, [Switch("0201000001", 1)], "eew-1", NOON, "test")
        seismic.raise_alarm(db, site.settings, tremor, NOON, NOON)
        for target, sent_at, answer in [
            ("them", NOON + 9, None),
            ("us", NOON - 60, False),
            ("us", None, False),
            ("00", NOON + 9, True),
        ]:
            assert len(latches.closed(db)) == 2
            assert seismic.recall(db, Recall(target, sent_at, ""), NOON + 9) is answer
        assert [each.cause for each in latches.closed(db)] == ["eew-1"]


async def test_a_store_full_of_alerts_does_not_keep_the_alarm_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(alerts, "MOST_HELD", 0)
    site = site_in(tmp_path, f'{SETTINGS}{RELAY}devices = "0201000002"\n')
    with site.store.writing() as db:
        seismic.raise_alarm(db, site.settings, Tremor(NOON, "", Peaks(50), NOON), NOON, NOON)
        assert len(latches.closed(db)) == len(alerts.still_open(db)) == 1


async def test_a_clock_that_is_set_back_does_not_hide_a_silent_sensor(tmp_path):
    settings = site_in(tmp_path, SETTINGS).settings
    watch = RecordSorter(settings.seismic, seismic.in_the_file(settings), print, NOON)
    assert watch.silent(NOON + 20) == watch.silent(NOON - 3600) == NAMES


async def test_a_relay_that_is_reset_while_the_ground_shakes_closes_again(tmp_path):
    site, tremor = site_in(tmp_path, SETTINGS + RELAY), Tremor(NOON, "", Peaks(50), NOON)
    for moment in NOON, NOON + 5:
        with site.store.writing() as db:
            seismic.raise_alarm(db, site.settings, tremor, moment, moment)
        assert len(relays.reset(site, relays.closed_on(site, []), "test")) == 1
