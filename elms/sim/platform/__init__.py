"""A terminal management platform (TMP) for benches, the demo and tests.

It shares no packet, cipher, XML or TLS code with the link, so that neither hides the other's
mistakes. Unlike the link it is strict: it guesses nothing and mends nothing.
"""

from elms.sim.platform.messages import Count, DeviceState, Playing, Report, Request
from elms.sim.platform.replay import read_warnings
from elms.sim.platform.server import NoAnswer, Platform
from elms.sim.platform.wire import Convention

__all__ = [
    "Convention",
    "Count",
    "DeviceState",
    "NoAnswer",
    "Platform",
    "Playing",
    "Report",
    "Request",
    "read_warnings",
]
