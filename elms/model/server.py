"""The PostgreSQL database that the hosts of a cluster share."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Server:
    # It holds no password, so it may be shown.
    url: str
    password_file: Path | None = None
