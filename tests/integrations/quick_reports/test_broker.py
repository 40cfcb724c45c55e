"""The line to a broker that is not what it should be."""

import asyncio
import ssl
import time
from contextlib import asynccontextmanager

import pytest

from elms.errors import ElmsError
from elms.integrations.quick_reports import broker
from elms.sim.certificates import make_certificates
from elms.store import alarms
from tests.support.site import running, settings_in, site_in
from tests.support.waiting import eventually

SECTION = '[quick_reports.broker]\nhost = "127.0.0.1"\nqueue = "{}"\n'


@asynccontextmanager
async def reading(folder, settings, queue="reir"):
    site = site_in(folder, SECTION.format(queue) + settings, time.time)
    with site.store:
        async with running(broker.Consumer(site, site.settings.quick_reports.broker).run()):
            yield site


def read(site, query):
    with site.store.reading() as db:
        return query(db)


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("hosts", "ca", "cause"),
    [
        (["127.0.0.1"], "other/ca.pem", "certificate verify failed"),
        (["localhost"], "ca.pem", "mismatch"),
        (["127.0.0.1"], "secret.txt", "holds no certificate"),
        (["127.0.0.1"], "ca.pem", "hung up"),
    ],
)
async def test_only_a_trusted_broker_is_spoken_to(tmp_path, monkeypatch, hosts, ca, cause):
    monkeypatch.setattr(broker, "_WAITS", (0.01,))
    make_certificates(tmp_path, hosts=hosts)
    make_certificates(tmp_path / "other")
    tls, heard = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    tls.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")

    async def hang_up(reader, writer):
        heard.append(await reader.read(1000))
        writer.transport.abort()

    async with await asyncio.start_server(hang_up, "127.0.0.1", 0, ssl=tls) as server:
        port = server.sockets[0].getsockname()[1]
        async with reading(tmp_path, f'port = {port}\ntls = true\nca = "{ca}"\n') as site:
            (alarm,) = await eventually(lambda: read(site, alarms.raised))
    assert cause in alarm.message
    assert any(heard) is (cause == "hung up")


def test_an_authority_without_tls_is_refused(tmp_path):
    make_certificates(tmp_path)
    with pytest.raises(ElmsError, match="tls = true"):
        settings_in(tmp_path, SECTION.format("reir") + 'ca = "ca.pem"\n')
