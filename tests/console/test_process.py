import socket
import ssl
import subprocess
import sys

import pytest

from elms.console import process
from elms.errors import ElmsError
from elms.model.role import Role
from elms.sim.certificates import make_certificates
from elms.store import alarms
from elms.supervisor.roles import roles_of
from tests.console.rig import Client, Stage
from tests.support.site import settings_in
from tests.support.waiting import until


@pytest.fixture(autouse=True)
def _quick(monkeypatch, quick_hashes):
    monkeypatch.setattr(process, "RETRY", 0.05)


def test_it_runs_only_when_it_is_set_and_then_on_loopback(tmp_path):
    assert Role.CONSOLE not in roles_of(settings_in(tmp_path))
    settings = settings_in(tmp_path, "[console]\n")
    assert Role.CONSOLE in roles_of(settings)
    assert settings.console.address == ("127.0.0.1", 8625)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ('listen = "0.0.0.0:8625"', "unencrypted"),
        ('listen = "8625"', "HOST:PORT"),
        ('listen = "127.0.0.1:0"', "1 to 65535"),
        ('key = "a.key"', "needs cert"),
    ],
)
def test_unsafe_or_unclear_settings_are_refused(tmp_path, setting, cause):
    with pytest.raises(ElmsError, match=cause):
        settings_in(tmp_path, f"[console]\n{setting}\n")


def test_a_port_that_is_taken_is_an_alarm_until_it_is_free(tmp_path):
    taken = socket.create_server(("127.0.0.1", 0))
    with taken, Stage(tmp_path, port=taken.getsockname()[1]) as stage:
        stage.start()
        (alarm,) = until(lambda: stage.read(alarms.raised))
        assert alarm.message.endswith(f"127.0.0.1:{stage.port}: Address already in use")
        taken.close()
        until(stage.client().is_answered)
        assert stage.read(alarms.raised) == []


def test_https_starts_once_the_certificate_is_there(tmp_path):
    with Stage(tmp_path, 'cert = "tls/server.pem"\nkey = "tls/server.key"\n') as stage:
        stage.start()
        assert "No such file" in until(lambda: stage.read(alarms.raised))[0].message
        make_certificates(tmp_path / "tls")
        client = Client(stage.port, ssl.create_default_context(cafile=tmp_path / "tls/ca.pem"))
        until(client.is_answered)
        assert "Secure" in client.log_in("li").headers["Set-Cookie"]
        assert client.get("/").status == 200


def test_no_other_part_loads_the_web_framework():
    script = (
        "import sys, elms.cli.app, elms.console.users, elms.supervisor.gateway, elms.sim.demo.show;"
        "sys.exit(bool({'starlette', 'uvicorn', 'jinja2'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
