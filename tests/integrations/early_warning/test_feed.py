"""The feed's process against a real Mosquitto, whose own programs play the warning centre."""

import asyncio
import json
import logging
import time
from contextlib import asynccontextmanager

import pytest

from elms.integrations.early_warning import process
from elms.integrations.early_warning import queries as early_warnings
from elms.integrations.early_warning.model import OutgoingMessage
from elms.sim.certificates import make_certificates
from elms.sim.quake.messages import Event, encoded, south_of
from elms.sim.quake.registry import DRILL_TOPIC, LICENCE, TOPIC, Registry
from elms.store import alarms, alerts, devices, events, latches
from tests.integrations.early_warning.rig import HERE
from tests.support.mosquitto import Mosquitto
from tests.support.site import a_device, running, site_in
from tests.support.waiting import eventually

pytestmark = pytest.mark.real_time
REPLIES = "reply/EL0001"


class Feed:
    def __init__(self, folder, broker, registry):
        self.folder, self.broker, self.registry = folder, broker, registry
        self._section = registry.settings(folder)

    @asynccontextmanager
    async def running(self, more="", clock=time.time, up=True):
        self.site = site_in(self.folder, self._section + more, clock)
        with self.site.store:
            await self.site.store.write(devices.save, [a_device(1), a_device(2, "relay")])
            began = clock()
            async with running(process.serve(self.site)):
                await eventually(lambda: (self.state.since or 0) > began and self.state.up is up)
                yield self

    @property
    def state(self):
        return self.read(early_warnings.FEED.get)

    def read(self, query, *arguments):
        with self.site.store.reading() as db:
            return query(db, *arguments)

    def alarms(self):
        return {alarm.key: alarm.message for alarm in self.read(alarms.raised)}

    async def send(self, *messages, topic=TOPIC):
        for message in messages:
            await asyncio.to_thread(self.broker.publish, topic, encoded(message))

    async def warns(self, name, topic=TOPIC, series="eew"):
        await self.send(quake(name).report(), topic=topic)
        return await eventually(lambda: self.read(early_warnings.get, f"{series}-{name}"))

    async def replies(self, count):
        return [
            json.loads(it) for it in await asyncio.to_thread(self.broker.collect, REPLIES, count)
        ]


def quake(name, ago=0):
    return Event(south_of(HERE, 50), 8, time.time() - ago, name)


@pytest.fixture
def feed(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_WAITS", (0.05,))
    monkeypatch.setattr(process, "_REGISTRY_REST", 0.2)
    broker = Mosquitto(tmp_path / "broker")
    with Registry(broker.ports["tcp"]) as registry:
        broker.admit(registry.account["uname"], registry.account["pwd"])
        with broker:
            broker.collect(REPLIES)
            yield Feed(tmp_path, broker, registry)


@pytest.mark.parametrize("transport", ["tcp", "tls", "ws", "wss"])
async def test_a_series_and_its_cancel_are_acted_on_and_answered(feed, transport):
    feed.registry.grant["port"] = feed.broker.ports[transport]
    async with feed.running(f'transport = "{transport}"\nca = "{feed.broker.ca}"\n'):
        event = quake("1")
        await feed.send(*map(event.report, [1, 3, 2, 255, 255]), event.cancel(), event.cancel())
        final, cancel = await feed.replies(2)
        assert feed.read(alerts.get, "eew-1").state == "revoked"
        assert len(feed.read(latches.closed)) == 1
    told = [final[key] for key in ("2", "5", "8", "10", "11", "12", "13")]
    assert told == ["0101", "EL0001", "1", "yellow", {"Relay": "yes", "Packs": 3}, 4.9, 50]
    assert (cancel["2"], cancel["10"]) == ("0199", {"Delay": "no"})
    assert feed.registry.asked == [
        ("tm_register", {"license": LICENCE, "owner": "ELMS", "type": "ELMS"}),
        ("tm_authorize", feed.registry.account | {"scope": "EEW"}),
    ]


async def test_retained_stale_and_unreadable_messages_warn_nobody_and_close_no_relay(feed):
    feed.broker.publish(TOPIC, encoded(quake("retained").report()), retain=True)
    async with feed.running('post_as = "form"\n'):
        await feed.send({"1": "9901", "2": "00"}, quake("bad").report() | {"14": "east"})
        await feed.send(quake("stale", ago=600).report(255))
        (reply,) = await feed.replies(1)
        assert (reply["8"], reply["11"]["Relay"], reply["14"]) == ("stale", "no", 0)
        assert feed.read(alerts.latest) == feed.read(latches.every) == []
        await eventually(lambda: "stale was not used" in feed.alarms().get("quake-message", ""))
        assert "bad was not used: key 14" in feed.alarms()["quake-message"]
        await feed.warns("3", DRILL_TOPIC, "drill")


@pytest.mark.parametrize(
    ("behind", "ago", "changes"),
    [(300, 5, {}), (300, 0, {"3": ""}), (0, -8 * 3600, {})],
    ids=["our clock", "no send time", "the origin"],
)
async def test_no_wrong_time_stretches_the_count(feed, behind, ago, changes):
    async with feed.running(clock=lambda: time.time() - behind):
        before = feed.site.clock()
        await feed.send(quake("1", ago).report() | changes)
        origin = (await eventually(lambda: feed.read(alerts.get, "eew-1"))).alert.quake.origin
        assert before - 1 < origin + max(ago, 0) < feed.site.clock() + 1
        assert "check NTP" in await eventually(lambda: feed.alarms().get("quake-clock"))


async def test_a_reply_that_the_broker_hangs_up_on_does_not_keep_us_from_warnings(feed):
    feed.broker.__exit__()
    with (feed.broker.folder / "mosquitto.conf").open("a") as file:
        file.write("max_packet_size 2000\n")
    feed.broker.__enter__().collect(REPLIES)
    async with feed.running():
        for text in "x" * 3000, "9900":
            await feed.site.store.write(
                early_warnings.post, OutgoingMessage({"1": text}, "2"), time.time()
            )
        assert [each["1"] for each in await feed.replies(1)] == ["9900"]
        await feed.warns("1")
        assert REPLIES in feed.alarms()["quake-reply"]


async def test_it_reconnects_with_what_it_kept_and_sends_what_waited(feed, either_database):
    async with feed.running():
        pass
    feed.registry.__exit__()
    async with feed.running():
        feed.broker.__exit__()
        await eventually(lambda: "quake-down" in feed.alarms())
        letter = OutgoingMessage({"1": "9900"}, sender_key="2")
        await feed.site.store.write(early_warnings.post, letter, time.time())
        # No turn of the loop between these, so that the collector is there first.
        feed.broker.__enter__().collect(REPLIES)
        (sent,) = await feed.replies(1)
        assert (sent["1"], sent["2"], list(sent)) == ("9900", "EL0001", ["1", "2", "4"])
        await feed.warns("1")
        assert "quake-down" not in feed.alarms()
    assert len(feed.registry.asked) == 2


async def test_a_lapsed_account_is_renewed_and_no_credential_is_shown(feed, caplog):
    caplog.set_level(logging.DEBUG)
    account = feed.registry.account
    secrets = [LICENCE, account["pwd"], "the-new-password"]
    async with feed.running():
        feed.broker.__exit__()
        account["pwd"] = secrets[-1]
        feed.broker.admit(account["uname"], account["pwd"])
        feed.broker.__enter__()
        await eventually(lambda: len(feed.registry.asked) >= 5 and feed.state.up)
        await feed.warns("1")
        shown = caplog.text + repr(feed.read(events.latest)) + repr(feed.site.settings)
    assert [secret for secret in secrets if secret in shown] == []


async def test_a_refused_licence_is_an_alarm_that_does_not_quote_it(feed):
    (feed.folder / "licence.txt").write_text("wrong-licence")
    async with feed.running(up=False):
        alarm = await eventually(lambda: feed.alarms().get("quake-down"))
    assert alarm.endswith("register/tm_register: refused: (hidden) is not valid")


async def test_a_broker_with_another_authoritys_certificate_is_not_believed(feed, tmp_path):
    make_certificates(tmp_path / "other")
    feed.registry.grant |= {"mqttHost": "ssl://127.0.0.1", "port": feed.broker.ports["tls"]}
    async with feed.running('ca = "other/ca.pem"\n', up=False):
        assert "certificate verify failed" in feed.state.trouble
