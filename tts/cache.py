"""Audio kept on disk, so that a repeated clause is synthesised once."""

import hashlib
import os
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from tts import audio

_ABANDONED_AFTER = 3600  # Seconds. A draft this old was left by a process that was killed.


class AudioCache:
    """WAV files named by the hash of their key. Several processes may share the folder."""

    def __init__(self, folder: Path, limit_bytes: int) -> None:
        self.folder = folder
        self.limit_bytes = limit_bytes

    def put(self, key: str, pcm: audio.Pcm) -> Path:
        """Store audio. Never evicts: only the caller of `trim` knows what is still needed."""
        path = self._path(key)
        self.folder.mkdir(parents=True, exist_ok=True)
        audio.write(path, pcm)
        return path

    def get(self, key: str) -> Path | None:
        """The file stored under `key`, unless it is missing or damaged."""
        path = self._path(key)
        try:
            pcm = audio.read(path)
        except (OSError, audio.AudioError):
            return None
        with suppress(OSError):  # A disk that has turned read-only still serves.
            os.utime(path)
        return path if pcm.any() else None

    def trim(self, keep: Collection[Path]) -> None:
        """Evict the least recently used files, down to the limit, but none of `keep`."""
        self._remove_abandoned_drafts()
        kept = {path.name for path in keep}
        files = sorted(self._files("*.wav"))
        excess = sum(size for _, size, _ in files) - self.limit_bytes
        for _, size, path in files:
            if excess > 0 and path.name not in kept:
                with suppress(FileNotFoundError, PermissionError):  # On Windows: it is open.
                    path.unlink()
                excess -= size

    def _remove_abandoned_drafts(self) -> None:
        for used, _, path in self._files(".*.part"):
            if time.time() - used > _ABANDONED_AFTER:
                path.unlink(missing_ok=True)

    def _files(self, pattern: str) -> Iterator[tuple[float, int, Path]]:
        for path in self.folder.glob(pattern):
            with suppress(FileNotFoundError):
                status = path.stat()
                yield status.st_mtime, status.st_size, path

    def _path(self, key: str) -> Path:
        digest = hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()
        return self.folder / f"{digest}.wav"
