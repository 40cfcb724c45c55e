import base64
import hashlib
import io
import ssl
import threading
from asyncio import sleep
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import soundfile

from elms.model.alert import Status
from elms.sim.certificates import make_certificates
from elms.speech.alert_file import NotFetched, fetch_audio
from elms.speech.synthesis import Synthesiser
from tests.integrations.cap.rig import Desk, message
from tests.support.county import County
from tests.support.ear import add_ear
from tests.support.site import settings_in
from tts.audio import RATE

ALLOWED = '[alert_file]\nhosts = ["127.0.0.1"]\nmax_mb = 1\nmax_seconds = 10\ntimeout = 1\n'


def sound(seconds, kind="WAV"):
    file = io.BytesIO()
    wave = np.sin(np.arange(int(seconds * 16_000)) * 0.2) / 2
    soundfile.write(file, wave, 16_000, format=kind)
    return file.getvalue()


FILES = {
    "/a.wav": sound(3),
    "/hron": sound(3, "MP3"),
    "/%E9%A2%84%E8%AD%A6.wav?id=1": sound(3),
    "/long.mp3": sound(11, "MP3"),
    "/blip.wav": sound(0.2),
    "/page": b"<html>Please log in</html>",
    "/big.wav": bytes(2**20 + 1),
}


class Files(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        moves = {"/moved": "/a.wav", "/loop": "/loop", "/to-file": "file:///etc/passwd"}
        moves["/away"] = f"http://localhost:{self.server.server_port}/a.wav"
        if self.path == "/stalls":
            self.server.closing.wait()
        elif self.path in moves:
            self.answer(302, {"Location": moves[self.path]})
        elif self.path == "/endless":
            self.answer(200, {}, bytes(2**21))
        elif self.path == "/cut":
            self.answer(200, {"Content-Length": 10**5}, FILES["/hron"])
        elif (body := FILES.get(self.path)) is None:
            self.answer(404, {})
        else:
            self.answer(200, {"Content-Length": len(body)}, body)

    def answer(self, status, headers, body=b""):
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_line):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Files) as served:
        served.asked, served.closing = [], threading.Event()
        served.url = f"http://127.0.0.1:{served.server_port}"
        served.handle_error = lambda *_request: None
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.closing.set()
        served.shutdown()


@pytest.mark.parametrize("path", ["/a.wav", "/hron", "/moved", "/预警.wav?id=1"])
def test_audio_is_fetched(tmp_path, server, path):
    (pcm,) = fetch_audio(
        [server.url + path, f"{server.url}/map.png"], settings_in(tmp_path, ALLOWED)
    )
    assert len(pcm) / RATE == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize(
    ("path", "reason"),
    [
        ("/missing", "404"),
        ("/page", "not a whole MP3"),
        ("/long.mp3", "longer than 10 s"),
        ("/blip.wav", "too short"),
        ("/big.wav", "larger than 1 MB"),
        ("/endless", "larger than 1 MB"),
        ("/cut", "hung up too soon"),
        ("/stalls", "took too long"),
        ("/loop", "too many redirects"),
        ("/away", "'localhost' is not among"),
        ("/to-file", "not an http"),
        ("/map.png", "0 audio files"),
    ],
)
def test_anything_else_is_refused_with_its_reason(tmp_path, server, path, reason):
    with pytest.raises(NotFetched, match=reason):
        fetch_audio([server.url + path], settings_in(tmp_path, ALLOWED))
    assert "/a.wav" not in server.asked


def test_one_missing_part_spoils_the_whole(tmp_path, server):
    with pytest.raises(NotFetched, match="404"):
        fetch_audio([f"{server.url}/a.wav", f"{server.url}/b.wav"], settings_in(tmp_path, ALLOWED))


def test_no_host_but_tmps_own_is_asked_by_default(tmp_path, server):
    platform = '[platform]\nhost = "localhost"\nca = "c"\ncert = "c"\nsecret_file = "s"\n'
    settings = settings_in(tmp_path, platform)
    for url in server.url, server.url.replace("//", "//localhost@"):
        with pytest.raises(NotFetched, match="is not among"):
            fetch_audio([f"{url}/a.wav"], settings)
    assert server.asked == []
    assert fetch_audio([f"http://localhost:{server.server_port}/a.wav"], settings)


def test_https_is_verified_and_trusts_tmps_authority(tmp_path, server):
    make_certificates(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    accept = server.get_request

    def accept_tls():
        connection, peer = accept()
        return context.wrap_socket(connection, server_side=True), peer

    server.get_request = accept_tls
    urls = [f"https://127.0.0.1:{server.server_port}/a.wav"]
    with pytest.raises(NotFetched, match="not trusted"):
        fetch_audio(urls, settings_in(tmp_path, ALLOWED))
    platform = '[platform]\nhost = "127.0.0.1"\nca = "ca.pem"\ncert = "c"\nsecret_file = "s"\n'
    assert fetch_audio(urls, settings_in(tmp_path, platform))
    (tmp_path / "ca.cer").write_bytes(ssl.PEM_cert_to_DER_cert((tmp_path / "ca.pem").read_text()))
    assert fetch_audio(urls, settings_in(tmp_path, platform.replace("ca.pem", "ca.cer")))


@pytest.mark.parametrize(("status", "clips"), [(Status.ACTUAL, 2), (Status.TEST, 3)])
async def test_it_is_played_in_place_of_speech(tmp_path, monkeypatch, server, status, clips):
    county = County(tmp_path, ALLOWED)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text="请立即转移。", status=status, audio_urls=(f"{server.url}/a.wav",))
        await sleep(15)
        assert county.confirmed(ear)
    assert (len(ear.samples()), len(ear.samples()[-1])) == (clips, 3 * RATE)


async def test_one_that_is_late_delays_nothing_and_serves_the_next_round(
    tmp_path, monkeypatch, server
):
    async def slowly(studio, job, sounds):
        await sleep(20)
        return await keep(studio, job, sounds)

    keep = Synthesiser.keep
    monkeypatch.setattr(Synthesiser, "keep", slowly)
    county = County(tmp_path, f"{ALLOWED}[playing.rounds]\npriority_0 = {{ rest_minutes = 1 }}\n")
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text="请立即转移。", audio_urls=(f"{server.url}/a.wav",))
        await sleep(80)
    (began, tone), (spoke, words) = ear.plays[0]
    assert spoke - began == pytest.approx(len(tone.samples) / RATE, abs=0.05)
    assert len(words.samples) != len(ear.samples(1)[1]) == 3 * RATE


async def test_a_failure_falls_back_to_the_text_and_says_why(tmp_path, monkeypatch, server, caplog):
    county = County(tmp_path, ALLOWED)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech"):
        county.publish(text="请立即转移。", audio_urls=(f"{server.url}/missing",))
        await sleep(15)
        assert county.confirmed(ear)
    assert "not its alertFile: the server answered 404" in caplog.text


def test_a_file_with_a_digest_must_match_it(tmp_path, server):
    settings, sha1 = settings_in(tmp_path, ALLOWED), hashlib.sha1(FILES["/a.wav"]).hexdigest()
    assert fetch_audio([f"sha1:{sha1}:{server.url}/a.wav"], settings)
    with pytest.raises(NotFetched, match="SHA-1"):
        fetch_audio([f"sha1:{sha1}:{server.url}/hron"], settings)
    with pytest.raises(NotFetched, match="not among"):
        fetch_audio([f"sha1:{sha1}:{server.url}/a.wav"], settings_in(tmp_path))


async def test_audio_inside_a_cap_message_is_played(tmp_path, monkeypatch):
    county, content = County(tmp_path), base64.b64encode(FILES["/a.wav"]).decode()
    ear = add_ear(county, monkeypatch, 1)
    inside = f"<resource><mimeType>audio/wav</mimeType><derefUri>{content}</derefUri></resource>"
    async with county.running("speech"):
        Desk(county.site).take(message(resources=inside))
        await sleep(15)
    assert len(ear.samples()[-1]) == 3 * RATE
