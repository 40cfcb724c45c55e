"""The system's limit on open files, which is often 1,024 until a process asks for more."""

import sys
from contextlib import suppress

# Of all that the process may open, this share is left for its store, ports and audio streams.
SHARE_LEFT_FREE = 0.5


def room_for(connections: int) -> int:
    """Raise the limit as far as is needed and allowed, and say how many connections then fit."""
    if sys.platform == "win32":
        return connections
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return connections
    wanted = round(connections / (1 - SHARE_LEFT_FREE))
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    if allowed > soft:
        with suppress(ValueError, OSError):  # macOS has a lower ceiling than it states
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
            soft = allowed
    return min(connections, int(soft * (1 - SHARE_LEFT_FREE)))
