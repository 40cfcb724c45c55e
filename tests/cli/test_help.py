import io
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from elms.cli.app import app


def paths(command, path=()):
    if not hasattr(command, "commands"):
        return [path]
    names = command.list_commands(None)
    return [leaf for it in names for leaf in paths(command.get_command(None, it), (*path, it))]


@pytest.mark.parametrize("path", paths(get_command(app)), ids=" ".join)
def test_every_command_has_help_and_a_place_in_the_manual(elms, path):
    assert f"elms {' '.join(path)}" in elms(*path, "--help").out
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")
    assert re.search(rf"`(elms )?{' '.join(path)}[ `]", manual)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "elms", "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not re.findall(r" (sqlalchemy|pydantic|numpy|asyncio|lxml|serial)$", loaded, re.M)


@pytest.mark.parametrize(("encoding", "printed"), [("ascii", "十级"), ("latin-1", r"\u5341\u7ea7")])
def test_a_locale_without_chinese_is_no_crash(elms, monkeypatch, encoding, printed):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    elms("say", "10级", "--words")
    assert stream.buffer.getvalue().decode().strip() == printed
