"""What is typed at a simulator's prompt, or piped into it."""

import asyncio
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import suppress


async def input_lines() -> AsyncIterator[str]:
    loop, lines = asyncio.get_running_loop(), asyncio.Queue[bytes]()

    def read() -> None:
        with suppress(RuntimeError):  # the loop has ended
            # Unbuffered: a thread that waits inside sys.stdin would hold up the program's exit.
            with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as source:
                for line in source:
                    loop.call_soon_threadsafe(lines.put_nowait, line)
            loop.call_soon_threadsafe(lines.put_nowait, b"")

    threading.Thread(target=read, daemon=True).start()
    while line := await lines.get():
        yield line.decode(sys.getfilesystemencoding(), "replace").lstrip("\ufeff")
