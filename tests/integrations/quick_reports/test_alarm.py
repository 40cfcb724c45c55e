import asyncio

from elms.integrations.quick_reports import broker, process
from elms.integrations.quick_reports.intake import take
from elms.store import alarms
from tests.support.reir import reir
from tests.support.site import HOUR, running, site_in


async def test_each_unused_report_is_named_for_an_hour(tmp_path, monkeypatch):
    monkeypatch.setattr(broker.Consumer, "run", lambda _self: asyncio.Event().wait())
    site = site_in(tmp_path, '[quick_reports.broker]\nhost = "127.0.0.1"\nqueue = "q"\n')

    async def alarm_after(data):
        await site.store.write(take, data, False, site.settings, site.clock(), "/queue/q")
        await asyncio.sleep(3)
        return "".join(each.message for each in await site.store.read(alarms.raised))

    with site.store:
        async with running(process.serve(site)):
            assert await alarm_after(reir("F", 5.1, site.clock() - 60)) == ""
            assert "#1" in await alarm_after(b"<broken")
            both = await alarm_after(reir("F", 6.3, site.clock() - 48 * HOUR))
            assert all(words in both for words in ("#1", "#2", "minutes ago"))
            site.clock.set(site.clock() + HOUR)
            assert await alarm_after(b"<broken") == ""
