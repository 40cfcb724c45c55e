from asyncio import sleep
from dataclasses import replace

from elms.scheduler import process
from elms.store import alerts, facts
from tests.support.county import County


async def test_an_alert_that_is_extended_while_its_end_is_planned_lives_on(tmp_path, monkeypatch):
    county, plan = County(tmp_path), process.plan
    screen = county.add("modbus-led")
    record = county.publish(lasts=10)

    def extend_meanwhile(*arguments):
        if (planned := plan(*arguments)).ended:
            county.write(alerts.amend, record, replace(record.alert, ends_at=county.clock() + 600))
        return planned

    monkeypatch.setattr(process, "plan", extend_meanwhile)
    async with county.running():
        await sleep(30)
        assert (county.read(alerts.get, "a").state, screen.playing) == ("live", "预警a")


async def test_the_settings_quiet_hours_are_kept(tmp_path):
    county = County(tmp_path, '[playing]\nquiet_hours = ["11:00-12:10"]\n')
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish()
        await sleep(590)
        assert not county.confirmed(chip)
        await sleep(30)
        assert county.confirmed(chip)


async def test_a_start_is_remembered_when_the_clock_is_set_back(tmp_path):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.publish(starts_at=county.clock() + 60)
        await sleep(70)
        county.clock.set(county.clock() - 600)
        await sleep(10)
        assert screen.playing == "预警a"


async def test_an_ended_alert_is_closed_and_the_playlists_are_known_to_be_current(tmp_path):
    county = County(tmp_path)
    async with county.running():
        county.publish(lasts=10)
        await sleep(11)
        assert county.read(alerts.still_open) == []
        assert county.read(facts.PLANNED_VERSION.get) == county.read(facts.ALERTS_VERSION.get)
