"""Keeps the database from being migrated or replaced under a process that has it open."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# For a command that is just finishing.
PATIENCE = 3.0


@contextmanager
def turn_to_open(run_folder: Path) -> Iterator[None]:
    """One at a time. Whoever has the turn knows that no new user can come."""
    with _lock_file(run_folder / "opening.lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextmanager
def in_use(run_folder: Path) -> Iterator[None]:
    with _lock_file(run_folder / "database.lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)
        yield


def falls_idle(run_folder: Path) -> bool:
    """To be asked with the turn in hand."""
    deadline = time.monotonic() + PATIENCE
    with _lock_file(run_folder / "database.lock") as lock:
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.05)
            else:
                return True


@contextmanager
def _lock_file(path: Path) -> Iterator[int]:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Only for reading, so that a file which root made locks out nobody.
    descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
