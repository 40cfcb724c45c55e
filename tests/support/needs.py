"""What a test needs from outside the checkout, and what happens when it is missing."""

import csv
import ctypes.util
import importlib.util
import json
import os
import shutil
from pathlib import Path

import pytest

# Third-party samples and vectors that we may test against but not redistribute.
REFERENCE = Path(os.environ.get("ELMS_REFERENCE", Path(__file__).parents[3] / "shared"))
OWN = Path(__file__).parents[1] / "samples"


def missing(what):
    """Skip on a user's machine. CI installs everything, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"CI must install {what}")
    pytest.skip(f"needs {what}")


def program(name, package=None):
    return shutil.which(name) or missing(f"{name} (Debian package {package or name})")


def module(name, extra):
    if importlib.util.find_spec(name) is None:
        missing(f"the extra elms[{extra}]")


def portaudio():
    if not ctypes.util.find_library("portaudio"):
        missing("PortAudio with ALSA (Debian package libportaudio2)")


def reference(name):
    path = REFERENCE / name
    if not path.exists():
        pytest.skip(f"needs the reference file {name} (set ELMS_REFERENCE to its folder)")
    return path


def samples(name):
    """Our own file of that name, and the reference folder's if it is there."""
    return [path for path in (OWN / Path(name).name, REFERENCE / name) if path.exists()]


def sample_lines(name):
    texts = (path.read_text("utf-8") for path in samples(name))
    return [json.loads(line) for text in texts for line in text.splitlines()]


def sample_rows(name):
    texts = (path.read_text("utf-8") for path in samples(name))
    return [row for text in texts for row in csv.DictReader(text.splitlines())]
