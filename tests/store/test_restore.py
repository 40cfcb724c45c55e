import os
import random
import shutil
import time

import pytest

from elms import presence
from elms.model.alert import AlertKey, Control
from elms.model.delivery import Audience, Count, Delivery
from elms.model.device import DeviceType
from elms.model.link import Logins
from elms.store import (
    StoreError,
    accounts,
    alarms,
    alerts,
    backup,
    deliveries,
    device_commands,
    devices,
    events,
    facts,
    health,
    locks,
    outbox,
    playlists,
    requests,
    restoring,
)
from elms.store.opening import open_store
from tests.store.make_dump import AUDIENCE, FLEET, KEY, populate
from tests.store.rig import (
    PAGE,
    control,
    elms,
    no_room_beyond,
    publish,
    read,
    sql,
    states,
    wreck_page,
    wreck_table,
    writing,
)
from tests.support.site import HOUR, NOON

LATER = NOON + 60
BACKED_UP = {"live": "live", "paused": "paused", "revoked": "revoked", "never seen": "revoked"}


class Site:
    """A populated database, of which a backup has just been made."""

    def __init__(self, folder):
        self.data, self.file = folder / "data", folder / "backup.db"
        self.database = self.data / "elms.db"
        with self.writing() as db:
            populate(db)
        self.back_up()

    def back_up(self):
        backup.write(self.database, self.file)

    def writing(self):
        return writing(self.data)

    def read(self, query, *args):
        return read(self.data, query, *args)

    def restore(self, file=None):
        outcome = restoring.restore(self.data, file or self.file, LATER + 60, "test")
        assert sql(self.database, "PRAGMA integrity_check") == [("ok",)]
        return outcome


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_the_devices_go_back_and_the_alerts_do_not(site):
    with site.writing() as db:
        devices.remove(db, [device.id for device in FLEET])
        control(db, "live", Control.REVOKE, LATER)
        control(db, "paused", Control.RESUME, LATER)
        publish(db, "revoked", LATER)
        publish(db, "new", LATER)
        requests.remember(db, "since", 0, LATER)
        facts.LOGINS.put(db, Logins(failed=4))
    before, trail = states(site.data), site.read(events.latest)
    outcome = site.restore()
    assert (outcome.is_complete, outcome.doubtful) == (True, [])
    assert site.read(devices.every) == FLEET
    assert states(site.data) == before != BACKED_UP
    assert site.read(requests.echo_of, "since") == 0
    assert site.read(facts.LOGINS.get).failed == 4
    restored, *earlier = site.read(events.latest)
    assert (restored.actor, restored.action, earlier) == ("test", "restore", trail)


def test_a_login_that_was_removed_does_not_come_back(site):
    with site.writing() as db:
        accounts.remove(db, "值班员")
        accounts.save(db, accounts.Account("new", accounts.Access.VIEWER, "no hash", LATER))
    site.restore()
    assert list(site.read(accounts.every)) == ["new"]


def test_what_has_expired_stays_so_whatever_the_clock_says(site):
    with site.writing() as db:
        alerts.mark_expired(db, KEY, NOON + HOUR)
    site.restore()
    assert states(site.data)["live"] == "expired"


def test_a_revoke_counts_although_the_clock_had_gone_back(site):
    with site.writing() as db:
        publish(db, "live", 1000, text="改")
        control(db, "live", Control.REVOKE, 1001)
    site.restore()
    assert states(site.data)["live"] == "revoked"


def test_nothing_of_the_backups_moment_passes_for_the_present(site):
    site.database.unlink()
    site.restore()
    for query in playlists.current, health.every, device_commands.every, alarms.raised:
        assert not site.read(query)
    assert not site.read(facts.LINK.get).up
    assert site.read(facts.PLANNED_VERSION.get) != site.read(facts.ALERTS_VERSION.get)


def test_confirmations_since_are_kept_and_an_old_count_is_not_sent_again(site):
    both = Audience(KEY, DeviceType.LED, frozenset(device.id for device in FLEET[:2]))
    with site.writing() as db:
        deliveries.save(db, [Delivery(KEY, FLEET[1].id, LATER, LATER)])
        outbox.strike_off(db, outbox.next_parcel(db, LATER))
        outbox.put(db, [outbox.Report("count led other", "32010", "other", "<new/>")])
    site.restore()
    assert site.read(deliveries.count, both) == Count(2, 2, 2)
    assert (site.read(outbox.waiting), site.read(outbox.next_parcel, 0).content) == (1, "<new/>")


def test_after_a_loss_the_backup_joins_what_has_come_since(site):
    site.database.unlink()
    with site.writing() as db:
        control(db, "paused", Control.REVOKE, LATER)
        assert publish(db, "live", LATER, text="另一段话").key == KEY
        publish(db, "new", LATER)
    assert not site.restore().is_complete
    assert states(site.data) == BACKED_UP | {"paused": "revoked", "new": "live"}
    assert site.read(alerts.get, "live").alert.screen_text == "另一段话"
    assert site.read(deliveries.count, AUDIENCE).confirmed == 0, "nobody confirmed these words"
    assert site.read(alarms.raised) == []
    assert list(site.read(accounts.every)) == ["值班员"]


def test_a_backup_that_is_newer_than_the_database_wins(site, tmp_path):
    shutil.copy(site.database, tmp_path / "standby")
    with site.writing() as db:
        control(db, "paused", Control.REVOKE, LATER)
        publish(db, "revoked", LATER)
        publish(db, "live", LATER, text="改")
    site.back_up()
    shutil.copy(tmp_path / "standby", site.database)
    site.restore()
    assert states(site.data) == BACKED_UP | {"paused": "revoked", "revoked": "live"}
    assert site.read(alerts.get, "live").key == AlertKey("live", 2)


@pytest.mark.parametrize("content", [b"", b"x" * 9000])
def test_a_wrecked_database_is_kept_and_what_cannot_be_known_is_listed(site, content):
    site.database.write_bytes(content)
    site.database.with_name("elms.db-wal").write_bytes(b"log")
    outcome = site.restore()
    assert outcome.kept.read_bytes() == content
    assert outcome.kept.with_suffix(".db-wal").read_bytes() == b"log"
    assert not outcome.is_complete
    assert [record.id for record in outcome.doubtful] == ["live", "paused"]
    assert states(site.data) == BACKED_UP


@pytest.mark.parametrize(
    "harm",
    [
        lambda path: wreck_table(path, "devices"),
        lambda path: wreck_table(path, "events"),
        lambda path: os.truncate(path, path.stat().st_size - PAGE),
    ],
    ids=["devices", "events", "cut short"],
)
def test_alerts_are_saved_from_a_database_that_is_damaged_elsewhere(site, harm):
    with site.writing() as db:
        control(db, "live", Control.REVOKE, LATER)
        publish(db, "new", LATER)
        events.add(db, LATER, "test", "fill the last pages", "", "x" * 3 * PAGE)
    harm(site.database)
    assert site.restore().is_complete
    assert states(site.data) == BACKED_UP | {"live": "revoked", "new": "live"}


def test_the_audit_trail_tells_of_a_revoke_when_the_alerts_cannot(site):
    with site.writing() as db:
        control(db, "live", Control.REVOKE, LATER)
        requests.remember(db, "of a lost alert", 0, LATER)
    wreck_table(site.database, "alerts")
    assert [record.id for record in site.restore().doubtful] == ["paused"]
    assert states(site.data)["live"] == "revoked"
    assert site.read(requests.echo_of, "of a lost alert") is None


def test_alerts_on_both_sides_of_a_bad_page_are_saved(site):
    with site.writing() as db:
        for number in range(100):
            publish(db, f"n{number:03}", LATER)
    at = site.database.read_bytes().index(b'{"id":"n050"')
    wreck_page(site.database, at // PAGE + 1)
    assert not site.restore().is_complete
    saved = states(site.data)
    assert {"n000", "n030", "n070", "n099"} <= saved.keys()


def test_commits_that_a_crash_left_in_the_log_are_carried_over(site, tmp_path):
    with open_store(site.data) as store:
        with store.writing() as db:
            control(db, "live", Control.REVOKE, LATER)
        shutil.copytree(site.data, tmp_path / "crashed")
    site.data, site.database = tmp_path / "crashed", tmp_path / "crashed" / "elms.db"
    site.restore()
    assert states(site.data)["live"] == "revoked"


def test_no_damage_stops_a_restore(site):
    sound, chance = site.database.read_bytes(), random.Random(1)
    used = [at for at, byte in enumerate(sound) if byte]
    for _trial in range(25):
        damaged = bytearray(sound)
        for at in chance.sample(used, chance.choice([1, 5, 40])):
            damaged[at] = chance.randrange(256)
        site.database.write_bytes(damaged)
        site.restore()
        assert site.read(devices.every) == FLEET
        assert states(site.data).keys() >= BACKED_UP.keys()


def test_a_restore_can_be_undone(site):
    with site.writing() as db:
        devices.remove(db, [FLEET[0].id])
    site.restore(site.restore().kept)
    assert site.read(devices.every) == FLEET[1:]


@pytest.mark.parametrize(
    ("harm", "told"),
    [
        (lambda path: path.write_bytes(b""), "it is empty"),
        (lambda path: path.write_text("id,type\n" * 99), "not a sound backup"),
        (lambda path: os.truncate(path, 5 * PAGE), "not a sound backup"),
        (lambda path: wreck_table(path, "events"), "not a sound backup"),
        (lambda path: sql(path, "DROP TABLE alerts"), "not a database of ELMS"),
        (lambda path: sql(path, "UPDATE alembic_version SET version_num = 9"), "newer release"),
    ],
)
def test_a_bad_backup_changes_nothing(site, harm, told):
    harm(site.file)
    before = site.database.read_bytes()
    with pytest.raises(StoreError, match=f"backup.db.*{told}"):
        site.restore()
    assert site.database.read_bytes() == before
    assert not (site.data / "backups").exists()


def test_a_full_disk_changes_nothing(site):
    with site.writing() as db:
        publish(db, "long", text="雨" * 100_000)
    before = site.database.read_bytes()
    with no_room_beyond(400_000), pytest.raises(OSError, match="too large"):
        site.restore()
    assert site.database.read_bytes() == before
    assert list((site.data / "backups").iterdir()) == []


def test_a_database_that_a_command_has_open_is_not_replaced(site, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE", 0)
    with open_store(site.data), pytest.raises(StoreError, match="is in use"):
        site.restore()


def test_a_running_gateway_must_be_stopped_first(site, tmp_path):
    with presence.sole_use(site.data):
        done = elms(tmp_path, "restore", site.file)
    assert done.returncode == 1
    assert "stop it, and restore again" in done.stderr


def test_a_new_server_is_told_which_alerts_to_check(site, tmp_path):
    with site.writing() as db:
        publish(db, "still-on", ends_at=time.time() + HOUR)
        publish(db, "over", ends_at=time.time() - HOUR)
    site.back_up()
    shutil.rmtree(site.data)
    told = elms(tmp_path, "restore", site.file).stdout
    assert "may be missing" in told
    assert ("预警still-on" in told, "预警over" in told) == (True, False)
    assert site.read(devices.every) == FLEET


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_what_root_restores_belongs_to_the_gateways_user(site):
    os.chown(site.data, 4321, 4321)
    kept = site.restore().kept
    assert {path.stat().st_uid for path in (site.database, kept, kept.parent)} == {4321}
