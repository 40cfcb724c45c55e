"""Logins over real TLS, with each kind of certificate, and why they fail."""

import asyncio
import os
import re
import shutil
import socket
import subprocess
import threading
import time
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace

import pytest
from OpenSSL import SSL

from elms.errors import ElmsError
from elms.link import contexts
from elms.link.credentials import check_credentials
from elms.model.times import DAY
from elms.sim.certificates import Authority, make_certificates
from elms.sim.platform import Convention, messages
from elms.sim.platform.wire import Wire
from elms.store import facts
from tests.link.rig import dialling, platform_section, rigged
from tests.support import needs
from tests.support.site import NOON, settings_in
from tests.support.waiting import eventually

LAPSED = (NOON - 400 * DAY, NOON - 10 * DAY)
SM3 = "-sm3 -sigopt distid:1234567812345678"


def openssl(folder, command):
    arguments = [needs.program("openssl"), *command.split()]
    return subprocess.run(arguments, cwd=folder, check=True, capture_output=True, text=True).stdout


def make_sm2(folder, server_days=100):
    folder.mkdir(exist_ok=True)
    (folder / "secret.txt").write_text("k" * 16)
    for name, days in (("ca", 999), ("server", server_days), ("client", 100)):
        openssl(folder, f"genpkey -algorithm SM2 -out {name}.key")
        command = f"req -x509 -key {name}.key {SM3} -subj /CN={name} -days {days} -out {name}.pem"
        if name != "ca":
            command += " -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
        openssl(folder, command)


def checked(folder, now=NOON, **settings):
    return check_credentials(settings_in(folder, platform_section(**settings)).platform, now)


def fingerprint(folder):
    return openssl(folder, "x509 -in server.pem -noout -fingerprint -sha256").strip()


async def failure(rig):
    """The alarm that a failed login raises."""
    return await eventually(lambda: rig.alarms.get("login-failed"))


@asynccontextmanager
async def attempting(folder, **settings):
    async with rigged(folder, settings, start=False) as (rig, tmp):
        rig.start()
        yield rig, tmp


@contextmanager
def sm2_platform(folder, trusting="ca.pem"):
    """Takes RFC 8998 alone, and sends one heartbeat. Python's ssl cannot load its certificate."""
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    context.set_min_proto_version(SSL.TLS1_3_VERSION)
    contexts.offer_sm2(context)
    context.set_tls13_ciphersuites(b"TLS_SM4_GCM_SM3")
    context.use_certificate_file(folder / "server.pem")
    context.use_privatekey_file(folder / "server.key")
    context.load_verify_locations(folder / trusting)
    context.set_verify(SSL.VERIFY_PEER | SSL.VERIFY_FAIL_IF_NO_PEER_CERT)
    wire, heard = Wire("k" * 16, Convention(), "0201"), []

    def serve():
        with suppress(SSL.Error, OSError), listener.accept()[0] as end:
            tls = SSL.Connection(context, end)
            tls.set_accept_state()
            tls.sendall(wire.pack("33010", messages.request("33010", None, time.time()).xml))
            heard.append(wire.unpack(tls.recv(9999)))
            tls.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], heard


@pytest.mark.parametrize("kind", ["rsa", "ecdsa"])
async def test_a_login(tmp_path, kind):
    make_certificates(tmp_path, kind)
    assert checked(tmp_path).kind == kind.upper()
    async with rigged(tmp_path) as (rig, tmp):
        assert (await tmp.heartbeat(), rig.alarms) == (0, {})


@pytest.mark.real_time
@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
async def test_a_login_to_the_openssl_program(tmp_path, version):
    make_certificates(tmp_path, "rsa")
    wire = Wire((tmp_path / "secret.txt").read_text().strip(), Convention(), "0201")
    options = "-accept 127.0.0.1:0 -cert server.pem -key server.key -CAfile ca.pem -Verify 1"
    server = await asyncio.create_subprocess_exec(
        *[needs.program("openssl"), "s_server", version, "-verify_return_error", *options.split()],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    try:
        await server.stdout.readuntil(b"ACCEPT 127.0.0.1:")
        async with dialling(tmp_path, int(await server.stdout.readline())) as rig:
            await server.stdout.readuntil(b"CIPHER is")
            server.stdin.write(wire.pack("33010", messages.request("33010", None, NOON).xml))
            await server.stdout.readuntil(b"0201000133011")
            await eventually(lambda: rig.state.up)
    finally:
        server.kill()
        await server.communicate()


@pytest.mark.real_time
@pytest.mark.parametrize("form", ["pem", "pkcs12"])
async def test_an_sm2_login(tmp_path, form):
    make_sm2(tmp_path)
    settings = {}
    if form == "pkcs12":
        (tmp_path / "password.txt").write_text("open-sesame\n")
        export = "pkcs12 -export -in client.pem -inkey client.key -out client.pfx"
        openssl(tmp_path, f"{export} -passout file:password.txt")
        settings = {"cert": "client.pfx", "key": None, "password_file": "password.txt"}
    assert checked(tmp_path, time.time(), **settings).kind == "SM2"
    with sm2_platform(tmp_path) as (port, heard):
        async with dialling(tmp_path, port, time.time, **settings) as rig:
            await eventually(lambda: heard and rig.state.up)
    assert heard[0][0] == "33011"
    assert "<echoStatus>0<" in heard[0][1]


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("settings", "trusting", "days_on", "cause"),
    [
        ({"ca": "other/ca.pem"}, "ca.pem", 0, "not the CA"),
        ({"server_name": "tmp.example"}, "ca.pem", 0, "for the name '127.0.0.1', not tmp.example"),
        ({}, "ca.pem", 50, "'CN=server' expired"),
        ({}, "other/ca.pem", 0, "TMP (does not know the CA|refused our certificate)"),
    ],
)
async def test_a_failed_sm2_login(tmp_path, settings, trusting, days_on, cause):
    make_sm2(tmp_path, server_days=10)
    make_sm2(tmp_path / "other")

    def clock():
        return time.time() + days_on * DAY

    with sm2_platform(tmp_path, trusting) as (port, heard):
        async with dialling(tmp_path, port, clock, **settings) as rig:
            assert re.search(cause, await failure(rig))
    assert not heard


@pytest.mark.parametrize("kind", ["rsa", "ecdsa"])
@pytest.mark.parametrize(
    ("end", "stranger", "details", "cause"),
    [
        ("server", True, {}, "which is not the CA in"),
        ("server", False, {"hosts": ["tmp.example"]}, "name 'tmp.example', not 127.0.0.1"),
        ("server", False, {"valid": LAPSED}, "expired on 2026-07-05"),
        ("client", True, {}, "TMP does not know the CA"),
    ],
)
async def test_a_failed_login_names_its_cause(tmp_path, kind, end, stranger, details, cause):
    authority = make_certificates(tmp_path, kind)
    (Authority.create(kind) if stranger else authority).issue(tmp_path, end, **details)
    async with attempting(tmp_path) as (rig, tmp):
        assert cause in await failure(rig)
        assert cause in rig.state.trouble
        assert tmp.logins == 0


async def test_a_server_certificate_from_the_future_needs_a_doubtful_clock(tmp_path):
    make_certificates(tmp_path).issue(tmp_path, "server", valid=(NOON + DAY, NOON + 99 * DAY))
    os.utime(tmp_path / "client.pem", (NOON - DAY,) * 2)
    async with attempting(tmp_path) as (rig, _tmp):
        assert "not yet valid" in await failure(rig)
        rig.clock.set(0)
        await eventually(lambda: rig.state.up)


async def test_a_port_that_speaks_no_tls(tmp_path):
    async with rigged(tmp_path, start=False, tls=False) as (rig, tmp):
        rig.start()
        assert "tlcp_proxy" in await failure(rig)
        tmp.faults.clear()


async def test_a_tlcp_proxy_gets_plain_tcp(tmp_path):
    settings = {"tlcp_proxy": True, "ca": None, "cert": None, "key": None}
    async with rigged(tmp_path, settings, tls=False) as (_rig, tmp):
        assert await tmp.publish(alert_id="a", text="暴雨") == 0


async def test_server_name_is_checked_in_place_of_the_host(tmp_path):
    make_certificates(tmp_path, hosts=["tmp.example"])
    async with rigged(tmp_path, {"server_name": "tmp.example"}) as (_rig, tmp):
        assert tmp.failed_logins == 0


@pytest.mark.parametrize("ca", ["ca.pem", None])
async def test_a_pinned_certificate_needs_no_name_and_no_other_will_do(tmp_path, ca):
    authority = make_certificates(tmp_path, hosts=["tmp.example"])
    async with rigged(tmp_path, {"ca": ca, "fingerprint": fingerprint(tmp_path)}) as (rig, tmp):
        authority.issue(tmp_path, "server")
        tmp.cut()
        assert "not the one that is pinned" in await failure(rig)
        assert tmp.logins == 1


async def test_our_expired_certificate_is_not_tried_and_a_renewed_one_is(tmp_path):
    authority = make_certificates(tmp_path)
    authority.issue(tmp_path, "client", valid=LAPSED)
    async with attempting(tmp_path) as (rig, tmp):
        await asyncio.sleep(30)
        assert "client.pem expired on 2026-07-05" in rig.alarms["credentials"]
        assert "expired" in rig.state.trouble
        assert (tmp.logins, tmp.failed_logins) == (0, 0)
        authority.issue(tmp_path, "client")
        await eventually(lambda: rig.state.up and not rig.alarms, timeout=5)


async def test_a_certificate_near_its_end_raises_an_alarm(tmp_path):
    authority = make_certificates(tmp_path)
    async with rigged(tmp_path) as (rig, tmp):
        authority.issue(tmp_path, "client", valid=(NOON - DAY, NOON + 29 * DAY))
        await asyncio.sleep(5)
        assert "expires on 2026-08-13" in rig.alarms["credentials"]
        assert (tmp.logins, rig.state.up) == (1, True)


async def test_the_old_files_serve_while_the_new_are_half_in_place(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        make_certificates(tmp_path / "new")
        shutil.copy(tmp_path / "new" / "client.pem", tmp_path)
        assert "does not belong" in await eventually(lambda: rig.alarms.get("credentials"))
        tmp.cut()
        await rig.up()
        assert tmp.failed_logins == 0


async def test_the_old_secret_serves_until_tmp_uses_the_new(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        old = tmp.wire
        (tmp_path / "secret.txt").write_text("0123456789ABCDEF\n")
        await asyncio.sleep(5)
        assert await tmp.publish(alert_id="a", text="暴雨") == 0
        tmp.read_secret()
        assert await tmp.publish(alert_id="b", text="暴雨") == 0
        rig.queue_count("b")
        await eventually(lambda: tmp.counts)
        revoke = tmp.request("33040", [("alertId", "b")])
        assert await tmp.ask(replace(revoke, id=""), old.pack("33040", revoke.xml)) == 20
        assert rig.read(facts.LOGINS.get).failed == 0


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        ("pkcs12 -export -in client.pem -inkey client.key -certfile ca.pem", {"key": None}),
        ("pkcs12 -export -legacy -in client.pem -inkey client.key", {"key": None}),
        ("pkey -in client.key -aes128", {"cert": "client.pem", "key": "packed"}),
    ],
)
async def test_files_under_a_password(tmp_path, command, settings):
    make_certificates(tmp_path)
    openssl(tmp_path, f"{command} -passout pass:open-sesame -out packed")
    settings = {"cert": "packed"} | settings
    with pytest.raises(ElmsError, match="packed needs a password"):
        checked(tmp_path, **settings)
    settings["password_file"] = "password.txt"
    (tmp_path / "password.txt").write_text("wrong")
    with pytest.raises(ElmsError, match="packed does not open with the password"):
        checked(tmp_path, **settings)
    (tmp_path / "password.txt").write_bytes(b"open-sesame\r\n")
    async with rigged(tmp_path, settings) as (_rig, tmp):
        assert tmp.failed_logins == 0


async def test_a_bundle_in_any_order_and_a_ca_in_der(tmp_path):
    make_certificates(tmp_path)
    parts = [(tmp_path / name).read_text() for name in ("ca.pem", "client.key", "client.pem")]
    (tmp_path / "all.pem").write_text("".join(parts))
    openssl(tmp_path, "x509 -in ca.pem -outform der -out ca.cer")
    async with rigged(tmp_path, {"ca": "ca.cer", "cert": "all.pem", "key": None}) as (_rig, tmp):
        assert tmp.failed_logins == 0


@pytest.mark.parametrize(
    ("settings", "content", "cause"),
    [
        ({"cert": "absent"}, b"", "cannot read .*absent"),
        ({"cert": "odd"}, b"", "odd holds no certificate"),
        ({"ca": "odd"}, b"-----BEGIN CERTIFICATE-----\nAAAA", "odd holds no certificate"),
        ({"key": "odd"}, b"hello", "odd holds no private key"),
        ({"key": "odd"}, b"", "odd holds no private key"),
        ({"key": None}, b"", "client.pem holds no private key"),
        ({"key": "server.key"}, b"", "server.key does not belong to the certificate"),
        ({"cert": "odd"}, b"\xfe\xed\xfe\xed\0\0\0\2", "keytool -importkeystore .*odd.p12"),
        ({"secret_file": "odd"}, b" \n", "odd is empty"),
        ({"secret_file": "odd", "key_form": "hex"}, b"abc", "no key of the right size"),
    ],
)
def test_unfit_files_are_named(tmp_path, settings, content, cause):
    make_certificates(tmp_path)
    (tmp_path / "odd").write_bytes(content)
    with pytest.raises(ElmsError, match=cause):
        checked(tmp_path, **settings)


def test_our_certificate_is_too_early_only_by_a_clock_that_can_be_right(tmp_path):
    make_certificates(tmp_path).issue(tmp_path, "client", valid=(NOON + DAY, NOON + 99 * DAY))
    os.utime(tmp_path / "client.pem", (NOON,) * 2)
    with pytest.raises(ElmsError, match="not valid until 2026-07-16 12:00"):
        checked(tmp_path)
    assert checked(tmp_path, NOON - DAY).expires_at == NOON + 99 * DAY
