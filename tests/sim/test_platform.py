"""The simulator on its own. tests/link has it face the link."""

import asyncio
import json
import stat

import pytest

from elms.errors import ElmsError
from elms.sim.certificates import FILES, make_certificates
from elms.sim.platform import Convention, NoAnswer, Platform, messages, read_warnings
from elms.sim.platform.wire import Wire
from tests.support import needs
from tests.support.waiting import eventually


def test_keys_and_the_secret_are_private(tmp_path):
    make_certificates(tmp_path)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
    assert set(modes) == set(FILES)
    assert {modes[name] for name in ("server.key", "client.key", "secret.txt")} == {0o600}


def test_its_packets_are_those_of_java():
    vectors = needs.sample_lines("vectors/qxt625-frames.jsonl")
    plain = [v for v in vectors if v["digest_case"] == "upper" and v["armour"] != "base64-crlf"]
    assert len(plain) >= 10
    for vector in plain:
        modes = {None: "ecb", "zero": "cbc-zero-iv", "key": "cbc-key-iv"}
        convention = Convention(
            vector["cipher"].lower(),
            modes.get(vector["iv"], "cbc"),
            vector["armour"],
            vector["key_form"],
            vector["charset"].lower(),
            vector["iv"] or "",
        )
        packet = Wire(vector["secret"], convention, "0201").pack(vector["info_type"], vector["xml"])
        assert packet.hex() == vector["packet_hex"]


async def test_asking_nobody(tmp_path):
    make_certificates(tmp_path)
    async with Platform(tmp_path) as tmp:
        with pytest.raises(NoAnswer, match="no gateway"):
            await tmp.heartbeat()


async def test_it_hangs_up_after_five_unanswered_heartbeats(tmp_path):
    make_certificates(tmp_path)
    async with Platform(tmp_path, tls=False) as tmp:
        reader, writer = await asyncio.open_connection("127.0.0.1", tmp.port)
        assert (await reader.read()).count(b"0001020133010") == 5
        assert not tmp.is_connected
        writer.close()


async def test_it_notes_a_packet_that_is_wrong(tmp_path):
    make_certificates(tmp_path)
    async with Platform(tmp_path, tls=False) as tmp:
        _reader, writer = await asyncio.open_connection("127.0.0.1", tmp.port)
        packet = tmp.wire.pack("32010", "<root/>")
        writer.write(packet[:4] + b"02010001" + packet[12:19] + b"0" * 32 + packet[51:])
        assert await eventually(lambda: tmp.faults) == ["the MD5 does not match"]
        writer.close()


def test_counts_must_add_up():
    bag = "<totalNum>3</totalNum><successNum>3</successNum><failureNum>1</failureNum>"
    root = messages.parse(f"<root><content><bagInfo>{bag}</bagInfo></content></root>")
    with pytest.raises(ValueError, match="do not make 3"):
        messages.reports("32010", root)


async def test_a_port_in_use_and_a_bare_folder_are_named(tmp_path):
    with pytest.raises(ElmsError, match=r"secret\.txt"):
        await Platform(tmp_path).__aenter__()
    make_certificates(tmp_path)
    async with Platform(tmp_path) as tmp:
        with pytest.raises(ElmsError, match=f"cannot listen on 127.0.0.1:{tmp.port}"):
            await Platform(tmp_path, port=tmp.port).__aenter__()


def test_warnings_need_only_a_text(tmp_path):
    line = json.dumps(
        {"id": 7, "text": " 雨\u2028 ", "level": None, "area": 420923}, ensure_ascii=False
    )
    (path := tmp_path / "warnings.jsonl").write_text(f"{line}\n\n{line}\n", "utf-8-sig")
    first, second = read_warnings(path)
    assert first.pop("alert_id") != second["alert_id"]
    assert first == {"text": "雨", "level": "Unknown"}
    assert read_warnings(path, own_areas=True)[0]["areas"] == ["420923"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{", "this is not a JSON object"),
        ("[]", "this is not a JSON object"),
        ('{"text": null}', "text is missing"),
        ('{"text": ["a"]}', "text must be text"),
        ('{"text": "a", "level": "Pink"}', "level must be one of"),
    ],
)
def test_a_bad_line_is_named_by_its_number(tmp_path, line, cause):
    (path := tmp_path / "warnings.jsonl").write_text(f'{{"text": "a"}}\n\n{line}\n')
    with pytest.raises(ElmsError, match=f"line 3: {cause}"):
        read_warnings(path)
