"""The wire format, against packets captured in an open-source terminal program (ebm_net.c)."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.emulators.gdj089 import Gdj089Terminal
from drivers.speakers import gdj089_packets as gd
from drivers.speakers.gdj089_packets import Business, Heartbeat, Kind, Layout, Packet
from drivers.speakers.gdj089_terminal import Broadcast, Terminal
from tests.support import needs

PLATFORM = bytes.fromhex("F45294250000000314010201")
CODE = bytes.fromhex("F65204250000000314010201")
PHYSICAL_ID = bytes.fromhex("123456789002")
QUERY = bytes.fromhex(
    "FEFD0100000061BE0100003AF452942500000003140102010001F65204250000000314010201"
    "11000B0A01060B0C0D0E0F10111200003129CC3D"
)
BODY = "F652042500000003140102010001000000000000000000000000100009010206123456789002"
HEARTBEAT = bytes.fromhex(f"FEFD0100000000AC01000082{BODY}004A{'00' * 74}286A7018")
RETURN_HEARTBEAT = bytes.fromhex(f"FEFD01000000038F010035{BODY}F070A97E")


def packets_in(stream, layout=Layout.COMMAND, size=None):
    heard, packets = bytearray(), []
    for at in range(0, len(stream), size or len(stream)):
        heard += stream[at : at + (size or len(stream))]
        packets += gd.take_packets(heard, layout)
    return packets


def test_the_checksum_is_crc_32_mpeg_2():
    assert gd.crc(b"123456789").hex() == "0376e6e7"


def test_a_status_query_equals_the_captured_one():
    query = Packet(0x61BE, Kind.REQUEST, PLATFORM, (CODE,), Business.STATUS, gd.STATUS_QUERY)
    assert query.pack() == QUERY


@pytest.mark.parametrize("size", [None, 1, 7])
@pytest.mark.parametrize(
    ("packet", "layout"), [(HEARTBEAT, Layout.COMMAND), (RETURN_HEARTBEAT, Layout.RETURN)]
)
def test_heartbeats_are_read_whole_in_pieces_and_among_noise(packet, layout, size):
    long_by_damage = packet[:9] + b"\x07\x07\x07" + packet[12:]
    first, second = packets_in(b"\xfe" + packet + long_by_damage + packet + b"\xfe", layout, size)
    assert (first, first.source, first.pack(layout)) == (second, CODE, packet)
    assert Heartbeat.parse(first.data) == Heartbeat(1, False, PHYSICAL_ID)


async def test_the_emulator_sends_the_captured_heartbeat_and_answers_the_captured_query():
    terminal, sent = Gdj089Terminal(options={"code": CODE.hex()[1:]}), []
    terminal.answer_to(PHYSICAL_ID.hex(), "127.0.0.1")
    for _session in range(0xAC):
        terminal.connected(sent.append)
    assert sent[-1] == HEARTBEAT
    terminal.hear(bytearray(QUERY), sent.append)
    (answer,) = packets_in(sent[-1])
    assert (answer.session, gd.status_values(answer.data)) == (0x61BE, {1: b"\x64", 6: b"\x01"})


def test_every_published_packet_is_read_and_written_again_and_the_misprint_is_refused():
    layouts = {f"gdj089-{layout.name.lower()}": layout for layout in Layout}
    vectors = json.loads(needs.reference("vectors/speaker-vectors.json").read_text("utf-8"))
    ours = [vector for vector in vectors if vector["protocol"] in layouts]
    assert len(ours) == 9
    for vector in ours:
        raw, layout, fields = (
            bytes.fromhex(vector["hex"]),
            layouts[vector["protocol"]],
            vector["fields"],
        )
        if not vector["consistent"]:
            assert packets_in(raw + HEARTBEAT) == packets_in(HEARTBEAT)
            continue
        packet = Packet(
            fields["session"],
            fields["packet_type"],
            bytes.fromhex(fields["source"]),
            tuple(map(bytes.fromhex, fields["targets"])),
            fields["business_type"],
            bytes.fromhex(fields["data"]),
            signature=bytes(fields["signature_length"] or 0),
        )
        assert (packets_in(raw, layout), packet.pack(layout)) == ([packet], raw)


@given(st.lists(st.sampled_from([gd.MAGIC, b"\0", b"\x07", QUERY[:20]]) | st.binary()))
def test_no_noise_hides_the_packet_after_it_or_is_kept_for_long(noise):
    heard = bytearray(b"".join(noise) * 20)
    assert not list(gd.take_packets(heard, Layout.COMMAND))
    assert len(heard) < gd.LONGEST_PACKET
    assert len(packets_in(heard + QUERY)) == 1


@given(st.sampled_from(Kind), st.sampled_from(Business), st.binary(max_size=30))
def test_no_business_data_breaks_the_reader_or_confirms_a_broadcast(kind, business, data):
    terminal, replies = Terminal(PHYSICAL_ID), []
    terminal.broadcast = Broadcast(PLATFORM + bytes.fromhex("202612210001"), sent=True)
    terminal.results[1, business] = None
    stream = HEARTBEAT + Packet(1, kind, CODE, (), business, data).pack() + HEARTBEAT
    terminal.unwrap(bytearray(stream), replies.append)
    assert (len(replies), terminal.broadcast.reported_played) == (2, False)
