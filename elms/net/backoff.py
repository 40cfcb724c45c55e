"""How long to wait before the next attempt, after some failures in a row."""

from collections.abc import Sequence


def wait_after(failures: int, waits: Sequence[float]) -> float:
    """Nothing after none, then each of `waits` in turn. The last holds from then on."""
    return waits[min(failures, len(waits)) - 1] if failures > 0 else 0


def doubling(failures: int, longest: float, first: float = 1) -> float:
    """Nothing after none, then `first`, twice that, four times ... up to `longest`."""
    return min(first * 2.0 ** min(failures - 1, 16), longest) if failures > 0 else 0
