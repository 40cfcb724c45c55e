"""Every field that we send, against tables 3, 6, 7 and 8."""

import re

import pytest
from lxml import etree

from elms.formats.qxt625 import codes, writing
from elms.model.delivery import Count
from elms.model.device import DeviceStatus, DeviceType
from tests.support.site import NOON, a_device, an_alert

TABLE_3 = {"requestId": r"0201\d{22}", "infoType": r"320[12]0", "sendTime": r"\d{14}"}
TABLE_6 = {
    "alertId": r".+",
    "vendorSysId": r"\d{4}",
    "alertArea": r"\d{6}(,\d{6})*",
    "alertMode": r"040[123]",
    "totalNum": r"\d+",
    "successNum": r"\d+",
    "failureNum": r"\d+",
    "deviceType": r"010[12]",
}
TABLE_7 = {
    "deviceId": r"0201\d{6}",
    "deviceArea": r"\d{6}",
    "deviceType": r"010[12]",
    "deviceStatus": r"[0-5]",
    "deviceX": r"\d{3}\.\d{4}",
    "deviceY": r"\d{2}\.\d{4}",
    "deviceAddr": r".+",
    "messages": r"",
}


def misfits(element, table):
    assert [each.tag for each in element] == list(table)
    return {it.tag: it.text for it in element if not re.fullmatch(table[it.tag], it.text or "")}


def sent(info_type, bag):
    text = writing.request(codes.new_request_id("0201", NOON), info_type, NOON, bag)
    root = etree.fromstring(text.encode())
    assert misfits(root.find("public"), TABLE_3) == {}
    return root.find("content/bagInfo")


@pytest.mark.parametrize("device_type", [DeviceType.LED, DeviceType.SPEAKER])
def test_counts(device_type):
    areas = ["420922101", "420922102201", "420923000000"]
    bag = sent(
        "32010", writing.delivery_bag(an_alert(), "0201", areas, device_type, Count(3, 1, 2))
    )
    assert misfits(bag, TABLE_6) == {}
    assert bag.findtext("alertArea") == "420922,420923"


@pytest.mark.parametrize("status", DeviceStatus)
@pytest.mark.parametrize(
    ("lon", "lat", "written"),
    [(87.6168, 43.8, "087.6168 43.8000"), (112.89, 9.55, "112.8900 09.5500")],
)
def test_status(status, lon, lat, written):
    device = a_device(lon=lon, lat=lat, address="", areas=("650102001002",))
    bag = sent("32020", writing.status_bag(device, status, []))
    assert misfits(bag, TABLE_7) == {}
    assert f"{bag.findtext('deviceX')} {bag.findtext('deviceY')}" == written


@pytest.mark.parametrize("echo", codes.Echo)
@pytest.mark.parametrize("asked", ["31010", "33010", "33020", "33030", "33040"])
def test_answers(asked, echo):
    root = etree.fromstring(writing.answer("1" * 26, asked, NOON, echo).encode())
    public = {"responseId": "1{26}", "infoType": str(int(asked) + 1), "sendTime": "20260715120000"}
    assert misfits(root.find("public"), public) == {}
    assert misfits(root.find("content"), {"echoStatus": str(echo.value)}) == {}
