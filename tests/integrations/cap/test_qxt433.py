"""QX/T 433 on real sockets, against the simulated sender."""

import asyncio
import hashlib
import io
import socket
import ssl
import time
import zipfile
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from http.client import HTTPException, HTTPSConnection

import pytest

from elms.errors import ElmsError
from elms.integrations.cap import outbox as chores
from elms.integrations.cap import process
from elms.integrations.cap.qxt433 import listener
from elms.model.alert import Source
from elms.model.role import Role
from elms.sim.certificates import make_certificates
from elms.sim.county import reserved_port
from elms.sim.qxt433 import Sender
from elms.store import StoreError, events
from elms.store.dedup import rules as dedup
from tests.integrations.cap.centre import fresh
from tests.integrations.cap.rig import FIRST, SECOND, Desk
from tests.support.site import running, settings_in, site_in
from tests.support.waiting import PATIENCE, eventually

pytestmark = pytest.mark.real_time


@asynccontextmanager
async def bench(folder, mode, edit=lambda text: text):
    with Sender(folder / "sim", mode, 0, reserved_port(), PATIENCE) as sender:
        settings = edit(sender.settings("sim/") + "poll = 0.1\n")
        desk = Desk(site_in(folder, settings, time.time))
        with desk.site.store:
            async with running(process.serve(desk.site)):
                assert await asyncio.to_thread(sender.await_gateway, 45)
                yield sender, desk


async def statuses(sender, identifier, content):
    exchange = await asyncio.to_thread(sender.send, identifier, content)
    return [(each["identifier"], each["status"]) for each in exchange.receipts]


@pytest.mark.parametrize("mode", ["push", "notify", "poll"])
async def test_a_bad_message_is_kept_aside_and_a_repeat_is_harmless(tmp_path, mode):
    async with bench(tmp_path, mode) as (sender, desk):
        broken, good = fresh(SECOND).xml()[:-30], fresh().xml()
        tries = 1 if mode == "poll" else 3
        assert await statuses(sender, SECOND, broken) == [(SECOND, "1")] * tries
        assert sender.alarms == [f"ALARM: no receipt of success for {SECOND}; tries: {tries}"]
        reason, kept = sorted((tmp_path / "data" / "refused").iterdir())
        assert kept.read_bytes() == broken
        assert "the XML is broken" in reason.read_text()
        assert str(kept) in await eventually(lambda: desk.alarms.get("qxt433-refused"))
        for _repeat in range(2):
            assert await statuses(sender, FIRST, good) == [(FIRST, "0")]
            polls = sender.polls  # it is news again only after a poll that did not list it
            await eventually(lambda polls=polls: mode != "poll" or sender.polls > polls)
        assert [each.key for each in desk.live] == [(FIRST, 1)]
        assert SECOND in desk.alarms["qxt433-refused"], "another warning does not make up for it"
        assert await statuses(sender, SECOND, fresh(SECOND).xml()) == [(SECOND, "0")]
        await eventually(lambda: not desk.alarms)


async def test_a_receipt_outlasts_a_failing_sender_and_a_restart(tmp_path):
    with Sender(tmp_path / "sim", "notify", 0, reserved_port(), patience=0.4) as sender:
        desk = Desk(replace(site_in(tmp_path, sender.settings("sim/"), time.time), role=Role.FEEDS))
        sender.failing = {"/alert", "/receipt"}
        async with running(process.serve(desk.site)):
            await asyncio.to_thread(sender.await_gateway, 45)
            assert await statuses(sender, FIRST, fresh().xml()) == []
            assert "tries: 3" in sender.alarms[0]
            sender.patience = PATIENCE  # on a busy machine, none of the three may have got through
            notice = f"<msg><head><identifier>{FIRST}</identifier></head></msg>".encode()
            assert await asyncio.to_thread(sender.post, "/notice", notice) == (202, b"")
            assert "503" in await eventually(lambda: desk.alarms.get("qxt433-sender:fetch"))
            sender.failing = {"/receipt"}
            await eventually(lambda: desk.live)
        sender.failing = set()
        async with running(process.serve(desk.site)):
            await eventually(lambda: sender.exchanges[FIRST].is_received)
            await eventually(
                lambda: not desk.read(chores.waiting, Source.QXT433, chores.TaskKind.RECEIPT)
            )
            await eventually(lambda: not desk.alarms)


async def test_no_receipt_of_success_for_what_was_not_stored(tmp_path, monkeypatch):
    def full(*_arguments):
        raise StoreError("the disk is full")

    async with bench(tmp_path, "push") as (sender, _desk):
        monkeypatch.setattr(dedup, "take", full)
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.xml", fresh().xml())
        for content in fresh().xml(), packed.getvalue():
            status, receipt = await asyncio.to_thread(sender.post, "/alert", content)
            assert (status, b"<status>1</status>" in receipt) == (503, True)
            assert FIRST.encode() in receipt


def call(sender, token, folder=None):
    """The status, or None where TLS turns us away."""
    tls = ssl.create_default_context(cafile=sender.folder / "ca.pem")
    if folder:
        tls.load_cert_chain(folder / "client.pem", folder / "client.key")
    with closing(HTTPSConnection("127.0.0.1", sender.gateway_port, context=tls)) as connection:
        try:
            connection.request("POST", "/alert", fresh().xml(), {"Authorization": token})
            return connection.getresponse().status
        except (OSError, HTTPException):
            return None


async def test_a_request_without_valid_credentials_changes_nothing(tmp_path):
    authority = make_certificates(own := tmp_path / "sim")
    make_certificates(foreign := tmp_path / "foreign")
    (neighbour := tmp_path / "neighbour").mkdir()
    authority.issue(neighbour, "client")
    pin = hashlib.sha256(ssl.PEM_cert_to_DER_cert((own / "client.pem").read_text())).hexdigest()
    pinned = f'caller_fingerprint = "{pin}"\n'
    async with bench(tmp_path, "push", lambda text: text + pinned) as (sender, desk):
        token = sender.bearer
        for folder in None, foreign, neighbour:
            assert await asyncio.to_thread(call, sender, token, folder) is None
        for wrong in "", "Bearer ", token[:-1], token + "x", token.replace("Bearer", "Basic"), "é":
            assert await asyncio.to_thread(call, sender, wrong, own) == 401
        assert desk.read(events.latest) == []
        assert not (tmp_path / "data" / "refused").exists()
        assert await asyncio.to_thread(call, sender, token, own) == 200


async def test_a_token_alone_serves_and_a_new_one_needs_no_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "_LOOK_EVERY", 0.05)
    async with bench(tmp_path, "push", lambda it: it.replace("caller_ca", "#")) as (sender, _desk):
        assert await asyncio.to_thread(call, sender, sender.bearer) == 200
        (sender.folder / "secret.txt").write_text("short")
        await asyncio.sleep(0.3)
        assert await asyncio.to_thread(call, sender, sender.bearer) == 200
        (sender.folder / "secret.txt").write_text("a-new-token-of-some-length\n")
        async with asyncio.timeout(45):
            while await asyncio.to_thread(call, sender, "Bearer a-new-token-of-some-length") != 200:
                await asyncio.sleep(0.05)
        assert await asyncio.to_thread(call, sender, sender.bearer) == 401


@pytest.mark.parametrize("speak_tls", [True, False])
async def test_idle_strangers_do_not_shut_the_sender_out(tmp_path, monkeypatch, speak_tls):
    monkeypatch.setattr(listener, "MOST_CALLERS", 3)
    async with bench(tmp_path, "push", lambda it: it.replace("caller_ca", "#")) as (sender, _desk):
        tls, port = ssl.create_default_context(cafile=sender.folder / "ca.pem"), sender.gateway_port
        tls = tls if speak_tls else None
        idle = [await asyncio.open_connection("127.0.0.1", port, ssl=tls) for _ in range(6)]
        assert await statuses(sender, FIRST, fresh().xml()) == [(FIRST, "0")]
        await eventually(lambda: idle[0][1].is_closing() or idle[0][0].at_eof())
        for _reader, writer in idle:
            writer.transport.abort()


async def test_a_sender_that_cannot_be_verified_is_told_nothing(tmp_path):
    make_certificates(tmp_path / "foreign")
    with Sender(tmp_path / "sim", "poll", 0, 0) as sender:
        settings = sender.settings("sim/").replace("sim/ca", "foreign/ca") + "poll = 0.1\n"
        desk = Desk(site_in(tmp_path, settings, time.time))
        async with running(process.serve(desk.site)):
            assert "not trusted" in await eventually(lambda: desk.alarms.get("qxt433-sender:poll"))
        assert sender.polls == 0


async def test_a_port_that_is_taken_is_an_alarm_and_stops_no_other_route(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        with Sender(tmp_path / "sim", "push", 0, taken.getsockname()[1]) as sender:
            folder = '[gbt34283]\ncode = "000142092201"\nfolder = "."\n'
            desk = Desk(site_in(tmp_path, sender.settings("sim/") + folder, time.time))
        async with running(process.serve(desk.site)):
            assert "in use" in await eventually(lambda: desk.alarms.get("qxt433-listen"))
            await eventually((tmp_path / "inbox").exists)
            (tmp_path / "inbox" / "a.xml").write_bytes(fresh().xml())
            await eventually(lambda: desk.live)


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ('mode = "push"\nlisten = "127.0.0.1:1"\ncert = "c"', "give caller_ca or token_file"),
        ('mode = "notify"\nlisten = "127.0.0.1:1"\ncert = "c"', "needs url"),
        ('mode = "poll"\nurl = "http://127.0.0.1"', "starts with https"),
        ('mode = "poll"\nurl = "https://name:word@127.0.0.1"', "starts with https"),
        ('mode = "poll"\nurl = "https://127.0.0.1:99999"', "url"),
    ],
)
def test_unsafe_settings_are_refused(tmp_path, section, cause):
    with pytest.raises(ElmsError, match=cause):
        settings_in(tmp_path, f"[qxt433]\n{section}\n")
