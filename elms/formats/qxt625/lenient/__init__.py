"""Reads a request in spite of its slips. `reading` holds it to the letter of the tables."""

from elms.formats.qxt625.lenient.request import read

__all__ = ["read"]
