"""Released names, and the examples of docs/api.md."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from elms._compat.modules import MOVED
from elms._compat.relocated import RELOCATED
from elms._compat.renamed import RENAMED
from tests.support import needs
from tests.support.site import GATEWAY

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _every_extra():
    needs.module("scipy", "seismic")
    needs.module("psycopg", "postgres")


def test_an_old_path_gives_the_very_same_module():
    for old, new in MOVED.items():
        assert import_module(f"elms.{old}") is import_module(f"elms.{new}")
        assert sys.modules[f"elms.{old}"].__spec__.name == f"elms.{new}"


def test_an_old_name_gives_the_very_same_thing():
    for name, names in RENAMED.items():
        module = import_module(f"elms.{name}")
        assert all(getattr(module, old) is getattr(module, new) for old, new in names.items())
    for name, names in RELOCATED.items():
        module = import_module(f"elms.{name}")
        assert all(getattr(module, old) is not None for old in names)
        assert not hasattr(module, "never_was")


def test_a_program_of_the_first_release_runs():
    program = (
        "from elms.quake.desk import Desk\n"
        "from elms.store import chores, feed_upkeep\n"
        "import elms.formats.cap.message\n"
        "print(Desk.__name__, chores.Chore.__name__, elms.formats.cap.message.read.__name__)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed == "MessageHandler OutboxTask read\n"


def test_the_examples_of_the_api_page_run(tmp_path):
    (tmp_path / "elms.toml").write_text(GATEWAY)
    examples = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"))
    command = [sys.executable, "-c", "\n".join(examples)]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert printed == "未来六小时降雨五十毫米 espeak\nlive\n"
