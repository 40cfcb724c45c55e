"""The list of fuzz targets."""

import tempfile
from functools import cache
from pathlib import Path

# By name: the function, and one that gives its seeds.
TARGETS = {}


def target(make_seeds):
    def register(function):
        TARGETS[function.__name__.replace("_", "-")] = function, make_seeds
        return function

    return register


@cache
def folder():
    return tempfile.TemporaryDirectory()


def as_file(data):
    (path := Path(folder().name) / "input").write_bytes(data)
    return path
