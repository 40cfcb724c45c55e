import json
from datetime import datetime

import numpy as np
import pytest

from elms.integrations.early_warning.db42t2360 import messages
from elms.integrations.early_warning.db42t2360.registering import read_account, read_grant
from elms.integrations.early_warning.db42t2360.values import UnreadableMessage
from elms.integrations.early_warning.model import EarlyWarningCancel, Grant, RegistryAccount, Series
from elms.model.alert import Level
from elms.model.countdown import call_of, level_of
from elms.model.shaking import Estimate, Shaking
from tests.support.needs import sample_rows
from tests.support.site import NOON

REPORT = {
    "1": "m-7",
    "2": "0101",
    "3": "2026-07-15 12:00:04.500",
    "4": "HB01",
    "5": "9f3a",
    "6": "1.0",
    "7": "20260715120000.10",
    "8": "255",
    "9": "HBEW01",
    "10": "",
    "11": "orange",
    "12": "2026-07-15 12:00:00.250",
    "13": "湖北省孝感市大悟县",
    "14": "114.127",
    "15": "31.112",
    "16": "10",
    "17": "5.4",
    "18": "7.2",
}


def read(**changes):
    fields = REPORT | {key.lstrip("_"): value for key, value in changes.items()}
    return messages.read(json.dumps(fields).encode())


def test_fifty_km_from_an_intensity_of_eight():
    shaking = Estimate(0, (114, 31), 8).at((114, 31 + 50 / 111.195))
    assert (shaking.intensity, shaking.degree, round(shaking.arrives_at, 1)) == (4.9, 5, 14.1)
    assert level_of(shaking.intensity) is Level.YELLOW


def test_levels_degrees_and_spoken_numbers():
    levels = [level_of(each).lower() for each in (2.9, 3, 3.9, 4, 5.9, 6, 7.9, 8)]
    assert levels == ["unknown", "blue", "blue", "yellow", "yellow", "orange", "orange", "red"]
    assert [Shaking(0, each, 0).degree for each in (4.4, 4.5, 6.5)] == [4, 5, 7]
    assert " ".join(map(call_of, (1, 2, 10, 12, 20, 99))) == "一秒 两秒 十秒 十二秒 二十秒 九十九秒"


def great_circle(one, other):
    """By the angle between two vectors, which shares no step with the Haversine formula."""
    lon, lat = np.radians([one, other]).T
    a, b = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
    return 6371 * np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)


def test_real_epicentres_agree_with_an_independent_calculation():
    rows = sample_rows("data/quakes.csv")
    assert len(rows) >= 6
    for number, row in enumerate(rows):
        origin, lon, lat = (
            datetime.fromisoformat(row["origin_time"]),
            *map(float, (row["lon"], row["lat"])),
        )
        strength = 5 + number % 7
        written = f"{origin:%Y-%m-%d %H:%M:%S}.000"
        estimate = read(_12=written, _14=row["lon"], _15=row["lat"], _18=strength).estimate
        for place in (lon, lat), (lon + 0.3, lat - 0.2), (114.127, 31.5612), (87.6, 43.8):
            km, shaking = great_circle((lon, lat), place), estimate.at(place)
            assert shaking.distance == pytest.approx(km, abs=1e-6)
            assert abs(shaking.intensity - (strength - 4 * np.log10(km / 10 + 1))) <= 0.05
            assert shaking.arrives_at - origin.timestamp() == pytest.approx(km / 3.55, abs=1e-3)


def test_strings_and_numbers_read_alike():
    report = read()
    assert report.estimate == Estimate(NOON + 0.25, (114.127, 31.112), 7.2)
    assert (report.serial, report.magnitude, report.check_code) == (255, 5.4, "9f3a")
    assert read(_2=101, _8=255, _12=NOON * 1000 + 250, _14=114.127, _17=5.4, _18=7.2) == report
    bare = json.dumps(REPORT, ensure_ascii=False).replace('"20260715120000.10"', REPORT["7"])
    assert messages.read(bare.encode("gbk")) == report


@pytest.mark.parametrize("intensity", ["0101", 101, "", None, "0", "12.1", "NaN", True, [8]])
def test_an_intensity_that_cannot_be_one_gives_way_to_the_level(intensity):
    levels = {"red": 8, "Orange": 6, "yellow": 4, "blue": 3}
    assert {it: read(_11=it, _18=intensity).estimate.intensity for it in levels} == levels


def test_a_sender_that_follows_the_print_has_no_magnitude():
    assert read(_1="7", _17="7", _18="0101").magnitude is None


def test_the_keys_are_a_setting():
    report = messages.read(json.dumps(REPORT | {"19": 6.1, "20": 9}).encode(), "19", "20")
    assert (report.magnitude, report.estimate.intensity) == (6.1, 9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"_2": "9901"}, "key 2"),
        ({"_7": "\0"}, "key 7"),
        ({"_8": 256}, "key 8"),
        ({"_12": "noon"}, "key 12"),
        ({"_12": "0001-01-01 00:00:00"}, "key 12"),
        ({"_14": "inf"}, "key 14"),
        ({"_15": 114.1}, "key 15"),
        ({"_11": "green", "_18": "0101"}, "key 11"),
        ({"_13": "大" * 20_000}, "longer than"),
    ],
)
def test_a_bad_report_is_refused_with_its_key(changes, cause):
    with pytest.raises(UnreadableMessage, match=cause):
        read(**changes)


def test_the_replies_of_tables_b6_and_b8():
    series, shaking = Series("eew-1", NOON + 3, 255, 4), Shaking(49.6, 4.9, NOON + 14.1)
    letter = messages.final_reply(read(), series, shaking, True, NOON + 5)
    head = {"1": "m-7", "3": "2026-07-15 12:00:05.000", "4": "2026-07-15 12:00:05.250"}
    head |= {"5": "EL1", "6": "", "7": "1.0", "8": "20260715120000.10", "9": "HB01"}
    body = {"10": "yellow", "11": {"Relay": "yes", "Packs": 4}, "12": 4.9, "13": 50, "14": 11}
    assert json.loads(messages.packed(letter, "EL1", NOON + 5.25)) == head | {"2": "0101"} | body
    cancel = read(_2="0199", _8="HBEW01")
    assert isinstance(cancel, EarlyWarningCancel)
    sent = messages.packed(messages.cancel_reply(cancel, False, NOON + 5), "EL1", NOON + 5.25)
    assert json.loads(sent) == head | {"2": "0199", "10": {"Delay": "no"}}


def test_the_registry_is_understood_however_it_wraps_its_answer():
    account = b'{"clientId": 7, "uname": "a", "pwd": " b"}'
    for answer in account, b'{"Result": %s}' % account, b'{"code": 0, "result": [%s]}' % account:
        assert read_account(answer) == RegistryAccount("7", "a", " b")
    assert " b" not in repr(read_account(account))
    grant = b'{"Result": {"mqttHost": "SSL://eew.example:8883", "topic": ["a", "b/#"]}}'
    assert read_grant(grant) == Grant("eew.example", 8883, ("a", "b/#"), "ssl")
    with pytest.raises(UnreadableMessage, match="许可已过期"):
        read_account('{"Result": null, "msg": "许可已过期"}'.encode())
    with pytest.raises(UnreadableMessage, match="port"):
        read_grant(b'{"Result": {"mqttHost": "eew.example", "port": 0, "topic": "a"}}')
