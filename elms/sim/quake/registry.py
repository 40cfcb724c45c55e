"""The centre's registry: one licence, one account, and the address of a broker."""

import json
import secrets
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl

LOOPBACK = "127.0.0.1"
TOPIC, DRILL_TOPIC = "eew/warnings", "eew/drills"
LICENCE = "simulated-licence"


class Registry:
    """It listens inside `with`."""

    def __init__(self, broker_port: int, port: int = 0) -> None:
        self.account = {"clientId": "EL0001", "uname": "gateway-1", "pwd": secrets.token_hex(8)}
        self.grant = {"mqttHost": LOOPBACK, "port": broker_port, "topic": TOPIC}
        # The last step of each path that was asked for, with its parameters.
        self.asked: list[tuple[str, dict[str, Any]]] = []
        self._server = ThreadingHTTPServer((LOOPBACK, port), self._handler())
        self.url = f"http://{LOOPBACK}:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def settings(self, folder: Path) -> str:
        """The section that a gateway needs. Its licence is written into `folder`."""
        (licence := folder.absolute() / "licence.txt").write_text(f"{LICENCE}\n")
        values = {"registry": self.url, "licence_file": str(licence), "owner": "ELMS"}
        values["drill_topic"] = DRILL_TOPIC
        lines = (f"{name} = {json.dumps(it, ensure_ascii=False)}\n" for name, it in values.items())
        return "[early_warning]\n" + "".join(lines)

    def answer(self, path: str, form: dict[str, Any]) -> dict[str, object]:
        self.asked.append((path.rpartition("/")[2], form))
        if path == "/register/tm_register" and form.get("license") == LICENCE:
            return {"Result": self.account}
        if path == "/register/tm_authorize" and self.account.items() <= form.items():
            return {"Result": {"scope": form.get("scope"), **self.grant}}
        return {"Result": f"{form.get('license') or form.get('pwd')} is not valid"}

    def _handler(self) -> type[BaseHTTPRequestHandler]:
        answer = self.answer

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                is_json = self.headers.get_content_type() == "application/json"
                form = json.loads(body) if is_json else dict(parse_qsl(body))
                self.send_response(200)
                self.end_headers()
                self.wfile.write(json.dumps(answer(self.path, form)).encode())

            def log_message(self, *_details: object) -> None:
                pass

        return Handler
