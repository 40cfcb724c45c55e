"""An engine's process: loads one engine, then answers each clause with an audio file."""

import ctypes
import json
import os
import pkgutil
import queue
import signal
import sys
import threading
from pathlib import Path
from typing import IO, Any

from tts.engines import NoSuchVoiceError
from tts.engines.pipe import Kind, Message, receive, send

NICENESS = 5
PR_SET_PDEATHSIG = 1


def main() -> None:
    _defer_to_the_gateway()
    replies = _take_stdout()
    requests: queue.SimpleQueue[Message] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    engine: Any = None
    while True:
        kind, body = requests.get()
        try:
            if kind == Kind.LOAD:
                engine = _load(**json.loads(body))
            audio = engine.speak(body.decode()) if kind == Kind.SPEAK else b""
            send(replies, Kind.DONE, audio or b"")
        except NoSuchVoiceError:
            send(replies, Kind.NO_SUCH_VOICE, b"")
        except Exception as error:
            reason = str(error) or type(error).__name__
            send(replies, Kind.FAILED, reason.encode(errors="replace"))


def _defer_to_the_gateway() -> None:
    """Before any thread starts: on Linux, niceness belongs to the thread."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(NICENESS)
    if sys.platform == "linux":
        # `_listen` cannot end an engine that hangs while it holds the interpreter's lock.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def _take_stdout() -> IO[bytes]:
    """Keep the pipe for replies alone, whatever a library prints."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return replies


def _listen(requests: queue.SimpleQueue[Message]) -> None:
    while request := receive(sys.stdin.buffer):
        requests.put(request)
    os._exit(0)  # The parent has gone.


def _load(factory: str, name: str, folder: str, speed: float) -> Any:
    return pkgutil.resolve_name(factory)(name, Path(folder), speed)


if __name__ == "__main__":
    main()
