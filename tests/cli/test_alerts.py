import csv
import io
import time
from pathlib import Path

import pytest
import typer
from python_calamine import CalamineWorkbook

from elms.cli.moments import moment
from elms.cli.output import iso
from elms.formats.device_list import write_list
from tests.support.site import NOON, a_device


@pytest.fixture(autouse=True)
def county(elms):
    fleet = [a_device(1), a_device(2, areas=("420922101",)), a_device(3, "speaker")]
    write_list(Path("list.csv"), fleet)
    elms("device", "import", "list.csv")


def listed(elms):
    return elms("alert", "list", "--json").json


def test_send_says_whom_it_will_reach_and_refuses_with_nobody_to_ask(elms):
    told = elms("alert", "send", "暴雨", "--area", "420922100", status=1)
    assert "will reach: 2 (screens: 1, loudspeakers: 1)" in told.out
    assert "--yes" in told.err
    assert listed(elms) == []


@pytest.mark.parametrize(("answer", "sent"), [("y\n", 1), ("是\n", 1), ("\n", 0), ("", 0)])
def test_send_asks_first(elms, monkeypatch, answer, sent):
    keyboard = io.StringIO(answer)
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    elms("alert", "send", "暴雨", status=1 - sent)
    assert len(listed(elms)) == sent


def test_an_alert_is_sent_paused_resumed_and_revoked(elms):
    assert "gateway is stopped" in elms("alert", "send", "暴雨", "--level", "Red", "-y").out
    (alert,) = listed(elms)
    assert (alert["phase"], alert["priority"], alert["level"]) == ("pending", 2, "Red")
    for order, phase in ("pause", "paused"), ("resume", "pending"), ("revoke", "revoked"):
        elms("alert", order, alert["id"])
        assert listed(elms)[0]["phase"] == phase
    assert "has ended" in elms("alert", "resume", alert["id"], status=1).err
    events = elms("alert", "show", alert["id"], "--json").json["events"]
    assert [each["action"] for each in events] == ["publish", "pause", "resume", "revoke"]
    assert elms("alert", "list", "--live", "--json").json == []


@pytest.mark.parametrize("order", ["show", "pause", "revoke"])
def test_a_mistyped_id_is_refused_and_leaves_no_trace(elms, order):
    assert "there is no alert" in elms("alert", order, "op-1", status=1).err
    assert elms("audit", "op-1", "--json").json == []


def test_a_notice_has_dates_and_daily_times(elms):
    day = iso(time.time() + 86_400)[:10]
    hours = "--daily", "８:00-9:00，17:00-18:30"
    elms("alert", "notice", "停电", "--from", day, "--until", day, *hours, "--mode", "led", "-y")
    (notice,) = listed(elms)
    assert (notice["priority"], notice["daily_hours"]) == (-1, ["08:00-09:00", "17:00-18:30"])
    assert notice["starts_at"] == f"{day}T00:00:00+08:00"
    assert notice["ends_at"][10:] == "T00:00:00+08:00" and notice["ends_at"] > notice["starts_at"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["雨" * 10_001], 1, "longer than 10000"),
        (["雨", "--speech", "雨" * 10_001], 1, "longer than 10000"),
        ([" …… "], 1, "no words"),
        (["雨\x1b[2J"], 1, "control characters"),
        (["雨\udcb1"], 1, "not UTF-8"),
        (["雨", "--area", "110101"], 1, "no device"),
        (["雨", "--area", ""], 1, "name an area"),
        (["雨", "--status", "exercise"], 1, "a drill plays only"),
        (["雨", "--device", "9"], 1, "there is no device 9"),
        (["雨", "--from", "2020-1-1", "--until", "2020-1-2"], 1, "has passed"),
        (["雨", "--until", "2999-1-1"], 1, "two years"),
        (["雨", "--until", "tomorrow"], 2, "--until"),
        (["雨", "--priority", "3"], 2, "--priority"),
    ],
)
def test_what_cannot_be_sent_is_refused_with_its_cause(elms, words, status, cause):
    assert cause in elms("alert", "send", *words, "-y", status=status).err
    assert listed(elms) == []


def test_a_report_keeps_text_as_text_in_both_formats(elms):
    elms("alert", "send", "=1+1 雨", "-y")
    elms("report", "out.csv")
    elms("report", "out.xlsx")
    with Path("out-alerts.csv").open(encoding="utf-8-sig") as file:
        assert [row["Text"] for row in csv.DictReader(file)] == ["'=1+1 雨"]
    book = CalamineWorkbook.from_path("out.xlsx")
    assert book.sheet_names == ["deliveries", "alerts", "availability"]
    assert book.get_sheet_by_name("alerts").to_python()[1][-1] == "=1+1 雨"
    assert elms("report", "--until", "2020-1-1", "--json").json["alerts"] == []


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("2026-07-16", "2026-07-17T00:00"),
        ("20260716", "2026-07-17T00:00"),
        ("2026/7/16 8:30", "2026-07-16T08:30"),
        ("２０２６年7月16日8时30分", "2026-07-16T08:30"),
        ("18：00", "2026-07-15T18:00"),
        ("2026-07-16T00:30:00Z", "2026-07-16T08:30"),
    ],
)
def test_an_end_is_read_as_typed(typed, meant):
    assert iso(moment(typed, NOON, "--until", is_end=True)) == f"{meant}:00+08:00"


@pytest.mark.parametrize("typed", ["", "7/16", "2026-02-30", "25:00", "0001-01-01", "1e9"])
def test_a_doubtful_time_is_refused(typed):
    with pytest.raises(typer.BadParameter):
        moment(typed, NOON, "--until")
