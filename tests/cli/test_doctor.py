import socket
import time
import zipfile
from pathlib import Path

import pytest

from elms.formats.device_list import write_list
from elms.model.times import DAY
from elms.sim.certificates import make_certificates
from elms.sim.county import reserved_port
from tests.support.site import a_device

PLATFORM = """[platform]
host = "127.0.0.1"
port = {port}
ca = "ca.pem"
cert = "client.pem"
key = "client.key"
secret_file = "secret.txt"
"""
FEED = """[qxt433]
mode = "push"
listen = "127.0.0.1:9"
cert = "server.pem"
key = "server.key"
token_file = "token.txt"
"""


def add_settings(text):
    with Path("elms.toml").open("a") as settings:
        settings.write(text)


def found(elms, level, status=0):
    findings = elms("doctor", "--json", status=status).json
    return "\n".join(f"{it['message']} {it['remedy']}" for it in findings if it["level"] == level)


@pytest.fixture
def authority(elms):
    """With a listener in TMP's place, which fails the test if it is called."""
    with socket.create_server(("127.0.0.1", 0)) as tmp:
        add_settings(PLATFORM.format(port=tmp.getsockname()[1]))
        yield make_certificates(Path())
        tmp.setblocking(False)
        with pytest.raises(BlockingIOError):
            tmp.accept()


def test_what_is_only_unwise_is_a_warning(elms, authority):
    authority.issue(Path(), "client", valid=(time.time() - DAY, time.time() + 5 * DAY))
    Path("client.key").chmod(0o644)
    horn = {"driver": "rtp", "link": "rtp://127.0.0.1:5004"}
    fleet = [
        a_device(1, "speaker", **horn),
        a_device(2, "speaker", **horn, options={"trust": "yes"}),
        a_device(3, "speaker", **horn, options={"probe": "80"}, areas=("110101",)),
    ]
    write_list(Path("list.csv"), fleet)
    elms("device", "import", "list.csv")
    warnings = found(elms, "warning")
    assert "ask TMP for a new one" in warnings and "chmod o-rwx" in warnings
    assert "never count as reached: 0201000001 " in warnings
    assert "even when they are dead: 0201000002 " in warnings
    assert "miss its warnings: 0201000003 " in warnings
    assert "espeak" in warnings


def test_faults_are_all_found_at_once(elms, authority):
    authority.issue(Path(), "client", valid=(time.time() - 9 * DAY, time.time() - DAY))
    write_list(Path("list.csv"), [a_device(1)])
    elms("device", "import", "list.csv")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        add_settings(f'[dtu]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"\n')
        add_settings("[alarms]\nlow_disk_mb = 999_999_999\n")
        faults = found(elms, "fault", status=1)
    for cause in "expired on", "there is no port /dev/bus1", "listen in [dtu]", "MB free":
        assert cause in faults


def test_the_certificate_of_the_console_is_checked_too(elms, authority):
    listen = f'[console]\nlisten = "127.0.0.1:{reserved_port()}"\n'
    add_settings(listen + 'cert = "server.pem"\nkey = "server.key"\n')
    assert "server.pem" not in found(elms, "warning")
    authority.issue(Path(), "server", valid=(time.time() - DAY, time.time() + 5 * DAY))
    assert "server.pem is valid only until" in found(elms, "warning")
    authority.issue(Path(), "server", valid=(time.time() - 9 * DAY, time.time() - DAY))
    assert "server.pem is valid only until" in found(elms, "fault", status=1)
    Path("server.key").write_bytes(Path("client.key").read_bytes())
    assert "does not belong" in found(elms, "fault", status=1)


def test_the_certificate_that_a_feed_is_served_with_is_checked_too(elms, authority):
    Path("token.txt").write_text("T" * 32)
    add_settings(FEED)
    authority.issue(Path(), "server", valid=(time.time() - 9 * DAY, time.time() - DAY))
    assert "server.pem is valid only until" in found(elms, "fault", status=1)


def test_a_damaged_database_and_a_clock_set_back_are_faults(elms, monkeypatch):
    elms("status")
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 1000.0)
        assert "set the clock" in found(elms, "fault", status=1)
    Path("data/elms.db").write_bytes(b"junk" * 2000)
    assert "elms restore" in found(elms, "fault", status=1)


def test_bad_settings_are_a_finding_and_can_still_be_bundled(elms):
    add_settings("cache_md = 1\n")
    assert "did you mean cache_mb" in elms("doctor", "--bundle", "b.zip", status=1).out
    assert sorted(zipfile.ZipFile("b.zip").namelist()) == ["doctor.json", "versions.txt"]


def test_a_bundle_has_logs_and_state_and_no_secret(elms, authority):
    secret, webhook = Path("secret.txt").read_text().strip(), "http://127.0.0.1:9/x?access=T0KEN"
    add_settings(f'iv = "IVIVIVIVIVIVIVIV"\n# was OLDSECRET\n[alarms]\nwebhook = "{webhook}"\n')
    card = a_device(1, driver="cpower", link="tcp://127.0.0.1:9", options={"id_code": "C0DEC0DE"})
    write_list(Path("list.csv"), [card])
    elms("device", "import", "list.csv")
    add_settings(FEED)
    Path("token.txt").write_text(token := "BEARER" * 6)
    Path("data/logs").mkdir()
    Path("data/logs/elms.log").write_text(f"a slip: {secret} {webhook} {token}\n")
    elms("doctor", "--bundle")
    (path,) = Path().glob("elms-bundle-*.zip")
    with zipfile.ZipFile(path) as bundle:
        whole = b"".join(map(bundle.read, bundle.namelist())).decode()
    assert "a slip" in whole and "0201000001" in whole and "client.key" in whole
    for each in secret, token, "T0KEN", "IVIVIV", "OLDSECRET", "C0DEC0DE", "PRIVATE KEY":
        assert each not in whole


def test_findings_on_the_optional_parts_are_printed_too(elms):
    add_settings('[early_warning]\nregistry = "http://127.0.0.1:1/"\nlicence_file = "gone.txt"\n')
    add_settings('owner = "县应急局"\n')
    assert "mend licence_file in [early_warning]" in elms("doctor", status=1).out
