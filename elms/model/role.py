"""The processes of a gateway. An integration may bring one whose name is not here."""

from enum import StrEnum


class Role(StrEnum):
    LINK = "link"
    FEEDS = "feeds"
    SCHEDULER = "scheduler"
    SPEECH = "speech"
    PLAYOUT = "playout"
    REPORTER = "reporter"
    CONSOLE = "console"
    QUICK_REPORTS = "quick_reports"
    SMS = "sms"
    QUAKE = "quake"
    SEISMIC = "seismic"
