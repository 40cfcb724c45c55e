"""Wake-ups between hosts, by LISTEN and NOTIFY."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Self

import psycopg

from elms.store.database import StoreError
from elms.store.postgres.connection import Session
from elms.store.wake import WakeSignal

_PING_EVERY = 2.0
_RETRY = 0.5


def channel_of(role: str) -> str:
    return f"elms_{role}"


class Listener(WakeSignal):
    def __init__(self, connect: Callable[[], Session], role: str) -> None:
        super().__init__()
        self._connect, self._role = connect, role
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        threading.Thread(target=self._keep_listening, name="listener", daemon=True).start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._closed.set()

    def _keep_listening(self) -> None:
        while not self._closed.is_set():
            # Whoever waits for a wake-up reads the store by a timer too, and says what is wrong.
            with suppress(psycopg.Error, StoreError), closing(self._connect()) as session:
                self._listen(session)
            self._closed.wait(_RETRY)

    def _listen(self, session: Session) -> None:
        session.execute(f"LISTEN {channel_of(self._role)}")
        self._pass_on()  # for all that was missed until now
        while not self._closed.is_set():
            for _notice in session.notifies(timeout=_PING_EVERY):
                self._pass_on()
            session.ping()

    def _pass_on(self) -> None:
        with suppress(RuntimeError):  # the loop has been closed
            self._loop.call_soon_threadsafe(self.ring)
