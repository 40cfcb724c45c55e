import io
import json
import re
import string
import time
import wave
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from elms.console.snapshot import DeliveryState
from elms.console.words import catalogue, preferred
from elms.model.alert import Control, Level, Status
from elms.model.area import Area
from elms.model.device import DeviceStatus, DeviceType
from elms.model.link import LinkState
from elms.model.recording import Clause, Recording, recording_id
from elms.model.role import Role
from elms.operations.overview import status_name
from elms.operations.progress import Phase
from elms.operations.trial import Verdict
from elms.store import StoreError, alarms, alerts, devices, facts, playlists, recordings
from tests.console.rig import BRIDGE, FLEET, GATE, HORN, MARKET
from tests.support.site import a_device
from tts import audio
from tts.tones import attention_tone

VILLAGE = "%E6%B2%B3%E8%A5%BF%E6%9D%91"  # 河西村


def listed(reply):
    return re.findall(r'data-device="(\w+)"', reply.html)


def test_only_confirmations_are_counted(stage):
    key, client = stage.publish(), stage.client("wang")
    assert "0 / 4 confirmed" in client.get("/").text
    stage.confirm(key, GATE, HORN)
    stage.lose(BRIDGE, key)
    page = client.get("/")
    assert "2 / 4 confirmed Screens 1 / 3 Horns 1 / 1 2 missing" in page.text
    assert listed(page) == [BRIDGE.id, MARKET.id, GATE.id, HORN.id]
    assert page.value("data-marks") == "GBGU"
    assert page.html.count('class="sign"') == 1


def test_slips_are_shown_with_the_alert_as_text(stage):
    stage.publish(slips=("displayTime '<i>' is ignored",))
    html = stage.client("wang").get("/alert?id=a").html
    assert "Slips in the message" in html
    assert "&lt;i&gt;&#39; is ignored" in html


def test_a_new_wording_starts_from_nothing(stage):
    stage.confirm(stage.publish(text="黄色"), *FLEET)
    client = stage.client("wang")
    assert "All confirmed" in client.get("/").text
    stage.publish(text="红色")
    page = client.get("/")
    assert "0 / 4 confirmed" in page.text
    assert 'class="sign"' not in page.html
    assert page.value("data-marks") == "AAAA"


def test_a_device_that_is_lost_after_confirming_is_not_shown_as_playing(stage):
    stage.confirm(stage.publish(), *FLEET)
    stage.lose(GATE)
    client = stage.client("wang")
    assert "1 of those that confirmed are not known to be online" in client.get("/").text
    page = client.get(f"/device?id={GATE.id}")
    assert "On the screen Not known" in page.text
    assert 'class="sign"' not in page.html
    stage.write(alerts.control, "a", Control.REVOKE, time.time(), time.time(), "tmp")
    assert "may still show it: 1" in client.get("/alert?id=a").text


def test_without_playout_no_state_passes_for_current(stage):
    stage.confirm(stage.publish(), *FLEET)
    stage.announce(Role.PLAYOUT)
    page = stage.client("wang").get("/")
    assert "playout process is down" in page.text
    assert "Devices online 0 / 4 4 unknown" in page.text
    assert page.value("data-marks") == "UUUU"
    assert 'class="sign"' not in page.html


def test_a_lost_link_and_alarms_come_first_on_every_page(stage):
    stage.write(facts.LINK.put, LinkState(False, time.time(), "connection refused"))
    stage.write(alarms.put, "some-new-alarm", "the roof leaks", time.time())
    client = stage.client("wang")
    assert "may have missed one" in client.get("/").text
    for path in "/", "/history", "/audit", f"/device?id={GATE.id}":
        assert re.search("Log out .*No link to TMP.*refused.*roof leaks", client.get(path).text)


def test_a_search_says_whether_each_alert_reached_the_village(stage):
    stage.confirm(stage.publish(level=Level.RED), GATE, BRIDGE)
    stage.publish("b", codes=["420922101"], level=Level.BLUE)
    client = stage.client("wang")
    page = client.get(f"/?q={VILLAGE}")
    assert listed(page) == [HORN.id, BRIDGE.id]
    assert "Red warning 1 of 2 confirmed at “河西村”" in page.text
    assert "Blue warning not meant for any device at “河西村”" in page.text
    assert page.value("data-marks") == "gGUu"
    only_screens = client.get(f"/?q={VILLAGE}&only=led")
    assert listed(only_screens) == [BRIDGE.id]
    assert "1 of 2 confirmed" in only_screens.text
    assert listed(client.get("/?only=missing")) == [HORN.id, MARKET.id]
    assert listed(client.get("/?q=%EF%BC%90%EF%BC%90%EF%BC%90%EF%BC%94")) == [MARKET.id]


def test_one_that_is_displaced_is_held_back_not_confirmed(stage):
    stage.publish("low")
    stage.confirm(stage.publish("high", priority=2, codes=["420922101"]), MARKET)
    assert "Online Held back" in stage.client("wang").get("/alert?id=low&q=0004").text


def test_an_ended_alert_keeps_its_story_when_a_device_is_removed(stage):
    outline = ((113.9, 31.3), (114.15, 31.3), (114.15, 31.58), (113.9, 31.58))
    stage.confirm(stage.publish("a/b?c", text="洪水", area=Area(polygons=(outline,))), GATE)
    stage.write(alerts.control, "a/b?c", Control.REVOKE, time.time(), time.time(), "tmp")
    stage.until_planned()
    stage.write(devices.remove, [MARKET.id])
    client = stage.client("li")
    assert "洪水 Revoked 1 / 2" in client.get("/history?q=%E6%B4%AA").text
    assert "Nothing found" in client.get("/history?q=%25").text
    page = client.get("/alert?id=a%2Fb%3Fc")
    assert f"{MARKET.id} no longer listed" in page.text
    assert 'action="/control"' not in page.html
    assert page.value("data-marks") == "Goo"
    assert json.loads(page.value("data-outlines")) == [["Unknown", [*map(list, outline)]]]
    assert json.loads(client.get("/places").body)["edition"] == page.value("data-edition")


def test_long_lists_come_a_page_at_a_time(stage):
    stage.write(devices.save, [a_device(number, lon=None, lat=None) for number in range(5, 46)])
    client = stage.client("wang")
    pages = [listed(client.get(f"/?page={number}")) for number in (1, 2, 3, 99)]
    assert [len(each) for each in pages] == [20, 20, 5, 5]
    assert len({each for page in pages for each in page}) == 45
    assert "41 with no position" in client.get("/").text


def test_odd_queries_get_a_page(stage):
    client = stage.client("wang")
    for query in "page=-1", "page=" + "9" * 5000, "page=%C2%B2", "only=x", "q=%00%ff", "path=1":
        for path in "/", "/history", "/audit":
            assert client.get(f"{path}?{query}").status == 200, (path, query)
    for path in "/alert", "/alert?id=%00", "/device?id=x", "/sound", "/static/../words.toml":
        assert client.get(path).status == 404, path


def test_the_audit_trail_is_searched_in_the_readers_words(stage):
    client = stage.client("wang")
    page = client.get("/audit?q=%E6%B7%BB%E5%8A%A0%E8%B4%A6%E5%8F%B7", Accept_Language="zh")
    assert page.html.count("<b>添加账号</b>") == 2
    assert "<b>登录</b>" not in page.html


def test_a_horn_is_heard_once_it_has_confirmed(stage):
    key, client = stage.publish(priority=2), stage.client("wang")
    (playlist,) = stage.read(playlists.current, None, DeviceType.SPEAKER).values()
    speech, folder = np.arange(2400, dtype=np.int16), stage.site.settings.audio_folder
    folder.mkdir()
    audio.write(folder / "clause.wav", speech)
    recording = Recording(recording_id(playlist.entries[0].item), (Clause("", "clause.wav"),))
    stage.write(recordings.save, [recording])
    address = f"/sound?device={HORN.id}&alert=a&revision=1"
    assert client.get(address).status == 404
    stage.confirm(key, HORN)
    assert client.get(f"/device?id={HORN.id}").value('preload="none" src') == address
    whole = client.get(address).body
    with wave.open(io.BytesIO(whole)) as wav:
        assert wav.readframes(10**7) == attention_tone(2).tobytes() + speech.tobytes()
    part = client.get(address, Range="bytes=2-5")
    assert (part.status, part.body) == (206, whole[2:6])
    stage.write(recordings.save, [replace(recording, clauses=(*recording.clauses, Clause("")))])
    assert client.get(address).status == 404


def test_the_probes_count_and_give_nothing_away(stage):
    stage.confirm(stage.publish("private-id", text="private words"), GATE)
    stage.write(alarms.put, "fight:dtu://private", "private message", time.time())
    client = stage.client()
    metrics, health = client.get("/metrics"), client.get("/healthz")
    families = text_string_to_metric_families(metrics.html)
    samples = {(it.name, *it.labels.values()): it.value for one in families for it in one.samples}
    assert samples["elms_deliveries", "confirmed"] == samples["elms_devices", "online"] == 1
    assert samples["elms_deliveries", "missing"] == samples["elms_devices", "unknown"] == 3
    assert samples["elms_link_up",] == samples["elms_alarms",] == 1
    assert json.loads(health.body) == {"status": "ok", "link": "up", "alarms": 1}
    assert metrics.body.isascii()
    assert not re.search(r"private|127\.0|0201|420922", metrics.html)
    stage.announce(Role.SCHEDULER)
    assert client.get("/healthz").status == 503


def test_a_store_that_fails_gives_no_old_answer(stage, monkeypatch):
    def fail(*_arguments):
        raise StoreError("cannot use /private/elms.db")

    client = stage.client("wang")
    assert client.get("/").status == 200
    monkeypatch.setattr(alarms, "raised", fail)
    stage.office.lookout.look_again()
    for path in "/", "/healthz", "/metrics":
        reply = client.get(path)
        assert (reply.status, "private" in reply.html) == (503, False)


@pytest.mark.parametrize(
    ("header", "language"),
    [
        ("", "zh"),
        ("zh-CN,zh;q=0.9,en;q=0.8", "zh"),
        ("en-GB,en;q=0.9,zh;q=0.8", "en"),
        ("zh;q=0.1, EN-us", "en"),
        ("de, en;q=0.5", "en"),
        ("en;q=0", "zh"),
        ("enm, ;q=x", "zh"),
    ],
)
def test_the_browser_chooses_the_language(header, language):
    assert preferred(header) == language


def test_a_chosen_language_is_kept(stage):
    client = stage.client("wang")
    assert client.get("/?q=1&language=zh").location == "/?q=1"
    assert "当前没有生效的预警" in client.get("/").text


def test_the_catalogue_is_whole():
    chinese, english = catalogue()["zh"], catalogue()["en"]
    for key in chinese:
        fields = [
            {it[1] for it in string.Formatter().parse(words[key]) if it[1]}
            for words in (chinese, english)
        ]
        assert fields[0] == fields[1], key
    sections = {"phase": Phase, "fate": DeliveryState, "nature": Status, "type": DeviceType}
    sections |= {"process": Role, "control": Control, "test": Verdict}
    sections["status"] = map(status_name, [*DeviceStatus, None])
    wanted = {f"{section}.{name}" for section, names in sections.items() for name in names}
    for template in files("elms.console").joinpath("templates").iterdir():
        wanted.update(re.findall(r"'([a-z]+\.\w+)'(?! ~)", template.read_text("utf-8")))
    assert {key for key in wanted if not key.endswith(".html")} <= chinese.keys()


def test_a_foreign_source_and_an_unreadable_alert_are_shown(stage):
    stage.publish("flood", source="flood-office")
    stage.publish("bad")
    with stage.site.store.writing() as db:
        db.exec_driver_sql("UPDATE alerts SET alert = '{}' WHERE id = 'bad'")
    client = stage.client("wang")
    for path in "/", "/alert?id=bad", "/history":
        assert "This alert cannot be read" in client.get(path).text
    assert "预警flood" in client.get("/alert?id=flood").text
