"""The limit on live alerts, the order of those that come together, and changes of hardware."""

import asyncio
from dataclasses import replace

import pytest

from elms.model.alert import GENERAL, Level, State, Status
from elms.model.device import DeviceType
from elms.scheduler import saving
from elms.store import alerts, devices, events, playlists, tallies
from tests.support.county import County


def held(county):
    return [each.id for each in county.read(alerts.still_open) if each.is_held]


async def test_the_least_important_gives_way(tmp_path, monkeypatch):
    monkeypatch.setattr(alerts, "MOST_HELD", 4)
    county = County(tmp_path)
    county.publish("yellow", level=Level.YELLOW)
    county.publish("blue", level=Level.BLUE)
    county.publish("drill", priority=2, status=Status.TEST)
    county.publish("notice", priority=GENERAL)
    for number, loser in enumerate(["notice", "drill", "blue", "yellow"]):
        county.publish(f"red{number}", priority=2, level=Level.RED)
        assert county.read(alerts.get, loser).state is State.EXPIRED
        assert f"{loser} gave way to red{number}" in county.alarms()["alerts-full"]
        assert county.read(events.latest, loser)[0].detail == county.alarms()["alerts-full"]
    county.order("revoke", "red0")
    assert county.publish("yellow", level=Level.YELLOW).state is State.LIVE


async def test_a_newcomer_of_no_more_importance_is_refused_with_an_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr(alerts, "MOST_HELD", 1)
    county = County(tmp_path)
    async with county.running():
        county.publish()
        with pytest.raises(alerts.TooManyAlerts):
            county.publish("b")
        await asyncio.sleep(30)
        assert "b was refused" in county.alarms()["alerts-full"]
        assert held(county) == ["a"]
        county.order("revoke")
        await asyncio.sleep(5)
        assert "alerts-full" not in county.alarms()


async def test_alerts_of_one_moment_play_in_the_order_in_which_they_came(tmp_path):
    county = County(tmp_path)
    county.add()
    async with county.running():
        for alert_id, code in ("9", "420922"), ("10", "420922100"), ("1", "420922"):
            county.publish(alert_id, codes=[code])
        await asyncio.sleep(1)
        (playlist,) = county.read(playlists.current).values()
        assert [item.key.id for item in playlist.at(county.clock())] == ["9", "10", "1"]


async def test_a_new_warning_does_not_wait_for_the_tallies_of_all_others(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_ALERTS_PER_COMMIT", 2)
    county, saved, save = County(tmp_path), [], tallies.save
    county.add()

    def saving_as_red_comes(db, audience, now):
        if not saved:
            asyncio.get_running_loop().call_soon(lambda: county.publish("red", priority=2))
        saved.append(audience.key.id)
        save(db, audience, now)

    monkeypatch.setattr(tallies, "save", saving_as_red_comes)
    for number in range(10):
        county.publish(str(number), device_types=(DeviceType.LED,))
    async with county.running():
        assert saved[:5] == ["9", "8", "7", "6", "red"]
        assert set(saved) == set(held(county))


@pytest.mark.parametrize("change", [{"unit": 7}, {"link": "serial:///dev/other"}, None])
async def test_other_hardware_has_confirmed_nothing_that_is_still_to_play(tmp_path, change):
    county = County(tmp_path)
    screen, other = county.add(), county.add()
    async with county.running("reporter"):
        county.publish("over", lasts=20)
        county.publish(device_types=(DeviceType.LED,))
        await asyncio.sleep(60)
        county.take_reports("32010")
        county.write(devices.save, [replace(screen.device, address="elsewhere")])
        assert county.confirmed(screen)
        await county.stop("playout")
        if change is None:
            county.write(devices.remove, [screen.device.id])
        county.write(devices.save, [replace(screen.device, **change or {})])
        await asyncio.sleep(15)
    assert county.delivery(screen) is None
    assert county.confirmed(screen, "over")
    assert county.confirmed(other)
    assert [bag.findtext(".//successNum") for bag in county.take_reports("32010")] == ["1"]
