import pytest

from elms.console import queries
from elms.model.delivery import Delivery, Health
from elms.model.device import DeviceStatus
from elms.model.server import Server
from elms.store import alerts, deliveries, health
from elms.store.opening import open_store
from tests.support.site import NOON, an_alert


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path):
    is_shared = request.param == "postgresql"
    server = Server(request.getfixturevalue("postgres").new_database()) if is_shared else None
    with open_store(tmp_path, server) as store, store.writing() as db:
        yield db


def test_history_and_the_trail_are_searched_by_their_words(db):
    for name, text in {"a": '暴雨 "Flood" 100%', "b": "大风"}.items():
        alerts.publish(db, an_alert(name, text=text), NOON, NOON, "tmp")
    for text, found in {"": "ba", "暴雨": "a", '"flood': "a", "%": "a", "screen_text": ""}.items():
        assert [it.id for it in queries.alerts_holding(db, text, 0, 9)] == list(found), text
        assert [it.subject for it in queries.events_holding(db, text, [], 0, 9)] == list(found)


def test_states_and_deliveries_read_as_the_store_has_them(db):
    key, states = alerts.publish(db, an_alert(), NOON, NOON, "tmp").key, queries.HealthCache()
    online = Health("1", DeviceStatus.ONLINE, NOON, playing=(key,))
    for state in online, Health("1", DeviceStatus.OFFLINE, NOON + 1, "refused"):
        health.save(db, [state], [state])
        assert states.read(db) == health.every(db) == {"1": state}
    assert [it.trouble for it in queries.status_changes(db, "1", 9)] == ["refused", ""]
    deliveries.save(db, settled := [Delivery(key, "1", NOON, NOON), Delivery(key, "2", NOON)])
    assert queries.settled(db, key) == {"1": NOON, "2": None}
    assert queries.deliveries_to(db, ["2"], key) == {"2": settled[1]}
