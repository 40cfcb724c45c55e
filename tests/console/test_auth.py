from concurrent.futures import ThreadPoolExecutor

import pytest

from elms.console import auth, users
from elms.console.app import ROUTES, AccessLevel
from elms.store import StoreError, alerts, events
from elms.store.accounts import Access
from tests.console.rig import GATE, PASSWORD

MINUTE = 60


def test_only_the_probes_and_the_login_need_no_login(stage):
    public = {path for _method, path, who, _handle in ROUTES if who is AccessLevel.ANYBODY}
    assert public == {"/healthz", "/metrics", "/login"}
    for method, path, _who, _handle in ROUTES:
        if path not in public:
            assert stage.client().request(method, path, None, {}).location == "/login", path


def test_a_viewer_can_do_nothing_but_log_out(stage):
    key, viewer = stage.publish(), stage.client("wang")
    form = {"id": GATE.id, "revision": key.revision, "control": "revoke"}
    posts = {path for method, path, *_rest in ROUTES if method == "POST"}
    for path in posts - {"/login", "/logout"}:
        assert viewer.post(path, form).status == 403, path
    assert viewer.get("/send").status == 403
    assert viewer.post("/logout", {}).location == "/login"


def test_logging_in_and_out_is_in_the_audit_trail(stage):
    client = stage.client()
    assert client.log_in("li", "not the password").status == 403
    assert client.log_in(PASSWORD, "in the wrong box").status == 403
    reply = client.log_in(" ＬＩ ")
    assert "HttpOnly" in reply.headers["Set-Cookie"]
    assert "SameSite" in reply.headers["Set-Cookie"]
    copied = dict(client.cookies)
    client.post("/logout", {})
    client.cookies = copied
    assert client.get("/").location == "/login?why=ended"
    assert stage.trail()[2:] == [
        ("console:li", "fail login"),
        ("console:?", "fail login"),
        ("console:li", "log in"),
        ("console:li", "log out"),
    ]


@pytest.mark.parametrize("name", ["li", "nobody"])
def test_a_lock_out_does_not_tell_whether_the_name_exists(stage, name):
    client = stage.client()
    statuses = [client.log_in(name, "guess").status for _try in range(6)]
    assert statuses == [403, 403, 403, 403, 429, 429]


def test_a_lock_out_holds_at_one_desk_and_for_a_time(stage):
    at_work, guesser, elsewhere = stage.client("li"), stage.client(), stage.client()
    for _try in range(5):
        guesser.log_in("li", "guess")
    assert guesser.log_in("li").status == 429
    assert stage.trail()[-1] == ("console:li", "lock out")
    elsewhere.source = "127.0.0.2"
    assert (elsewhere.log_in("li").status, at_work.get("/").status) == (303, 200)
    stage.skipped = 14 * MINUTE
    assert guesser.log_in("li").status == 429
    stage.skipped = 16 * MINUTE
    assert guesser.log_in("li").status == 303


def test_guesses_made_at_once_are_all_counted(stage):
    with ThreadPoolExecutor(12) as threads:
        list(threads.map(lambda _try: stage.client().log_in("li", "guess"), range(12)))
    assert len([it for it in stage.trail() if it[0] == "console:li"]) == 5


def test_guessing_over_many_names_or_from_many_desks_is_locked_out(stage, monkeypatch):
    monkeypatch.setattr(auth, "TRIES_OF_A_NAME", 3)
    client = stage.client()
    for number in range(20):
        client.log_in(f"user{number}", "guess")
    assert client.log_in("wang").status == 429
    for number in range(2, 5):
        client.source = f"127.0.0.{number}"
        client.log_in("li", "guess")
    client.source = "127.0.0.5"
    assert (client.log_in("li").status, client.log_in("wang").status) == (429, 303)


def test_a_new_password_ends_sessions_and_lifts_the_lock_out(stage):
    client, other = stage.client("li"), stage.client("wang")
    for _try in range(5):
        stage.client().log_in("li", "guess")
    users.change_password(stage.site, "li", "another password", "test")
    assert client.get("/").location == "/login?why=ended"
    assert client.log_in("li").status == 403
    assert client.log_in("li", "another password").status == 303
    assert other.get("/").status == 200


def test_a_session_does_not_outlive_its_account(stage):
    client = stage.client("wang")
    users.remove(stage.site, "wang", "test")
    users.add(stage.site, "wang", Access.OPERATOR, PASSWORD, "test")
    assert client.get("/send").location == "/login?why=ended"


def test_with_no_users_the_page_says_how_to_add_one(stage):
    for name in "li", "wang":
        users.remove(stage.site, name, "test")
    assert "elms user add" in stage.client().get("/login").text
    assert stage.client().log_in("", "").status == 403


def test_clicks_put_off_the_time_out_and_live_updates_do_not(stage):
    working, away = stage.client("li"), stage.client("wang")
    stage.skipped = 29 * MINUTE
    assert working.get("/").status == away.get("/", X_Elms_Live="1").status == 200
    stage.skipped = 31 * MINUTE
    reply = away.get("/", X_Elms_Live="1")
    assert (reply.status, reply.html, working.get("/").status) == (401, "/login?why=idle", 200)
    assert stage.trail()[-1] == ("console:wang", "time out")


def test_a_form_from_elsewhere_does_nothing(stage):
    key, client = stage.publish(), stage.client("li")
    asked = client.post("/control", {"id": "a", "revision": key.revision, "control": "revoke"})
    offer = {"offer": asked.location.partition("=")[2]}
    theirs = stage.client("wang").get("/").value('name="csrf" value')
    for csrf in "", "错", theirs:
        assert client.post("/confirm", offer | {"csrf": csrf}).status == 403
    for origin in "http://other.example", "null", f"http://127.0.0.1:{stage.port + 1}":
        assert client.post("/confirm", offer, Origin=origin).status == 403
    assert stage.client("li").confirm(asked).status == 410
    assert stage.read(alerts.get, "a").state == "live"
    assert client.post("/confirm", offer, Origin=stage.url).status == 303
    assert stage.read(alerts.get, "a").state == "revoked"


def test_the_login_form_needs_its_token_too(stage):
    form = {"name": "li", "password": PASSWORD, "csrf": ""}
    assert stage.client().post("/login", form).status == 403


def test_a_huge_form_is_refused(stage):
    assert stage.client("li").post("/send", {"text": "x" * 210_000}).status == 413


def test_only_our_own_host_names_are_answered(stage):
    client = stage.client()
    for host in "localhost:1", "ELMS.example", "192.0.2.1:8625", "[::1]:8625":
        assert client.get("/healthz", Host=host).status == 200, host
    for host in "other.example", "127.0.0.1.other.example", "localhost@other.example", "":
        assert client.get("/healthz", Host=host).status == 400, host


def test_every_answer_carries_the_policy(stage):
    client = stage.client("li")
    for path in "/", "/login", "/nowhere", "/static/live.js", "/metrics":
        policy = client.get(path).headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'")
        assert "unsafe" not in policy
    assert client.get("/").headers["Cache-Control"] == "no-store"


def test_a_full_disk_keeps_nobody_from_looking(stage, monkeypatch):
    def fail(*_arguments):
        raise StoreError("database or disk is full")

    monkeypatch.setattr(events, "add", fail)
    assert stage.client("li").get("/").status == 200
