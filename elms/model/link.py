"""How things stand between us and TMP."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LinkState:
    up: bool = False
    since: float | None = None
    trouble: str = ""


@dataclass(frozen=True)
class Logins:
    """Attempts in a row that TMP may have counted against us. Five bring a ban (7.2)."""

    failed: int = 0
    doubtful: int = 0
    # No new attempt for `wait` seconds after `at`.
    at: float = 0
    wait: float = 0
    # A digest of the certificates and the address that were tried.
    tried_with: str = ""
    trouble: str = ""
