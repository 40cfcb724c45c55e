import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from elms.console.compose import Township, townships
from elms.model.alert import GENERAL
from elms.model.role import Role
from elms.store import alerts
from tests.console.rig import GATE
from tests.support.site import a_device
from tests.support.waiting import until

FORM = {
    "text": "河水上涨，请立即转移。",
    "level": "Red",
    "status": "Actual",
    "area": ["420922100"],
    "type": ["led", "speaker"],
    "hours": "2",
}


def test_send_says_how_many_it_will_reach_and_waits_for_a_yes(stage):
    stage.confirm(stage.publish(), GATE)
    client = stage.client("li")
    asked = client.post("/send", FORM)
    page = client.get(asked.location).text
    assert "城关镇 420922100" in page
    assert "meant for 3 devices Screens 2 · Horns 1 2 of them are not known to be online" in page
    assert len(stage.read(alerts.latest)) == 1
    assert FORM["text"] in client.get(asked.location.replace("/confirm", "/send")).text
    sent = client.confirm(asked)
    alert = stage.read(alerts.latest)[0].alert
    assert sent.location == f"/alert?id={alert.id}"
    assert (alert.screen_text, alert.priority, alert.sender) == (FORM["text"], 2, "console:li")
    assert alert.ends_at - alert.starts_at == pytest.approx(7200)
    assert stage.trail()[-1] == ("console:li", "publish")


def test_a_double_click_sends_once(stage):
    client = stage.client("li")
    asked = client.post("/send", FORM)
    with ThreadPoolExecutor(4) as threads:
        results = {reply.location for reply in threads.map(client.confirm, [asked] * 4)}
    assert len(results) == len(stage.read(alerts.latest)) == 1
    assert {client.get(asked.location).location} == results


def test_a_notice_to_typed_codes(stage):
    client = stage.client("li")
    changes = {
        "level": "notice",
        "area": [],
        "codes": "４２０９２２１０１、420922100，",
        "type": "led",
    }
    client.confirm(client.post("/send", FORM | changes))
    alert = stage.read(alerts.latest)[0].alert
    assert (alert.priority, alert.device_types) == (GENERAL, ("led",))
    assert alert.area.codes == ("420922101", "420922100")


def test_a_form_that_cannot_be_sent_says_why_and_keeps_the_text(stage):
    client = stage.client("li")
    for change, why in [
        ({"text": " 。"}, "Write the text"),
        ({"text": "雨\x1b"}, "control characters"),
        ({"level": "Unknown"}, "Choose a level"),
        ({"status": "Draft"}, "Choose a level"),
        ({"type": "relay"}, "Choose screens"),
        ({"area": []}, "Choose an area"),
        ({"codes": "4209"}, "6, 9 or 12 digits"),
        ({"area": "110101"}, "No device in that area"),
        ({"status": "Exercise"}, "No device in that area"),
        *(({"hours": hours}, "0.1 to 720") for hours in ("", "0", "nan", "1e9")),
    ]:
        reply = client.post("/send", FORM | change)
        assert (reply.status, why in reply.text) == (422, True), change
        assert (FORM | change)["text"] in reply.html
    assert stage.read(alerts.latest) == []


def test_pause_resume_and_revoke_each_wait_for_a_yes(stage):
    stage.publish()
    client, before = stage.client("li"), "live"
    for control, after in ("pause", "paused"), ("resume", "live"), ("revoke", "revoked"):
        asked = client.post("/control", {"id": "a", "revision": 1, "control": control})
        assert "its 4 devices" in client.get(asked.location).text.lower()
        assert stage.read(alerts.get, "a").state == before
        client.confirm(asked)
        assert stage.read(alerts.get, "a").state == (before := after)
        assert stage.trail()[-1] == ("console:li", control)


def test_a_yes_is_not_taken_for_a_warning_that_has_changed(stage):
    stage.publish(text="黄色")
    client = stage.client("li")
    asked = client.post("/control", {"id": "a", "revision": 1, "control": "revoke"})
    stage.publish(text="红色")
    assert client.confirm(asked).status == client.get(asked.location).status == 409
    assert stage.read(alerts.get, "a").state == "live"


def test_nor_for_one_that_changes_while_the_yes_waits_for_the_store(stage, monkeypatch):
    stage.publish(text="黄色")
    client = stage.client("li")
    asked = client.post("/control", {"id": "a", "revision": 1, "control": "revoke"})
    writing, turn, news = stage.site.store.writing, threading.RLock(), ["红色"]

    def after_tmp():
        with turn:
            if news:
                stage.store_alert(text=news.pop())
        return writing()

    monkeypatch.setattr(stage.site.store, "writing", after_tmp)
    assert client.confirm(asked).status == 409
    assert stage.read(alerts.get, "a").state == "live"


def test_a_confirmation_lapses(stage):
    client = stage.client("li")
    asked = client.post("/send", FORM)
    stage.skipped = 11 * 60
    assert client.confirm(asked).status == 410
    assert stage.read(alerts.latest) == []


def test_orders_that_make_no_sense_are_refused(stage):
    client = stage.client("li")
    assert client.post("/control", {"id": "a", "revision": "x", "control": "pause"}).status == 400
    assert client.post("/test", {"id": "nothing"}).status == 404
    asked = client.post("/control", {"id": "a", "revision": 1, "control": "revoke"})
    assert client.confirm(asked).status == 404
    stage.announce(Role.PLAYOUT)
    assert "is not running" in client.confirm(client.post("/test", {"id": GATE.id})).text


def test_a_test_is_withdrawn_when_the_console_stops(stage):
    client = stage.client("li")
    client.confirm(client.post("/test", {"id": GATE.id}))
    (record,) = until(lambda: stage.read(alerts.latest))
    assert "Testing…" in client.get(f"/device?id={GATE.id}").text
    assert client.confirm(client.post("/test", {"id": GATE.id})).status == 409
    stage.stop()
    assert stage.read(alerts.get, record.id).state == "revoked"


def test_townships_are_named_only_where_addresses_agree():
    addresses = {
        "420922100201": ["大悟县城关镇河西村", "城关镇政府", "汽车站"],
        "420922101": ["阳平镇集市", "新城镇路口"],
        "420922": ["县政府"],
    }
    fleet = [a_device(areas=(code,), address=it) for code in addresses for it in addresses[code]]
    assert list(townships(fleet).values()) == [
        Township("420922100", "城关镇", 3),
        Township("420922101", "", 2),
    ]
