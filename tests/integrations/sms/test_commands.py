import subprocess
import sys
import time

import pytest

from tests.support.reir import bus, bus_settings, package_in, reir
from tests.support.waiting import until

PHONE = "13912345678"


def add_settings(tmp_path, text):
    with (tmp_path / "elms.toml").open("a", encoding="utf-8") as file:
        file.write(text)


@pytest.fixture
def modem(elms, tmp_path):
    """`elms sim modem`, with the settings that it prints."""
    output = tmp_path / "modem.txt"
    command = [sys.executable, "-m", "elms", "sim", "modem"]
    with (
        output.open("w") as file,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file) as process,
    ):

        def order(line):
            """A line that is no command is answered, which shows that ours was obeyed."""
            before = output.read_text().count("Commands")
            process.stdin.write(f"{line}\n?\n".encode())
            process.stdin.flush()
            until(lambda: output.read_text().count("Commands") > before)

        try:
            until(lambda: "Ready" in output.read_text())
            add_settings(tmp_path, "\n".join(output.read_text().splitlines()[1:3]))
            yield order, output.read_text
        finally:
            process.terminate()


def test_a_text_is_sent_with_the_gateway_stopped(elms, modem, tmp_path):
    order, output = modem
    (tmp_path / "text.txt").write_text("暴雨" * 50 + "\r\n", "gbk")
    sent = elms("sms", "send", "+86 139 1234 5678", "--file", "text.txt", "--drill")
    assert sent.out == "Delivered to 139****5678.\n"
    assert f"{PHONE}: 演练：{'暴雨' * 50}\n" in output()
    faults = {"no-sim": "no SIM", "mend\nundelivered": "status 43", "unplug": "no such port"}
    for fault, told in faults.items():
        order(fault)
        assert told in elms("sms", "send", PHONE, "测试", status=1).err
    listed = elms("sms", "list", "--json").json
    assert [each["state"] for each in listed] == ["withdrawn", "failed", "withdrawn", "delivered"]
    assert PHONE not in elms("sms", "list").out + elms("audit").out + str(listed)
    assert "most_parts" in elms("sms", "send", PHONE, "雨" * 403, status=1).err
    assert "empty" in elms("sms", "send", PHONE, " ", status=1).err


def test_sending_needs_a_number_a_text_and_a_modem(elms):
    assert "not a mobile number" in elms("sms", "send", "110", "a", status=2).err
    assert "TEXT or --file" in elms("sms", "send", PHONE, status=2).err
    assert "[sms]" in elms("sms", "send", PHONE, "a", status=1).err


def test_contacts_are_imported_listed_and_removed(elms, tmp_path):
    (path := tmp_path / "people.csv").write_text(
        f"姓名,手机\n张三,{PHONE}\n李四,13800000000\n", "gbk"
    )
    assert "139****5678" in elms("contact", "import", path, "--dry-run").out
    assert elms("contact", "list", "--json").json == []
    assert "2 added" in elms("contact", "import", path).out
    assert PHONE not in elms("contact", "list").out + elms("contact", "list", "--json").out
    path.write_text(f"phone,level,area\n{PHONE},red,110101\n")
    replaced = elms("contact", "import", path, "--replace").out
    assert "0 added, 1 updated, 1 removed" in replaced
    assert "outside the gateway's: 110101" in replaced
    (contact,) = elms("contact", "list", "--json", "--full").json
    assert (contact["phone"], contact["level"]) == (PHONE, "Red")
    path.write_text("phone\n")
    assert "no contacts" in elms("contact", "import", path, "--replace", status=1).err
    elms("contact", "remove", PHONE)
    assert "no contact has" in elms("contact", "remove", PHONE, status=1).err


def test_a_quick_report_is_imported_with_no_settings_of_its_own(elms, tmp_path):
    (path := tmp_path / "report.xml").write_bytes(reir(origin=time.time()))
    assert "screens, horns" in elms("alert", "import", path).out
    assert "nothing changes" in elms("alert", "import", path).out
    assert elms("alert", "import", path, "--drill").out.startswith("演练：")
    assert len(elms("alert", "list", "--json").json) == 2
    path.write_text("1;20070607132456;118.67;38.32;5.5;HE;15\n")
    assert "Stored, and not aired" in elms("alert", "import", path).out
    path.write_bytes(reir(m="?"))
    assert "report.xml: the magnitude '?'" in elms("alert", "import", path, status=1).err
    listed = elms("quick-report", "list", "--json").json
    assert [each["verdict"] for each in listed] == ["unreadable", "stale", "accepted", "accepted"]
    assert "60 minutes ago" in elms("quick-report", "list").out


def test_the_papers_two_command_lines_send_their_triggers(elms, tmp_path):
    line, words = "0;20070607132456;118.67;38.32;5.5;HE;15", "2007 5 31 16 56 45 -70.5 35 7 10"
    assert line in elms("quick-report", "trigger", line, "--dry-run").out
    assert "no [quick_reports.regional]" in elms("quick-report", "trigger", line, status=1).err
    with bus() as national, bus() as regional:
        add_settings(tmp_path, bus_settings(tmp_path, national, regional))
        assert "was taken." in elms("quick-report", "trigger", line).out
        assert "not sent again" in elms("quick-report", "trigger", line).out
        assert "60 minutes" in elms("quick-report", "trigger", 0, *words.split(), status=1).err
        national.answer = 500, b""
        assert "HTTP 500" in elms("quick-report", "trigger", 1, *words.split(), status=1).err
        assert "a&lt;a" not in elms("quick-report", "trigger", f"1 {words}", "--dry-run").out
    assert [line.encode() in post[2] for post in regional.posts] == [True]
    assert [package_in(post).findtext(".//{*}x") for post in national.posts] == ["-70.5"]
