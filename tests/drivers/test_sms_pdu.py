from datetime import UTC, datetime
from io import StringIO

import pytest
from hypothesis import given
from hypothesis import strategies as st
from smspdudecoder.fields import SMSSubmit

from drivers.sms.pdu import BadPdu, DeliveryOutcome, Place, Submit, read_report, split

DAY = 86_400
# From python-messaging's tests.
REPORT = "0791538375000075061805810531F1019082416500400190824165004000"


def decoded(message):
    """By a library that shares nothing with ours."""
    return SMSSubmit.decode(StringIO(message.pack().hex().upper()))


def test_the_papers_hello_comes_out_byte_for_byte():
    hello = Submit("13912345678", "Hello!", 3 * DAY, wants_report=False, centre="+8613800311500")
    expected = "0891683108301105F011000B813119325476F80000A906C8329BFD0E01"
    assert (hello.pack().hex().upper(), len(hello.tpdu())) == (expected, 20)


def test_python_gsmmodems_chinese_comes_out_byte_for_byte():
    hello = Submit("+123456789", "世界您好！", 364 * DAY, wants_report=False, centre="+44000000000")
    expected = "07914400000000F01100099121436587F90008F40A4E16754C60A8597DFF01"
    assert (hello.pack().hex().upper(), len(hello.tpdu())) == (expected, 23)


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        ("雨" * 70, [70]),
        ("雨" * 71, [67, 4]),
        ("雨" * 68 + "𠮷", [69]),
        ("雨" * 66 + "𠮷" + "雨" * 3, [66, 4]),
        ("a" * 160, [160]),
        ("a" * 161, [67, 67, 27]),
        ("@" * 71, [67, 4]),
    ],
)
def test_a_text_is_cut_only_where_it_must_be(text, lengths):
    assert [len(part) for part in split(text)] == lengths


@given(
    st.text("暴雨红色预警，𠮷🌧M5.1 @€\n", min_size=1, max_size=300)
    | st.text("Az 09!?\n", min_size=1)
)
def test_an_independent_decoder_reads_every_part(text):
    parts, read = split(text), ""
    for number, part in enumerate(parts, 1):
        place = Place(200, len(parts), number) if parts[1:] else None
        message = decoded(Submit("13912345678", part, 3600, place))
        assert message["recipient"]["number"] == "13912345678"
        assert message["header"]["srr"]
        if place:
            (element,) = message["user_data"]["header"]["elements"]
            assert list(element["data"].values()) == [200, len(parts), number]
        read += message["user_data"]["data"]
    assert read == text


@pytest.mark.parametrize(
    ("seconds", "byte"), [(-5, 0), (599, 0), (3600, 11), (DAY, 167), (2 * DAY - 1, 167), (1e9, 255)]
)
def test_validity_is_rounded_down(seconds, byte):
    assert Submit("13912345678", "a", seconds).tpdu()[12] == byte


@pytest.mark.parametrize("phone", ["", "139\r", "139\x1aAT", "１３９"])
def test_a_number_holds_nothing_but_digits(phone):
    with pytest.raises(BadPdu):
        Submit(phone, "a", 1).pack()


def test_a_published_report_is_read():
    report = read_report(bytes.fromhex(REPORT))
    assert (report.reference, report.phone, report.fate) == (24, "50131", DeliveryOutcome.DELIVERED)
    assert report.accepted_at == datetime(2010, 9, 28, 13, 56, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("status", "fate"),
    [
        ("01", DeliveryOutcome.OPEN),
        ("30", DeliveryOutcome.OPEN),
        ("43", DeliveryOutcome.FAILED),
        ("62", DeliveryOutcome.DROPPED),
    ],
)
def test_only_status_zero_is_delivery(status, fate):
    assert read_report(bytes.fromhex(REPORT[:-2] + status)).fate is fate


def test_a_report_that_is_cut_short_is_refused():
    for length in range(len(REPORT) // 2):
        with pytest.raises(BadPdu):
            read_report(bytes.fromhex(REPORT)[:length])
