"""The live stream and FTPS, as outside programs find them."""

import asyncio
import ftplib
import socket
import ssl
import subprocess
from ipaddress import ip_address

import numpy as np
import pytest
from obspy.clients.seedlink.easyseedlink import EasySeedLinkClient

from elms.config.seismic import FtpSettings
from elms.errors import ElmsError
from elms.integrations.seismic import ftp, miniseed, seedlink, stream
from elms.sim.certificates import make_certificates
from elms.sim.county import reserved_port
from tests.integrations.seismic.rig import NAMES, STATION, channel_runs, shaken
from tests.support import needs
from tests.support.site import running
from tests.support.waiting import eventually

pytestmark = pytest.mark.real_time
PASSWORD = "a long enough word"


def by_obspy(port, station, selector, count):
    """The first so many records that ObsPy's client gets."""
    client = EasySeedLinkClient(f"127.0.0.1:{port}", autoconnect=False)
    client.conn.timeout = 40
    client.connect()
    client.select_stream(*station.split("."), selector)
    try:
        return [client.conn.collect().get_trace() for _ in range(count)]
    finally:
        client.close()


async def listening(server):
    return (await server.listen("127.0.0.1", 0)).sockets[0].getsockname()[1]


async def test_two_receivers_get_every_sample_while_a_third_reads_nothing(monkeypatch):
    server, sending = stream.Stream(STATION), []
    send = server._send
    monkeypatch.setattr(server, "_send", lambda *it: sending.append(it) or send(*it))
    port, runs = await listening(server), channel_runs(shaken(900))
    with socket.create_connection(("127.0.0.1", port)) as stalled:
        stalled.sendall(b"DATA\r")
        await eventually(lambda: sending)
        for _ in range(stream.RING):  # more than its socket holds
            server.publish(NAMES[0], bytes(512))
        readers = asyncio.gather(
            asyncio.to_thread(by_obspy, port, STATION, "HN?", len(runs)),
            asyncio.to_thread(by_obspy, port, STATION, "HNE.D", len(runs) // 3),
        )
        await eventually(lambda: len(sending) == 3)
        for run in runs:
            server.publish(run.name, *miniseed.records(run))
        for traces, wanted in zip(await readers, [runs, runs[::3]], strict=True):
            for trace, run in zip(traces, wanted, strict=True):
                assert (trace.id, trace.stats.starttime.ns) == (run.name, run.start)
                assert np.array_equal(trace.data, run.samples)


async def test_a_reconnection_resumes_where_it_left_off_as_the_numbers_wrap():
    server = stream.Stream(STATION)
    server.next_number, address = 0xFFFFFE, ("127.0.0.1", await listening(server))
    for number in range(4):
        server.publish(NAMES[0], bytes([number]) * 512)
    feed = seedlink.subscribe(address, STATION, ["HNE.D"], 0xFFFFFE, 30)
    got = [await anext(feed) for _ in range(3)]
    assert [(number, record[0]) for number, record in got] == [(0xFFFFFF, 1), (0, 2), (1, 3)]
    with pytest.raises(ElmsError, match="refuses STATION B XX"):
        await anext(seedlink.subscribe(address, "XX.B", [], None, 30))


async def test_a_receiver_that_is_not_listed_gets_nothing():
    port = await listening(stream.Stream(STATION, [ip_address("127.0.0.2")]))
    with pytest.raises(ElmsError):
        await anext(seedlink.subscribe(("127.0.0.1", port), STATION, [], None, 30))


def ftp_settings(folder, password=PASSWORD, cert="server.pem"):
    make_certificates(folder)
    (folder / "password").write_text(f"{password}\n")
    files = {"password_file": "password", "cert": cert, "key": "server.key"}
    given = {name: folder / it for name, it in files.items()}
    return FtpSettings(listen=f"127.0.0.1:{reserved_port()}", user="li", **given)


def curl(port, ca, path, *options):
    words = [needs.program("curl"), "-sS", "--noproxy", "*", "--ssl-reqd", "--cacert", ca]
    words += ["-u", f"li:{PASSWORD}", *options, f"ftp://127.0.0.1:{port}/{path}"]
    return subprocess.run(words, capture_output=True, timeout=40)


def is_open(address):
    with socket.socket() as probe:
        return not probe.connect_ex(address)


async def test_ftps_gives_the_records_and_the_log_and_nothing_else(tmp_path):
    settings, root, logs = ftp_settings(tmp_path), tmp_path / "seismic", tmp_path / "logs"
    for path in root / "events/a.mseed", logs / "elms.log":
        path.parent.mkdir(parents=True)
        path.write_bytes(path.name.encode() * 50_000)
        (path.parent / "link").symlink_to(tmp_path / "password")
    (root / "up").symlink_to(tmp_path)
    port, ca = settings.listen[1], tmp_path / "ca.pem"

    def visit():
        assert curl(port, ca, "events/a.mseed").stdout == b"a.mseed" * 50_000
        assert curl(port, ca, "logs/elms.log").stdout == b"elms.log" * 50_000
        assert curl(port, ca, "", "-l").stdout.split() == [b"events", b"logs"]
        with ftplib.FTP_TLS(context=ssl.create_default_context(cafile=ca)) as client:
            client.connect("127.0.0.1", port)
            with pytest.raises(ftplib.error_perm, match="TLS"):
                client.login("li", PASSWORD, secure=False)
            client.login("li", PASSWORD)
            with pytest.raises(ftplib.error_perm, match="TLS"):
                client.nlst()
            client.prot_p()
            assert [name for name, _facts in client.mlsd("logs")] == ["elms.log"]
            outside = ["../password", "logs/../../password", "events/link", "logs/link"]
            reads = [f"RETR {it}" for it in [*outside, "up/password", tmp_path / "password"]]
            writes = ["STOR b", "DELE events/a.mseed", "MKD c", "RNFR events", "APPE logs/elms.log"]
            for order in [*reads, *writes, "CWD up", "MLST events/link"]:
                with pytest.raises(ftplib.error_perm):
                    client.sendcmd(order)
        assert curl(port, ca, "events/a.mseed", "-u", "li:").returncode == 67  # login denied

    async with running(ftp.serve(settings, root, logs)):
        await eventually(lambda: is_open(settings.listen))
        await asyncio.to_thread(visit)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [({"password": ""}, "10 characters"), ({"cert": "ca.pem"}, "does not belong")],
)
async def test_ftps_does_not_start_without_a_password_and_a_certificate(tmp_path, wrong, cause):
    with pytest.raises(ElmsError, match=cause):
        await ftp.serve(ftp_settings(tmp_path, **wrong), tmp_path / "seismic", tmp_path)
