import asyncio

import pytest
from lxml import etree

from elms.integrations.quick_reports import queries as quick_reports
from elms.integrations.quick_reports.intake import take
from elms.integrations.quick_reports.process import serve
from tests.support.county import County
from tests.support.reir import bus, bus_settings, package_in, reir
from tests.support.site import HOUR, NOON, running

QUAKE = "20260715115500"
FAULT = b"""<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><s:Fault>
<faultstring>no such token</faultstring></s:Fault></s:Body></s:Envelope>"""


@pytest.fixture
def buses():
    with bus() as national, bus() as regional:
        yield national, regional


def give(county, data, is_drill=False):
    county.write(take, data, is_drill, county.site.settings, county.clock(), "test")


def states(county):
    return sorted(each.state for each in county.read(quick_reports.triggers_of, QUAKE))


def magnitudes(national):
    return [package_in(post).findtext(".//{*}Magnitude") for post in national.posts]


@pytest.mark.parametrize(("is_drill", "mode", "flag"), [(False, "0", "1"), (True, "1", "0")])
async def test_each_bus_gets_one_trigger_with_its_own_flag(tmp_path, buses, is_drill, mode, flag):
    county = County(tmp_path, bus_settings(tmp_path, *buses))
    give(county, reir(), is_drill)
    for _start in range(2):
        async with running(serve(county.site)):
            give(county, reir(), is_drill)
            await asyncio.sleep(100)
    (call,), (post,) = (each.posts for each in buses)
    assert (call[0], call[1]["SOAPAction"]) == ("/esb?wsdl=no", '""')
    assert dict(package_in(call).find("{*}bznsContent").attrib) == {"token": "a<a", "RunMode": mode}
    message = etree.fromstring(post[2])
    assert message.find("SOURCE").get("PASSWORD") == 'p&<"口'
    assert message.findtext(".//DATA") == f"{flag};{QUAKE};114.120003;31.1;5.1;HB;10"


@pytest.mark.parametrize(
    ("answer", "told"),
    [
        ((503, b""), "HTTP 503"),
        ((307, b""), "HTTP 307"),
        ((200, FAULT), "no such token"),
        ((200, '<EQ><ERROR CODE="E_PASSWORD">口令</ERROR></EQ>'.encode("gb2312")), "E_PASSWORD"),
    ],
    ids=["down", "redirect", "fault", "error"],
)
async def test_a_trigger_is_retried_across_a_restart_with_an_alarm(tmp_path, buses, answer, told):
    national, regional = buses
    county = County(tmp_path, bus_settings(tmp_path, *buses))
    national.answer = answer
    give(county, reir())
    async with running(serve(county.site)):
        await asyncio.sleep(100)
    assert told in county.alarms()["trigger-national"]
    assert ([post[0] for post in national.posts], len(regional.posts)) == (["/esb?wsdl=no"] * 5, 1)
    national.answer = 200, b""
    async with running(serve(county.site)):
        await asyncio.sleep(100)
    assert (len(national.posts), states(county), county.alarms()) == (6, ["taken"] * 2, {})


async def test_a_stale_trigger_is_given_up(tmp_path, buses):
    county = County(tmp_path, bus_settings(tmp_path, *buses))
    give(county, reir())
    county.clock.set(NOON + HOUR)
    async with running(serve(county.site)):
        await asyncio.sleep(5)
        assert (states(county), buses[0].posts) == (["given-up"] * 2, [])
        assert "given up" in county.alarms()["trigger-regional"]
        give(county, reir(origin=NOON + HOUR))
        await asyncio.sleep(5)
    assert not county.alarms()


async def test_a_bus_hears_of_a_correction_and_never_of_what_was_replaced(tmp_path, buses):
    county = County(tmp_path, bus_settings(tmp_path, *buses))
    give(county, reir("P", 5.8))
    give(county, reir("P", 5.6, saved=NOON))
    async with running(serve(county.site)):
        await asyncio.sleep(5)
        give(county, reir("F", 2.0, NOON - 303))
        await asyncio.sleep(5)
    assert magnitudes(buses[0]) == ["5.6", "2.0"]
    assert {package_in(post).findtext(".//{*}EQID") for post in buses[0].posts} == {QUAKE}


async def test_a_revoked_report_triggers_nothing(tmp_path, buses):
    county = County(tmp_path, bus_settings(tmp_path, *buses))
    give(county, reir())
    county.order("revoke", f"quick-{QUAKE}")
    async with running(serve(county.site)):
        await asyncio.sleep(5)
    assert (states(county), buses[0].posts) == (["withdrawn"] * 2, [])
