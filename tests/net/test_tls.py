"""Every form of certificate file, as the openssl program writes it, in every setting."""

import shlex
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from elms.config import load_settings
from elms.config.files import named_files
from elms.errors import ElmsError
from elms.net import tls
from elms.sim.certificates import make_certificates
from tests.cli.conftest import elms
from tests.support import needs
from tests.support.site import GATEWAY

__all__ = ["elms"]

# The commands that make it, and the authority's, the certificate's and the key's file.
FORMS = {
    "pem": ([], "ca.pem", "{0}.pem", "{0}.key"),
    "der": (
        [
            "x509 -in ca.pem -outform DER -out ca.cer",
            "x509 -in {0}.pem -outform DER -out {0}.cer",
            "pkey -in {0}.key -outform DER -out {0}.der",
        ],
        *("ca.cer", "{0}.cer", "{0}.der"),
    ),
    "encrypted": (
        ["pkey -in {0}.key -aes256 -passout file:password.txt -out {0}.locked"],
        *("ca.pem", "{0}.pem", "{0}.locked"),
    ),
    "pkcs12": (
        [
            "pkcs12 -export -nokeys -in ca.pem -passout file:password.txt -out ca.p12",
            "pkcs12 -export -in {0}.pem -inkey {0}.key -passout file:password.txt -out {0}.p12",
        ],
        *("ca.p12", "{0}.p12", "{0}.p12"),
    ),
}
SETTINGS = """
[platform]
host = "127.0.0.1"
ca = "{0}"
cert = "{1}"
key = "{2}"
password_file = "password.txt"
secret_file = "secret.txt"
[console]
cert = "{1}"
key = "{2}"
cert_password_file = "password.txt"
[qxt433]
mode = "notify"
listen = "127.0.0.1:9"
url = "https://127.0.0.1:9"
caller_ca = "{0}"
cert = "{1}"
key = "{2}"
ca = "{0}"
client_cert = "{1}"
client_key = "{2}"
cert_password_file = "password.txt"
[early_warning]
ca = "{0}"
cert_password_file = "password.txt"
[quick_reports.broker]
host = "127.0.0.1"
queue = "q"
tls = true
ca = "{0}"
password_file = "secret.txt"
cert_password_file = "password.txt"
[seismic]
sensor = "127.0.0.1:9"
station = "XX.A"
gain = 1
[seismic.ftp]
user = "u"
password_file = "secret.txt"
cert = "{1}"
key = "{2}"
cert_password_file = "password.txt"
[drivers.gdj089]
key = "sm2.key"
"""


def files_in(folder, form, name):
    commands, *files = FORMS[form]
    (folder / "password.txt").write_text("口令 2026\n", "utf-8")
    for each in commands:
        command = [needs.program("openssl"), *shlex.split(each.format(name))]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return [folder / each.format(name) for each in files]


def handshake(server, client):
    """Gives the name in the client's certificate, as the server saw it."""
    near, far = socket.socketpair()
    with near, far, ThreadPoolExecutor() as threads:
        near.settimeout(30), far.settimeout(30)
        serving = threads.submit(server.wrap_socket, far, server_side=True)
        with client.wrap_socket(near, server_hostname="127.0.0.1"), serving.result() as served:
            return served.getpeercert()["subject"]


@pytest.mark.parametrize("form", FORMS)
def test_both_ends_prove_themselves_with_any_form(tmp_path, form):
    make_certificates(tmp_path)
    ca, *server = files_in(tmp_path, form, "server")
    ca, *client = files_in(tmp_path, form, "client")
    password = tmp_path / "password.txt"
    assert handshake(
        tls.server_context(*server, password, ca), tls.client_context(ca, *client, password)
    )


def test_a_server_of_another_authority_is_not_believed(tmp_path):
    make_certificates(tmp_path), make_certificates(tmp_path / "other")
    server = tls.server_context(tmp_path / "server.pem", tmp_path / "server.key")
    with pytest.raises(ssl.SSLCertVerificationError):
        handshake(server, tls.client_context(tmp_path / "other/ca.pem"))


@pytest.mark.parametrize(
    ("cert", "key", "cause"),
    [
        ("server.pem", "client.key", "does not belong"),
        ("server.p12", None, "cert_password_file"),
        ("secret.txt", None, "holds no certificate"),
        ("server.pem", None, "holds no private key"),
        ("gone.pem", None, "gone.pem"),
    ],
)
def test_an_unfit_file_is_named_with_its_cause(tmp_path, cert, key, cause):
    make_certificates(tmp_path)
    files_in(tmp_path, "pkcs12", "server")
    with pytest.raises(ElmsError, match=cause):
        tls.server_context(tmp_path / cert, key and tmp_path / key)


def faults(elms, status):
    findings = elms("doctor", "--json", status=status).json
    return "\n".join(each["message"] for each in findings if each["level"] == "fault")


@pytest.mark.parametrize("form", FORMS)
def test_any_form_serves_in_every_setting(elms, tmp_path, form):
    needs.module("pyftpdlib", "seismic")
    from elms.integrations.seismic import ftp

    make_certificates(tmp_path)
    Path("sm2.key").write_text("1" * 64)
    with Path("elms.toml").open("a") as file:
        file.write(SETTINGS.format(*files_in(tmp_path, form, "server")))
    assert faults(elms, 0) == ""
    ftp._tls(load_settings(Path("elms.toml")).seismic.ftp).check_privatekey()


def test_doctor_names_every_file_that_is_missing(elms):
    lines = SETTINGS.format("x", "x", "x").split("\n")
    is_file = [it.endswith(('"x"', '.txt"', '.key"')) for it in lines]
    named = [f'{it.split()[0]} = "gone-{n}."' if is_file[n] else it for n, it in enumerate(lines)]
    Path("elms.toml").write_text(GATEWAY + "\n".join(named))
    assert len(list(named_files(load_settings(Path("elms.toml"))))) == sum(is_file) == 25
    said = faults(elms, 1)
    assert [n for n in range(len(lines)) if is_file[n] and f"gone-{n}." not in said] == []
