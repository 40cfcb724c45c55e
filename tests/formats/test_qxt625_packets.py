"""Framing, ciphers and conventions."""

import base64
import subprocess
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from elms.formats.qxt625 import ciphers, reading
from elms.formats.qxt625.codes import Echo
from elms.formats.qxt625.convention import Convention, Sealer, Unsealable
from elms.formats.qxt625.packet import LONGEST_PACKET, Packet, PacketReader, StreamLost
from tests.support import needs

SECRET = "0123456789abcdef"
XML = "<root><a>暴雨红色预警</a></root>"


def packets_in(*pieces):
    reader, packets = PacketReader(), []
    for piece in pieces:
        reader.add(piece)
        packets += iter(reader.take, None)
    return packets


def sealed(xml=XML, secret=SECRET, **convention):
    return Sealer(secret).seal(Convention(**convention), "0001", "0201", "31010", xml)


def echo_for(packet, sealer=None):
    with pytest.raises(Unsealable) as caught:
        (sealer or Sealer(SECRET)).open(packet)
    return caught.value.echo


def test_the_header_of_table_a1():
    digest = "ECB09B10DA255A2B4255720CAAED42BF"
    packet = Packet("0001", "0201", "33010", "1", digest, bytes(12775 - 51))
    header = bytes.fromhex("000031E7 30303031 30323031 3333303130 31 31") + digest.encode()
    assert packet.pack()[:51] == header


@given(st.lists(st.binary(max_size=80), max_size=5), st.data())
def test_any_split_of_the_stream_gives_the_same_packets(bodies, data):
    packets = [Packet("0001", "0201", "31010", "1", "F" * 32, body) for body in bodies]
    stream = b"".join(packet.pack() for packet in packets) + b"\0\0\0\x60000"
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)))))
    pieces = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    assert packets_in(*pieces) == packets
    assert packets_in(*(bytes([byte]) for byte in stream)) == packets


@pytest.mark.parametrize("length", [-1, 0, 50, LONGEST_PACKET + 1])
def test_an_impossible_length_loses_the_stream_but_not_what_came_before(length):
    reader = PacketReader()
    reader.add(sealed().pack() + length.to_bytes(4, "big", signed=True))
    assert reader.take() == sealed()
    with pytest.raises(StreamLost, match=str(length)):
        reader.take()


@pytest.mark.parametrize("vector", needs.sample_lines("vectors/qxt625-frames.jsonl"))
def test_packets_sealed_by_java_open_and_seal_again(vector):
    [packet] = packets_in(bytes.fromhex(vector["packet_hex"]))
    sealer = Sealer(vector["secret"], None if vector["iv"] in ("zero", "key") else vector["iv"])
    xml, convention = sealer.open(packet)
    assert xml == vector["xml"]
    assert reading.read(packet.info_type, xml).info_type == vector["info_type"]
    tidied = replace(packet, digest=packet.digest.upper(), body=b"".join(packet.body.split()))
    again = sealer.seal(convention, packet.sender, packet.receiver, packet.info_type, xml)
    assert again.pack() == tidied.pack()


def test_sm4_gives_the_example_of_gbt_32907():
    block = bytes.fromhex("0123456789abcdeffedcba9876543210")
    assert ciphers.encrypt("sm4", block, None, block)[:16].hex() == (
        "681edf34d206965e86b3e94f536e4246"
    )


@pytest.fixture(params=["native", "fallback"])
def either_sm4(request, monkeypatch):
    def unsupported(*_arguments):
        raise ciphers.UnsupportedAlgorithm("no SM4")

    if request.param == "fallback":
        monkeypatch.setattr(ciphers, "Cipher", unsupported)


def agrees_with_openssl(name, option, key, iv):
    command = [needs.program("openssl"), "enc", f"-{option}-{'cbc' if iv else 'ecb'}"]
    command += ["-K", key.hex(), *(["-iv", iv.hex()] if iv else [])]
    for plain in (b"", XML.encode(), bytes(range(32))):
        theirs = subprocess.run(command, input=plain, capture_output=True, check=True).stdout
        assert ciphers.encrypt(name, key, iv, plain) == theirs
        assert ciphers.decrypt(name, key, iv, theirs) == plain


@pytest.mark.parametrize("iv", [None, bytes(range(16, 32))])
def test_sm4_agrees_with_openssl(either_sm4, iv):
    agrees_with_openssl("sm4", "sm4", SECRET.encode(), iv)


@pytest.mark.parametrize("iv", [None, bytes(range(16, 32))])
@pytest.mark.parametrize("bits", [128, 192, 256])
def test_aes_agrees_with_openssl(bits, iv):
    agrees_with_openssl("aes", f"aes-{bits}", bytes(range(bits // 8)), iv)


def test_no_wrong_key_gives_a_blank_or_garbled_text(either_sm4):
    packet = sealed()
    assert {echo_for(packet, Sealer(f"{key:016}")) for key in range(200)} == {Echo.UNDECRYPTABLE}


def test_zero_padding_and_broken_bodies_are_undecryptable(either_sm4):
    good = sealed()
    blocks = base64.b64decode(good.body)
    zero_padded = ciphers.encrypt("sm4", SECRET.encode(), None, XML.encode().ljust(48, b"\0"))[:48]
    bodies = [*map(base64.b64encode, (zero_padded, blocks[:-1], blocks[:-16])), b"", b"\xff!"]
    assert {echo_for(replace(good, body=body)) for body in bodies} == {Echo.UNDECRYPTABLE}
    assert echo_for(replace(good, cipher="9")) == Echo.UNDECRYPTABLE


def test_a_wrong_digest_is_told_from_a_wrong_key():
    assert echo_for(replace(sealed(), digest="0" * 32)) == Echo.BAD_DIGEST


def test_the_character_set_is_learnt_from_chinese_alone_and_then_kept():
    sealer = Sealer(SECRET)
    assert sealer.open(sealed("<root/>", charset="gbk"))[1].charset is None
    xml, learnt = sealer.open(sealed(charset="gbk"))
    assert (xml, learnt.charset) == (XML, "gbk")
    assert sealer.open(sealed("<root/>"), learnt)[1].charset == "gbk"


@pytest.mark.parametrize(("charset", "digest_charset"), [("utf-8", "gbk"), ("gbk", "utf-8")])
def test_a_digest_in_the_other_character_set_is_answered_in_kind(charset, digest_charset):
    packet = sealed(charset=charset, digest_charset=digest_charset)
    assert packet.digest != sealed(charset=charset).digest
    xml, learnt = Sealer(SECRET).open(packet)
    assert Sealer(SECRET).seal(learnt, "0001", "0201", "31010", xml) == packet


def test_a_character_that_gbk_lacks_is_not_lost():
    assert Sealer(SECRET).open(sealed("<a>雨𠮷</a>", charset="gbk"))[0] == "<a>雨&#134071;</a>"


def test_what_the_settings_fix_is_not_guessed():
    packet = sealed(mode="cbc-key-iv")
    assert Sealer(SECRET).open(packet)[1].mode == "cbc-key-iv"
    assert echo_for(packet, Sealer(SECRET, fixed={"mode": "ecb"})) == Echo.UNDECRYPTABLE


def test_a_convention_that_a_new_secret_does_not_allow_is_no_longer_certain():
    learnt = Convention(key_form="hex")
    assert Sealer("0f" * 16).certain(learnt) == learnt
    assert Sealer(SECRET).certain(learnt) is None
    assert Sealer(SECRET).certain(None) is None


def test_the_secret_is_not_shown():
    assert SECRET not in repr(Sealer(SECRET, iv=SECRET))
