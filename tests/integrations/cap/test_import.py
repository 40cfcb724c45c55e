import re
import time
from pathlib import Path

from tests.integrations.cap.centre import fresh
from tests.integrations.cap.rig import CANCEL, FIRST, SECOND


def test_slips_are_shown_with_the_alert(elms, tmp_path):
    (tmp_path / "a.xml").write_bytes(fresh(severity="红色").xml())
    elms("alert", "import", "a.xml")
    slip = "severity '红色' is read as Red"
    assert slip in elms("alert", "show", FIRST).out
    assert elms("alert", "show", FIRST, "--json").json["slips"] == [slip]


def test_files_are_taken_in_order_and_a_bad_one_stops_no_other(elms, tmp_path):
    files = {
        "first.xml": fresh().xml(),
        "bad.xml": fresh(SECOND, status="2").xml(),
        "old.xml": fresh("old", expires=time.time() - 1).xml(),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    result = elms("alert", "import", *files, "first.xml", "missing.xml", status=1)
    assert result.out.splitlines()[:3] == [
        f"Stored as {FIRST}. Follow it with: elms alert show {FIRST}",
        "Recorded old, which has expired and is not played.",
        f"It is stored already as {FIRST}, and nothing has changed.",
    ]
    assert "bad.xml: <status> '2': not one of Actual" in result.err
    assert "cannot read missing.xml" in result.err
    listed = elms("alert", "list", "--json").json
    assert [(it["id"], it["phase"], it["source"]) for it in listed] == [
        (FIRST, "pending", "cap"),
        ("old", "expired", "cap"),
    ]
    (tmp_path / "end.xml").write_bytes(fresh(CANCEL, kind="Cancel", references=FIRST).xml())
    assert f"Ended {FIRST}." in elms("alert", "import", "end.xml").out
    assert elms("alert", "list", "--live", "--json").json == []


def test_the_manuals_message_and_settings_are_taken_and_the_doctor_reads_them(elms, tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "cap.md").read_text("utf-8")
    (tmp_path / "a.xml").write_text(re.findall(r"(?s)```xml\n(.*?)```", manual)[0], "utf-8")
    with (tmp_path / "elms.toml").open("a") as settings:
        settings.writelines(re.findall(r"(?s)```toml\n(.*?)```", manual))
    elms("alert", "import", "a.xml")
    (stored,) = elms("alert", "list", "--json").json
    assert (stored["priority"], stored["ends_at"]) == (2, "2026-07-16T08:30:00+08:00")
    findings = elms("doctor", status=1).out
    assert re.search("QX/T 433.*cannot read.*token.txt", findings)
    assert "TMP" not in findings
