from asyncio import sleep
from dataclasses import replace

from elms.scheduler import process
from elms.store import alerts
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
