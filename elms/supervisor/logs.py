"""One log for all processes, in a file that rotates and on standard error."""

import logging
import queue
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

FILE_BYTES, OLD_FILES = 10 * 1024 * 1024, 9
_MOST_WAITING = 10_000

log = logging.getLogger(__name__)


def log_path(data: Path, only: Sequence[str] = ()) -> Path:
    """Supervisors that share a data folder cannot share a file that rotates."""
    return data / "logs" / f"{'-'.join(['elms', *only])}.log"


def start_logging(speaker: str, *handlers: logging.Handler) -> None:
    formatter = _Formatter(f"%(asctime)s %(levelname)-7s {speaker}: %(message)s")
    for handler in handlers:
        handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=handlers, force=True)
    logging.raiseExceptions = False  # a full disk must not fill the terminal too
    for package in "elms", "drivers", "tts":
        logging.getLogger(package).setLevel(logging.INFO)


def relay(line: str) -> None:
    """A line that another process has logged, or has printed as it crashed."""
    log.warning(line, extra={"relayed": True})


@contextmanager
def logbook(data: Path, only: Sequence[str] = ()) -> Iterator[None]:
    outlets = [_Outlet(logging.StreamHandler())]
    trouble = None
    try:
        log_path(data).parent.mkdir(parents=True, exist_ok=True)
        file = RotatingFileHandler(log_path(data, only), "a", FILE_BYTES, OLD_FILES, "utf-8")
        outlets.append(_Outlet(file))
    except OSError as error:
        trouble = error
    start_logging("supervisor", *outlets)
    if trouble:
        log.error("There is no log file: %s", trouble)
    try:
        yield
    finally:
        for outlet in outlets:
            logging.root.removeHandler(outlet)
            outlet.drain()


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return str(record.msg) if hasattr(record, "relayed") else super().format(record)

    def formatMessage(self, record: logging.LogRecord) -> str:
        """What a device or TMP sent can neither forge a line nor drive the terminal."""
        line = super().formatMessage(record)
        return "".join(each if each.isprintable() else repr(each)[1:-1] for each in line)


class _Outlet(logging.Handler):
    """Writes on a thread of its own, and drops what it must: a stalled terminal stops nothing."""

    def __init__(self, target: logging.Handler) -> None:
        super().__init__()
        self._target = target
        self._lines: queue.Queue[str | None] = queue.Queue(_MOST_WAITING)
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def drain(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(timeout=2)

    def _write(self) -> None:
        for line in iter(self._lines.get, None):
            self._target.emit(logging.makeLogRecord({"msg": line}))
        self._target.close()
