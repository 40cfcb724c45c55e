import hashlib
import io
import json
import os
import pty
import sys
import time

import pytest

from elms.cli import main
from elms.console import users
from elms.store import events
from tests.console.rig import PASSWORD
from tests.support.site import site_in


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = site_in(tmp_path, "[console]\n", time.time)
    monkeypatch.setenv("ELMS_CONFIG", str(site.settings.path))
    with site.store:
        yield site


@pytest.fixture
def elms(site, monkeypatch, capsys):
    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(stdin))
        with pytest.raises(SystemExit) as ending:
            main(["user", *arguments])
        return ending.value.code, "".join(capsys.readouterr())

    return run


def test_the_life_of_an_account(site, elms, quick_hashes):
    assert elms("add", "张三", "--role", "operator", stdin=f"{PASSWORD}\r\n")[0] == 0
    assert elms("add", "Wang", stdin=PASSWORD)[0] == 0
    listed = json.loads(elms("list", "--json")[1])
    assert [(it["name"], it["role"]) for it in listed] == [("wang", "viewer"), ("张三", "operator")]
    assert len({it.password_hash for it in users.listed(site).values()}) == 2
    assert users.has_password(users.listed(site)["张三"], PASSWORD)
    assert elms("password", "张三", stdin="another password\n")[0] == 0
    assert not users.has_password(users.listed(site)["张三"], PASSWORD)
    assert users.has_password(users.listed(site)["张三"], "ａｎｏｔｈｅｒ password")
    assert elms("remove", "WANG")[0] == 0
    assert list(users.listed(site)) == ["张三"]
    with site.store.reading() as db:
        actions = [it.action for it in reversed(events.latest(db))]
    assert actions == ["add user", "add user", "change password", "remove user"]


def test_mistakes_are_refused_with_their_cause(site, elms, quick_hashes):
    elms("add", "li", stdin=PASSWORD)
    for arguments, stdin, cause in [
        (["add", "LI"], PASSWORD, "already"),
        (["add", "a b"], PASSWORD, "no blanks"),
        (["add", "new"], "", "10 to 256"),
        (["add", "new"], "1234567890", "too easy"),
        (["add", "duty-officer"], "Duty-Officer", "too easy"),
        (["add", "new"], "pass\tword\x00 long", "cannot be typed"),
        (["password", "nobody"], PASSWORD, "no user nobody"),
        (["remove", "nobody"], "", "no user nobody"),
    ]:
        status, output = elms(*arguments, stdin=stdin)
        assert (status, cause in output) == (1, True), arguments
    assert elms("add", "new", PASSWORD)[0] == elms("add", "new", "--password", PASSWORD)[0] == 2
    assert list(users.listed(site)) == ["li"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_password_is_asked_for_unseen_and_kept_as_a_costly_hash(site):
    pid, terminal = pty.fork()
    if not pid:
        os.execv(sys.executable, [sys.executable, "-m", "elms", "user", "add", "li"])
    seen = b""
    for prompt in b"Password: ", b"Once more: ", b"Added li":
        while prompt not in seen:
            seen += os.read(terminal, 1024)
        if prompt.endswith(b": "):
            os.write(terminal, b"typed at a prompt\n")
    assert os.waitpid(pid, 0)[1] == 0
    os.close(terminal)
    assert b"typed" not in seen
    *_cost, salt, digest = users.listed(site)["li"].password_hash.split("$")
    cost = {"n": 2**15, "r": 8, "p": 3, "maxmem": 2**26, "dklen": 32}
    assert hashlib.scrypt(b"typed at a prompt", salt=bytes.fromhex(salt), **cost).hex() == digest
