"""The packets here were published by users of Hongdian modems, and by Four-Faith and USR."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.links.modems import Ddp, ModemOptions, Prot, dialect_of
from drivers.links.sieve import HeartbeatFilter
from drivers.screens import onbon_frames as bx
from tests.support.needs import reference

ID = b"13900000000"
REGISTER = bytes.fromhex("7B010016 3133393030303030303030 AC186A02 1389 7B")
REGISTERED = bytes.fromhex("7B810010 3133393030303030303030 7B")
TRAILING_123 = bytes.fromhex("7B090010 3133393030303030303030 7B 313233")
FOUR_FAITH = bytes.fromhex("78563412 3133303636363638383838 00 C0A80142 00")


def unwrapped(dialect, stream, size=None):
    heard, data, replies = bytearray(), b"", []
    for at in range(0, len(stream), size or len(stream)):
        heard += stream[at : at + (size or len(stream))]
        data += dialect.unwrap(heard, replies.append)
    return data, replies


def names(dialect, opening):
    return [greeting.name for greeting in dialect.greetings(opening)]


@pytest.mark.parametrize("size", [None, 1, 7])
def test_ddp_answers_registrations_and_reads_both_forms_of_data(size):
    inline = b"{\x09\x00\x13" + ID + b"{{{" + b"{"
    stream = REGISTER + TRAILING_123 + b"{4" + REGISTER + b"noise" + inline
    data, replies = unwrapped(Ddp(ID), stream, size)
    assert data == b"123{4{{{"
    assert replies == [REGISTERED, REGISTERED, b"{\x85\x00\x10" + ID + b"{"]


def test_ddp_sends_at_most_1024_bytes_a_packet():
    first, second = b"{\x89\x04\x10" + ID + bytes(1024) + b"{", b"{\x89\x00\x11" + ID + b"\0{"
    assert Ddp(ID).wrap(bytes(1025)) == first + second


def test_prot_knows_a_modem_by_id_or_phone_number_and_escapes_both_ways():
    assert names(Prot, FOUR_FAITH) == [bytes.fromhex("78563412"), b"13066668888"]
    assert names(Prot, FOUR_FAITH[:-1]) == []
    plain, escaped = bytes.fromhex("01 FD EE FE ED"), bytes.fromhex("01 FDED EE FDEE ED")
    assert Prot(ID).wrap(plain) == escaped
    assert unwrapped(Prot(ID), b"\xfe" + escaped + b"\xfe", 1) == (plain, [])


def test_every_published_modem_packet_is_read_or_produced():
    vectors = json.loads(reference("vectors/led-vectors.json").read_text("utf-8"))
    ddp, usr, prot = (
        {each["name"]: bytes.fromhex(each["hex"]) for each in vectors if each["protocol"] == name}
        for name in ("hongdian-ddp", "usr-dtu", "fourfaith-prot")
    )

    def read(name):
        (caller,) = names(Ddp, ddp[name])
        return caller, *unwrapped(Ddp(caller), ddp[name])

    assert read("register") == (ID, b"", [ddp["register_ok"]])
    assert read("logout") == (ID, b"", [ddp["logout_ok"]])
    assert read("heartbeat") == (b"13403154329", b"", [b"{\x81\x00\x1013403154329{"])
    assert read("data_after_trailer")[1] == b"123"
    assert read("data_inline")[:2] == (b"13731525744", ddp["data_inline"][15:42])
    assert read("data_tcp_bad_length") == (ID, b"", [])
    markers = dialect_of("LOGIN:1001", ModemOptions()).markers
    assert markers == (usr["registration"], usr["heartbeat"])
    assert b"13066668888" in names(Prot, prot["registration"])


@given(st.binary(max_size=60), st.binary(min_size=1, max_size=3), st.integers(1, 9))
def test_no_heartbeat_damages_a_frame_even_one_that_holds_it(filling, heartbeat, size):
    frame = bx.Frame(bx.HOST, 1, b"\xa0\0\0" + filling + heartbeat)
    sieve, stream = HeartbeatFilter([heartbeat]), heartbeat + frame.pack() + heartbeat

    def find(heard):
        return next(bx.frames_in(heard), None)

    passed = b"".join(sieve.sift(stream[at : at + size]) for at in range(0, len(stream), size))
    assert (find(passed) or sieve.reread(find)) == frame


@pytest.mark.parametrize(
    "find",
    [
        lambda heard: b"O" in heard or None,
        lambda heard: b"AO" in heard or None,
        lambda heard: heard.endswith(b"K") or None,
        lambda heard: b"K" in heard.partition(b"A")[2] or None,
    ],
)
def test_a_heartbeat_is_never_put_back_for_a_reader_of_bare_bytes(find):
    sieve = HeartbeatFilter([b"ONLINE OK"])
    assert sieve.sift(b"AONLINE OK") == b"A"
    assert sieve.reread(find) is None


def test_a_byte_held_back_from_before_a_request_is_no_answer_to_it():
    sieve = HeartbeatFilter([b"ALIVE"])
    assert sieve.sift(b"A") == b""
    sieve.sent(b"request")
    assert sieve.sift(b"E") == b"E"
