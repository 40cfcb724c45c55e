"""The chain's end of an engine's process."""

import json
import os
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from gettext import gettext as _

from tts.engines.pipe import Kind, Message, receive, send
from tts.voices import ENGINES, VoiceSpec


class EngineError(Exception):
    """The engine gave no audio."""


class EngineProcess:
    """Building it starts the process; `load` comes next. After an error, `stop` it."""

    def __init__(self, spec: VoiceSpec) -> None:
        self._spec = spec
        self._engine = ENGINES[spec.engine]
        self._replies: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        started: Future[subprocess.Popen[bytes]] = Future()
        threading.Thread(target=self._attend, args=(started,), daemon=True).start()
        self._process = started.result()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def load(self) -> None:
        settings = {
            "factory": self._engine.factory,
            "name": self._spec.effective_name,
            "folder": str(self._spec.folder or ""),
            "speed": self._spec.speed,
        }
        deadline = max(self._engine.load_deadline, self._spec.deadline or 0)
        self._ask(Kind.LOAD, json.dumps(settings), deadline)

    def speak(self, words: str) -> bytes:
        return self._ask(Kind.SPEAK, words, self._spec.deadline or self._engine.deadline)

    def stop(self) -> None:
        """Safe from any thread. An engine has nothing to save, so it is not asked."""
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def _ask(self, kind: Kind, text: str, deadline: float) -> bytes:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # It has died, which the reply will show.
            send(self._process.stdin, kind, text.encode(errors="ignore"))
        try:
            reply = self._replies.get(timeout=deadline)
        except queue.Empty:
            raise EngineError(_("no answer in {seconds:g} s").format(seconds=deadline)) from None
        if reply is None:
            raise EngineError(_("its process ended unexpectedly"))
        outcome, body = reply
        if outcome == Kind.NO_SUCH_VOICE:
            name = self._spec.effective_name or _("Mandarin")
            raise EngineError(_("it has no voice for {name}").format(name=name))
        if outcome != Kind.DONE:
            raise EngineError(body.decode())
        return body

    def _attend(self, started: Future[subprocess.Popen[bytes]]) -> None:
        """Linux kills the child when the thread that started it ends, so this one outlives it."""
        try:
            process = _start()
        except OSError as error:
            started.set_exception(EngineError(str(error)))
            return
        started.set_result(process)
        assert process.stdout
        with process.stdout:
            while reply := receive(process.stdout):
                self._replies.put(reply)
        self._replies.put(None)


def _start() -> subprocess.Popen[bytes]:
    """A fresh interpreter: engines hang on state that they inherit through a fork."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "tts.engines"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        # Out of Ctrl-C's reach. Not a new session, which Linux would give its own share of CPU.
        process_group=None if sys.platform == "win32" else 0,
        creationflags=flags,
    )
