"""The alarm for CAP messages that are not played."""

import pytest

from elms.integrations.cap.intake import CapIntake
from elms.model.alert import Source
from tests.integrations.cap.rig import FIRST, SECOND, THIRD, message


async def alarm_after(desk, data):
    await CapIntake(desk.site, Source.GBT34283).receive(data, lambda _db, _verdict: None)
    return desk.alarms.get("gbt34283-refused")


async def test_it_stands_until_each_refused_warning_has_been_taken(desk):
    first = await alarm_after(desk, message(geocode="42").xml())
    assert f"{FIRST} <geocode> '42'" in first
    assert await alarm_after(desk, message(geocode="42").xml()) != first
    assert SECOND in await alarm_after(desk, message(SECOND).xml()[:-30])
    assert FIRST in await alarm_after(desk, message(THIRD).xml())
    assert FIRST not in await alarm_after(desk, message().xml())
    assert await alarm_after(desk, message(SECOND).xml()) is None


@pytest.mark.parametrize(
    ("details", "cause"),
    [
        ({"geocode": ""}, "no Chinese area code"),
        ({"scope": "Pubic"}, "marked Pubic"),
        ({"status": "Draft"}, None),
        ({"methods": {"SMS": "短信"}}, None),
    ],
)
async def test_a_real_warning_that_is_withheld_raises_it(desk, details, cause):
    alarm = await alarm_after(desk, message(**details).xml())
    assert (FIRST in alarm and cause in alarm) if cause else alarm is None
